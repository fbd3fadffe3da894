"""The memory that the steps after a fit take."""

from collections.abc import Iterator

from benchmarks.measure import Row, figure, peak_megabytes, timed

_PREDICT_AND_LOO = """
from benchmarks.cases import Case
fit = Case.simulated("zip", 200_000, 3).model().fit(draws=1000, seed=1)
fit.predict(); fit.loo()
"""


def run(seeds: range) -> Iterator[Row]:
    seconds, peak = timed(peak_megabytes, _PREDICT_AND_LOO)
    figures = f"{figure(peak)} MB; {figure(seconds)} s with the fit"
    yield Row("peak memory, predict and LOO on 200,000 rows x 4,000 draws", figures)
