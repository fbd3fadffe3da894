"""Run the suites named, or else the headline ones, and print a Markdown table row by row."""

import argparse
import platform
import sys
import time
import traceback
import warnings
from importlib import import_module

from bayeszi.runtime.cores import available_cores

HEADLINE = ("throughput", "startup", "first_run")
SUITES = (
    *HEADLINE, "families", "hierarchies", "mixtures", "em", "many", "maximum", "textbook",
    "kernels", "potentials", "compression", "grouped", "dashboard", "release", "workflow", "large",
    "after", "reading", "mixed", "crossed", "wide", "real_clusters",
)  # fmt: skip


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--all", action="store_true", help="every suite, if none is named")
    parser.add_argument("--seeds", type=int, default=3, help="runs to take the median of")
    arguments = parser.parse_args()
    if strays := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite {', '.join(strays)}; choose from {', '.join(SUITES)}")
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")

    warnings.simplefilter("ignore")
    print(
        f"Python {platform.python_version()}, {available_cores()} cores, {arguments.seeds} seeds\n"
    )
    print("| measure | figures | ratio |\n| --- | --- | --- |", flush=True)
    suites = arguments.suites or (SUITES if arguments.all else HEADLINE)
    failed = [suite for suite in suites if not _run(suite, range(1, arguments.seeds + 1))]
    if failed:
        print(f"Failed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


def _run(suite: str, seeds: range) -> bool:
    start = time.monotonic()
    try:
        for row in import_module(f"benchmarks.{suite}").run(seeds):
            print(row, flush=True)
    except Exception:  # the suites after it are still worth having
        traceback.print_exc()
        return False
    print(f"{suite} took {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True)
    return True


if __name__ == "__main__":
    sys.exit(main())
