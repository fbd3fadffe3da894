"""Leave-one-out cross-validation by refitting, for the rows where importance sampling fails.

The predictive density p(y_i | other rows) is the ratio of two evidences, with the row and without.
Averaging the row's likelihood over draws without it would be far off for just these influential
rows, so the ratio is found by bridge sampling between the two posteriors (Meng and Wong 1996).
Where those barely overlap, fits with a fraction of the row's weight are put between them.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, end_to_end
from bayeszi.errors import BayesziError
from bayeszi.inference.evidence.bridge import bridge
from bayeszi.results.crossvalidation.loo import Pointwise, good_k, leave_one_out
from bayeszi.results.crossvalidation.refits import METHOD, Execution, refit, reweighted
from bayeszi.results.posterior import Posterior
from bayeszi.target.specification import OBSERVATION, Specification

_OVERLAPPING_DRAWS, _MOST_FITS = 100, 30
"""A bridge is split in two if its overlap is worth fewer draws, until a row has had `_MOST_FITS`.
More overlap gives a more precise estimate, and takes more fits.
"""
_STREAM = 2
"""Keeps the seeds of these refits apart from those of other kinds."""


class _TemperedFit(NamedTuple):
    """Draws from the posterior in which one observation has only a share of its weight."""

    share: float
    weights: Floats
    values: Floats


class _Estimate(NamedTuple):
    """One row's elpd with its Monte Carlo error and the number of fits, or why there is none."""

    elpd: float = math.nan
    mcse: float = math.nan
    fits: int = 0
    problem: str = ""


def refitted_loo(posterior: Posterior, pointwise: Pointwise, execution: Execution) -> Any:
    """Return ArviZ's LOO result, with estimates of high Pareto k replaced by those of refits.

    As in ArviZ's `reloo`, a row that was refitted gets a Pareto k of 0. One whose refit failed
    keeps its importance sampling estimate.
    """
    sample = posterior.specification.sample
    table_rows, distinct = sample.each_observation()
    rows = np.flatnonzero(pointwise.pareto_k > good_k(posterior))
    found = _estimates(posterior, rows.tolist(), execution)
    estimates = pd.DataFrame(found, rows, _Estimate._fields)
    estimates.insert(0, "pareto_k", pointwise.pareto_k[rows])
    estimates.insert(1, "psis_elpd", pointwise.elpd[rows])

    exact, done = Pointwise(*map(np.copy, pointwise)), estimates[estimates["problem"] == ""]
    exact.elpd[done.index], exact.pareto_k[done.index] = done["elpd"], 0.0
    observations = pd.Index(np.flatnonzero(np.isin(distinct, rows)), name=OBSERVATION)
    refits = estimates.loc[distinct[observations]].set_axis(observations)
    refits.insert(0, "row", sample.table.index[table_rows[observations]].to_flat_index())
    return leave_one_out(posterior, exact, refits)


def _estimates(posterior: Posterior, rows: list[int], execution: Execution) -> list[_Estimate]:
    """Estimate each row's elpd, first refitting the whole model if its draws may not be sound."""
    specification, values = replace(posterior.specification), posterior.draws.values
    if rows and not (posterior.method == METHOD and posterior.diagnostics.ok):
        [whole] = execution.map(partial(refit, specification.target), [posterior.seed])
        if isinstance(whole, str):
            return [_Estimate(problem=whole)] * len(rows)
        values = whole.values
    results = execution.map(partial(_log_predictive, specification, values, posterior.seed), rows)
    return [_Estimate(problem=x) if isinstance(x, str) else x for x in results]


def _log_predictive(specification: Specification, values: Floats, seed: int, row: int) -> _Estimate:
    """Estimate log p(y | all other observations) for one observation at a distinct row."""
    data, shares = specification.sample.observations, list[float]()

    def fit_at(share: float) -> _TemperedFit:
        if len(shares) == _MOST_FITS:
            raise BayesziError(
                f"The row moves the posterior further than {_MOST_FITS} fits can span."
            )
        shares.append(share)
        weights = data.weights.copy()
        weights[row] *= 1 - (1 - share) / data.frequencies[row]
        target = reweighted(specification.target, weights)
        return _TemperedFit(share, weights, refit(target, seed, _STREAM, row, len(shares)).values)

    def log_ratio(low: _TemperedFit, high: _TemperedFit) -> Floats:
        """Return the log ratio of two fits' evidences and its variance, bisecting if need be."""
        known, share = low.weights, high.share - low.share
        added = partial(
            specification.log_likelihood, rows=np.array([row]), known=known, share=share
        )
        at_high, at_low = (added(end_to_end(x.values)).ravel() for x in (high, low))
        if np.isfinite(at_low).any():
            found = bridge(at_high.reshape(high.values.shape[:2]), at_low)
            if found.overlapping_draws >= _OVERLAPPING_DRAWS:
                return np.array([found.log_constant, found.standard_error**2])
        middle = fit_at((low.share + high.share) / 2)
        return log_ratio(low, middle) + log_ratio(middle, high)

    elpd, variance = log_ratio(fit_at(0.0), _TemperedFit(1.0, data.weights, values))
    return _Estimate(elpd, math.sqrt(variance), len(shares))
