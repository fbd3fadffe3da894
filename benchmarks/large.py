"""ZINB with 10 predictors in each part, on very many distinct rows."""

import statistics
from collections.abc import Iterator

from benchmarks.measure import PRINT_PEAK, Row, figure, in_new_process, listed

_PREDICTORS = 10
_FIT = """
import time
from benchmarks.cases import Case
Case.simulated("zinb", 2000, {predictors}).smallest_ess(0)
case = Case.simulated("zinb", {rows}, {predictors})
start = time.perf_counter()
case.model().fit(seed={seed}, cores={cores}).summary()
print(time.perf_counter() - start)
"""


def seconds_and_megabytes(rows: int, cores: int, seeds: range) -> tuple[float, float]:
    scripts = (
        _FIT.format(predictors=_PREDICTORS, rows=rows, seed=seed, cores=cores) for seed in seeds
    )
    seconds, kilobytes = zip(
        *(map(float, in_new_process(x + PRINT_PEAK).split()) for x in scripts), strict=True
    )
    return statistics.median(seconds), max(kilobytes) * 1024 / 1e6


def run(seeds: range) -> Iterator[Row]:
    (one, _), (two, _) = (seconds_and_megabytes(100_000, cores, seeds) for cores in (1, 2))
    yield Row(
        "two cores against one, 100,000 rows",
        listed({"one": one, "two": two}, " s"),
        one / two,
        1.7,
    )
    seconds, peak = seconds_and_megabytes(1_000_000, 2, seeds)
    yield Row(
        "time, 1,000,000 rows against 100,000",
        f"{figure(seconds)} s; {figure(two)} s",
        seconds / two,
        at_most=12,
    )
    allowed = 4 * 2 * (_PREDICTORS + 1) * 8 + 500
    yield Row(
        "peak memory at 1,000,000 rows, against 4 designs + 500 MB",
        f"{figure(peak)} MB of {allowed:,}",
        peak / allowed,
        at_most=1,
    )
