"""Run the suites named on the command line, or all, and print a Markdown table."""

import argparse
import platform
import warnings
from importlib import import_module

from bayeszi.runtime.workers import available_cores

SUITES = (
    "throughput", "wide", "large", "startup", "maximum", "textbook", "kernels", "potentials",
    "mixtures", "grouped", "compression", "dashboard", "workflow",
)  # fmt: skip


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--seeds", type=int, default=3, help="runs to take the median of")
    arguments = parser.parse_args()
    if strays := set(arguments.suites) - set(SUITES):
        parser.error(f"unknown suite {', '.join(strays)}; choose from {', '.join(SUITES)}")

    warnings.simplefilter("ignore")
    print(
        f"Python {platform.python_version()}, {available_cores()} cores, {arguments.seeds} seeds\n"
    )
    print("| measure | figures | ratio | target | |\n| --- | --- | --- | --- | --- |")
    for suite in arguments.suites or SUITES:
        for row in import_module(f"benchmarks.{suite}").run(range(1, arguments.seeds + 1)):
            print(row, flush=True)


if __name__ == "__main__":
    main()
