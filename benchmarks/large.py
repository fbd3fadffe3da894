"""ZINB with 10 predictors in each part, on very many distinct rows."""

from collections.abc import Iterator

import numpy as np

from benchmarks.cases import Case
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


def seconds_and_megabytes(rows: int, cores: int, seed: int) -> tuple[float, float]:
    script = _FIT.format(predictors=_PREDICTORS, rows=rows, seed=seed, cores=cores)
    seconds, kilobytes = map(float, in_new_process(script + PRINT_PEAK).split())
    return seconds, kilobytes * 1024 / 1e6


def run(seeds: range) -> Iterator[Row]:
    # Fill the cache here, since compiling would count towards a measured process's memory.
    Case.simulated("zinb", 2000, _PREDICTORS).smallest_ess(0)
    sizes = ((100_000, 1), (100_000, 2), (1_000_000, 2))
    runs = np.array([[seconds_and_megabytes(*size, seed) for size in sizes] for seed in seeds])
    (one, two, seconds), peak = np.median(runs[..., 0], axis=0), runs[:, -1, 1].max()
    yield Row(
        "two cores against one, 100,000 rows",
        listed({"one": one, "two": two}, " s"),
        one / two,
    )
    yield Row(
        "time, 1,000,000 rows against 100,000",
        f"{figure(seconds)} s; {figure(two)} s",
        seconds / two,
    )
    designs = 2 * (_PREDICTORS + 1) * 8
    yield Row(
        "peak memory at 1,000,000 rows, against its two designs",
        f"{figure(peak)} MB; {designs} MB",
        peak / designs,
    )
