"""The rows of `em` for several columns: time beside scikit-learn, and the memory of a posterior."""

import statistics
from collections.abc import Iterator

from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from bayeszi.runtime.cores import available_cores
from benchmarks.cases import Case
from benchmarks.clusters import clusters
from benchmarks.maxima import Maxima, compared
from benchmarks.measure import Row, in_new_process, listed, peak_megabytes

_ROWS = 100_000
_TIGHT_TOLERANCE = 1e-7
"""scikit-learn's is for each row. This is the loosest power of ten to end within 0.01 in total."""
_FEW_DRAWS, _MANY_DRAWS = 250, 1000
_FIT_AND_PREDICT = """
from benchmarks.clusters import clusters
clusters({rows}).model().fit(draws={draws}, seed=1, progress=False).predict(kind="membership")
"""


def _ours(case: Case, seeds: range, restarts: int | None = None) -> Maxima:
    return Maxima.measured(lambda seed: case.model().mle("em", restarts=restarts, seed=seed), seeds)


def _scikit_learn(case: Case, seeds: range, **options: float) -> Maxima:
    """The faster of one thread and all, since threads can slow such narrow matrix products."""
    y, found = case.data.to_numpy(), []

    def fit(seed: int) -> GaussianMixture:
        return GaussianMixture(case.components, random_state=seed, **options).fit(y)

    for threads in sorted({1, available_cores()}):
        with threadpool_limits(threads):
            found.append(Maxima.measured(fit, seeds, lambda fitted: len(y) * fitted.score(y)))
    return min(found, key=lambda runs: statistics.median(runs.seconds))


def times(seeds: range) -> Iterator[Row]:
    """Each tool chooses its own starts."""
    case = clusters(_ROWS)
    one_start, default = _ours(case, seeds, restarts=1), _scikit_learn(case, seeds)
    tight = _scikit_learn(case, seeds, tol=_TIGHT_TOLERANCE, max_iter=5000)
    pairs = {
        "one start, scikit-learn at its default tolerance": (one_start, default),
        "one start, to the maximum": (one_start, tight),
        "each tool's default call": (_ours(case, seeds), default),
    }
    for name, (ours, theirs) in pairs.items():
        measure = f"EM on {_ROWS:,} rows of {case.data.shape[1]} columns, {name}"
        yield compared(measure, ours, "scikit-learn", theirs)


def memory() -> Row:
    """The ratio is near 1 unless something is kept for each row and draw."""
    # Fill the cache first, since compiling would count towards a measured process's memory.
    in_new_process(_FIT_AND_PREDICT.format(rows=_ROWS, draws=_FEW_DRAWS))
    few, many = (
        peak_megabytes(_FIT_AND_PREDICT.format(rows=_ROWS, draws=draws))
        for draws in (_FEW_DRAWS, _MANY_DRAWS)
    )
    return Row(
        f"peak memory, a posterior and memberships of {_ROWS:,} rows, many draws against few",
        listed({f"{_MANY_DRAWS:,} a chain": many, f"{_FEW_DRAWS:,} a chain": few}, " MB"),
        many / few,
    )


def run(seeds: range) -> Iterator[Row]:
    yield from times(seeds)
    yield memory()
