"""Whole processes with empty and with full caches, against one that only imports our libraries."""

import os
import statistics
import tempfile
from collections.abc import Iterator

from benchmarks.measure import Row, figure, in_new_process, listed, timed

_FLOOR = "import pandas, numba, scipy.special"
_ZIP = """
import bayeszi as bz
print(bz.model("art ~ fem + ment | ment", bz.load_dataset("articles"), family="zip").fit(seed=1))
"""
_TWO_MORE = """
formula, data = "count ~ spp + mined + (1 | site) | mined", bz.load_dataset("salamanders")
print(bz.model(formula, data, family="zip").fit(seed=1))
data = bz.load_dataset("faithful")
print(bz.model("waiting ~ 1", data, family="gaussian_mixture", components=2).fit(seed=1))
"""


def _seconds(script: str, cache: str) -> float:
    # An installed package has its bytecode.
    environment = os.environ | {"BAYESZI_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    return timed(lambda: in_new_process(script, env=environment))[0]


def _row(measure: str, script: str, runs: int, cache: str | None = None) -> Row:
    """Each run is set against the floor just before and after it, since the machine's speed drifts.

    Without a `cache`, each run has an empty one.
    """
    ours, floors = [], []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as empty:
            before, seconds, after = (_seconds(x, cache or empty) for x in (_FLOOR, script, _FLOOR))
        ours.append(seconds)
        floors.append((before + after) / 2)
    ratios = [seconds / floor for seconds, floor in zip(ours, floors, strict=True)]
    medians = {"bayeszi": statistics.median(ours), "floor": statistics.median(floors)}
    spread = f"ratios from {figure(min(ratios))} to {figure(max(ratios))}"
    return Row(measure, f"{listed(medians, ' s')}; {spread}", statistics.median(ratios))


def run(seeds: range) -> Iterator[Row]:
    runs = len(seeds) + 2
    with tempfile.TemporaryDirectory() as full:
        _seconds(_ZIP + _TWO_MORE, full)  # which also writes the bytecode
        yield _row("the README's ZIP, empty cache", _ZIP, runs)
        yield _row("the same, a mixed model and a mixture, empty cache", _ZIP + _TWO_MORE, runs)
        yield _row("the README's ZIP, warm", _ZIP, 3 * runs, full)
