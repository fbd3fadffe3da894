"""Leave-one-out cross-validation (LOO) by Pareto-smoothed importance sampling.

The method is that of Vehtari, Gelman and Gabry (2017). It is run once for each distinct row, whose
observations all have the same result.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, counted, warn
from bayeszi.inference.diagnostics.convergence import ess
from bayeszi.results.arviz_versions import loo_result
from bayeszi.results.batches import batches, map_batches
from bayeszi.results.crossvalidation.elpd import by_observation, totals, with_origin
from bayeszi.results.crossvalidation.psis import leave_each_out, tail_size
from bayeszi.results.posterior import Posterior

_FEWEST_DRAWS = 50


class Pointwise(NamedTuple):
    """The LOO estimates for one observation at each distinct row, or for each id."""

    elpd: Floats
    fitted: Floats
    """The log predictive density with the observation left in."""
    pareto_k: Floats


def good_k(posterior: Posterior) -> float:
    """Return the largest Pareto k at which an estimate from this many draws is reliable."""
    return min(1 - 1 / math.log10(len(posterior.values)), 0.7)


def importance_sampled(posterior: Posterior) -> Pointwise:
    """Leave out one observation at each distinct row in turn."""
    specification, values, tail = posterior.specification, posterior.values, _tail(posterior)

    # A batch of equal responses needs only one branch of a density, and its constants once.
    y = specification.sample.observations.y
    order = np.arange(len(y)) if specification.response_dims else np.argsort(y, kind="stable")

    def smooth(batch: slice) -> Floats:
        log_likelihood = specification.log_likelihood(values, order[batch])
        return leave_each_out(np.array(log_likelihood.T, order="C"), tail)

    results = np.empty((order.size, len(Pointwise._fields)))
    results[order] = np.vstack(map_batches(smooth, order.size, len(values), "Cross-validating"))
    return Pointwise(*results.T)


def importance_sampled_ids(posterior: Posterior) -> Pointwise:
    """Leave out all rows of each id of `membership_by`, and score them together."""
    specification, values, tail = posterior.specification, posterior.values, _tail(posterior)
    family, data = specification.family, specification.sample.observations
    ids = np.asarray(data.predictors.units)
    order = np.argsort(ids, kind="stable")
    starts = np.searchsorted(ids[order], np.arange(ids.max() + 2))

    def smooth(batch: slice) -> Floats:
        of_ids = data.take(order[starts[batch.start] : starts[batch.stop]], data.predictors.designs)
        firsts, sums = starts[batch] - starts[batch.start], []
        for draws in batches(len(values), len(of_ids.y)):
            outcome = specification.outcome(values[draws], of_ids.predictors)
            terms = family.log_likelihood_terms(outcome, of_ids.y, of_ids.weights)
            sums.append(np.add.reduceat(np.fmax(terms, -np.inf), firsts, axis=1))
        return leave_each_out(np.array(np.vstack(sums).T, order="C"), tail)

    results = map_batches(smooth, starts.size - 1, len(values), "Cross-validating")
    return Pointwise(*np.vstack(results).T)


def leave_one_id_out(posterior: Posterior, name: str) -> Any:
    """Return ArviZ's LOO result with an entry for each id. `name` is that of their column."""
    pointwise = importance_sampled_ids(posterior)
    remedy = f"To leave them out exactly, compare by kfold(by={name!r}). Look at them too"
    return _result(posterior, pointwise, "id", remedy)


def leave_one_out(
    posterior: Posterior, pointwise: Pointwise, refits: pd.DataFrame | None = None
) -> Any:
    """Return ArviZ's LOO result, repeating each distinct row's figures for its observations."""
    _, rows = posterior.specification.sample.each_observation()
    remedy = "Use loo(refit=True) to leave them out exactly. Look at them too"
    if refits is not None and len(problems := refits["problem"][refits["problem"] != ""]):
        remedy = (
            f"Their refits were not used; see refits in the result. {problems.iloc[0]} Look at them"
        )
    result = _result(posterior, Pointwise(*(x[rows] for x in pointwise)), "observation", remedy)
    return with_origin(result, posterior, refits)


def _result(posterior: Posterior, pointwise: Pointwise, noun: str, remedy: str) -> Any:
    """Build ArviZ's result, and warn with `remedy` if any Pareto k is too high."""
    (elpd, fitted, k), limit = pointwise, good_k(posterior)
    if doubtful := int(np.sum(k > limit)):
        warn(
            f"LOO is unreliable for {counted(doubtful, noun)} with Pareto k above "
            f"{limit:.2f}: they sway the fit too much. {remedy}, or try a family with a longer "
            "tail."
        )
    return loo_result(
        **totals(elpd, fitted), n_samples=len(posterior.values), warning=bool(doubtful),
        good_k=limit, elpd_i=by_observation(elpd), pareto_k=by_observation(k),
    )  # fmt: skip


def _tail(posterior: Posterior) -> int:
    """Return how many of the largest importance weights are smoothed."""
    if len(posterior.values) < _FEWEST_DRAWS:
        raise BayesziError(f"LOO needs at least {_FEWEST_DRAWS} draws. Fit again with more.")
    return tail_size(len(posterior.values), _relative_efficiency(posterior))


def _relative_efficiency(posterior: Posterior) -> float:
    """Return the ESS of the mean per draw, averaged over the parameters as ArviZ does it."""
    layout, values = posterior.specification.layout, posterior.draws.values
    if len(values) == 1:
        return 1.0
    half, sizes = values.shape[1] // 2, []
    for i in np.flatnonzero(np.concatenate([np.full(p.size, p.free.any()) for p in layout])):
        split = np.vstack([values[:, :half, i], values[:, -half:, i]])
        sizes.append(ess(split[None])[0] if np.ptp(split) else split.size)
    return float(np.mean(sizes)) / values[..., 0].size
