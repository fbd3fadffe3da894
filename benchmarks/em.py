"""EM beside scikit-learn's and flexmix's, all warm."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.mixture import GaussianMixture

import bayeszi as bz
from benchmarks import em_columns, em_regressions
from benchmarks.measure import Row, figure, median_seconds

_ROWS = 1_000_000
_TOLERANCES = {"to the maximum": 1e-9, "scikit-learn at its default tolerance": 1e-3}
"""scikit-learn's is for each row. The first brings the total within 0.01 of the maximum."""


def one_column(seeds: range) -> Iterator[Row]:
    """Both tools have the same start."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=_ROWS) + 3.0 * (rng.random(_ROWS) < 0.3)
    fitted = {}

    def ours(seed: int) -> None:
        model = bz.model("y ~ 1", {"y": y}, "gaussian_mixture", components=2)
        start = {"weight": [0.5, 0.5], "mu": [-1, 4], "sigma": [1, 1]}
        fitted["ours"] = model.mle("em", init=start, seed=seed)

    def theirs(tolerance: float, seed: int) -> None:
        fitted["theirs"] = GaussianMixture(
            2, covariance_type="spherical", tol=tolerance, max_iter=5000, reg_covar=0,
            init_params="random_from_data", random_state=seed,
            weights_init=[0.5, 0.5], means_init=[[-1], [4]], precisions_init=[1, 1],
        ).fit(y[:, None])  # fmt: skip

    own = median_seconds(ours, seeds)
    for name, tolerance in _TOLERANCES.items():
        seconds = median_seconds(partial(theirs, tolerance), seeds)
        gap = fitted["ours"].log_likelihood - _ROWS * fitted["theirs"].score(y[:, None])
        figures = (
            f"bayeszi {figure(own)} s; scikit-learn {figure(seconds)} s; "
            f"our log-likelihood is higher by {figure(gap)}"
        )
        yield Row(f"EM on {_ROWS:,} Gaussian points, {name}", figures, seconds / own)


def run(seeds: range) -> Iterator[Row]:
    yield from one_column(seeds)
    yield from em_regressions.run(seeds)
    yield from em_columns.run(seeds)
