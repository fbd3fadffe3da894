"""Leave-one-out cross-validation by importance sampling, on distinct rows."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, counted, warn
from bayeszi.inference.diagnostics.convergence import ess
from bayeszi.results.arviz_versions import loo_result
from bayeszi.results.batches import map_batches
from bayeszi.results.crossvalidation.elpd import by_observation, totals, with_origin
from bayeszi.results.crossvalidation.psis import leave_each_out, tail_size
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
    tail = tail_size(len(values), _relative_efficiency(posterior))

    # A batch of equal responses needs only one branch of a density, and its constants once.
    y = specification.sample.observations.y
    order = np.argsort(y, kind="stable") if y.ndim == 1 else np.arange(len(y))

    def smooth(batch: slice) -> Floats:
        log_likelihood = specification.log_likelihood(values, order[batch])
        return leave_each_out(np.array(log_likelihood.T, order="C"), tail)

    results = np.empty((order.size, len(Pointwise._fields)))
    results[order] = np.vstack(map_batches(smooth, order.size, len(values), "Cross-validating"))
    return Pointwise(*results.T)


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
