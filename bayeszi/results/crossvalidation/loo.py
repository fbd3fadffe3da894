"""Leave-one-out cross-validation by ArviZ's PSIS, on distinct rows."""

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, counted, warn
from bayeszi.inference.diagnostics.convergence import ess
from bayeszi.results.arviz_versions import loo_result
from bayeszi.results.batches import map_batches
from bayeszi.results.crossvalidation.elpd import by_observation, totals, with_origin
from bayeszi.results.posterior import Posterior

_FEWEST_DRAWS = 50


class Pointwise(NamedTuple):
    """For one observation at each distinct row."""

    elpd: Floats
    fitted: Floats
    """The log predictive density with the observation left in."""
    pareto_k: Floats


def good_k(posterior: Posterior) -> float:
    return min(1 - 1 / math.log10(len(posterior.values)), 0.7)


def importance_sampled(posterior: Posterior) -> Pointwise:
    specification, values = posterior.specification, posterior.values
    if len(values) < _FEWEST_DRAWS:
        raise BayesziError(f"LOO needs at least {_FEWEST_DRAWS} draws. Fit again with more.")
    r_eff = _relative_efficiency(posterior)

    def smooth(batch: slice) -> Floats:
        log_likelihood = np.array(specification.log_likelihood(values, batch).T, order="C")
        log_likelihood.sort()  # the draws' order is immaterial, and ArviZ is quickest with this one
        return np.array([_one_row(row[::-1], r_eff) for row in log_likelihood])

    # ArviZ's loop holds the GIL, so that a second thread would only get in its way.
    results = map_batches(
        smooth, len(specification.sample.observations.y), len(values), "Cross-validating", 1
    )
    return Pointwise(*np.vstack(results).T)


def leave_one_out(
    posterior: Posterior, pointwise: Pointwise, refits: pd.DataFrame | None = None
) -> Any:
    """ArviZ's result, in which each distinct row's figures are repeated for its observations."""
    _, rows = posterior.specification.sample.each_observation()
    (elpd, fitted, k), limit = (x[rows] for x in pointwise), good_k(posterior)
    if doubtful := int(np.sum(k > limit)):
        remedy = "Use loo(refit=True) to leave them out exactly. Look at them too"
        if refits is not None:
            problem = refits["problem"][refits["problem"] != ""].iloc[0]
            remedy = f"Their refits were not used; see refits in the result. {problem} Look at them"
        warn(
            f"LOO is unreliable for {counted(doubtful, 'observation')} with Pareto k above "
            f"{limit:.2f}: they sway the fit too much. {remedy}, or try a family with a longer "
            "tail."
        )
    result = loo_result(
        **totals(elpd, fitted), n_samples=len(posterior.values), warning=bool(doubtful),
        good_k=limit, elpd_i=by_observation(elpd), pareto_k=by_observation(k),
    )  # fmt: skip
    return with_origin(result, posterior, refits)


def _one_row(log_likelihood: Floats, r_eff: float) -> tuple[float, float, float]:
    """The log predictive density without the row and with it, and Pareto k. The draws descend."""
    count = log_likelihood.size
    fitted = _log_sum_exp(log_likelihood) - math.log(count)
    if log_likelihood[-1] == -math.inf:
        return -math.inf, fitted, math.inf
    with suppress(ValueError):
        log_weights, k = array_stats.psislw(log_likelihood, r_eff=r_eff)
        if math.isfinite(elpd := _log_sum_exp(log_weights + log_likelihood)) and math.isfinite(k):
            return elpd, fitted, float(k)
    # The largest weights are equal, or so unequal that they underflow, and cannot be smoothed.
    # Hill's (1975) estimate of k needs only their logarithms.
    tail = log_likelihood[-int(min(count / 5, 3 * math.sqrt(count))) :]
    return math.log(count) - _log_sum_exp(-log_likelihood), fitted, float(np.mean(tail[0] - tail))


def _log_sum_exp(x: Floats) -> float:
    """SciPy's spends as long on its checks as PSIS takes."""
    largest = x.max()
    return float(largest + np.log(np.exp(x - largest).sum()) if np.isfinite(largest) else largest)


def _relative_efficiency(posterior: Posterior) -> float:
    """ArviZ's: the mean over the posterior's variables of the ESS of the mean, per draw."""
    layout, values = posterior.specification.layout, posterior.draws.values
    if len(values) == 1:
        return 1.0
    half, sizes = values.shape[1] // 2, []
    for i in np.flatnonzero(np.concatenate([np.full(p.size, p.free.any()) for p in layout])):
        split = np.vstack([values[:, :half, i], values[:, -half:, i]])
        sizes.append(ess(split[None])[0] if np.ptp(split) else split.size)
    return float(np.mean(sizes)) / values[..., 0].size
