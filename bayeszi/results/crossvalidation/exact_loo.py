"""LOO by refitting, for the rows where importance sampling fails.

p(y_i | other rows) is the ratio of two evidences, with the row and without. Averaging the row's
likelihood over the draws without it would miss by far for just the rows in question, so the ratio
is found by a bridge between both posteriors (Meng and Wong 1996). Where those barely overlap, fits
with a share of the row's weight serve as stepping stones.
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
from bayeszi.results.crossvalidation.refits import METHOD, Execution, refit
from bayeszi.results.posterior import Posterior
from bayeszi.target.specification import OBSERVATION, Specification

_OVERLAPPING_DRAWS, _MOST_FITS = 100, 30
_STREAM = 2


class _Rung(NamedTuple):
    share: float
    """Of the observation's weight."""
    weights: Floats
    values: Floats


class _Estimate(NamedTuple):
    elpd: float = math.nan
    mcse: float = math.nan
    fits: int = 0
    problem: str = ""


def refitted_loo(posterior: Posterior, pointwise: Pointwise, execution: Execution) -> Any:
    """As in ArviZ's `reloo`, a row that was refitted gets a Pareto k of 0."""
    sample = posterior.specification.sample
    table_rows, distinct = sample.each_observation()
    rows = np.flatnonzero(pointwise.pareto_k > good_k(posterior))
    estimates = pd.DataFrame(
        _estimates(posterior, rows.tolist(), execution), rows, _Estimate._fields
    )
    estimates.insert(0, "pareto_k", pointwise.pareto_k[rows])
    estimates.insert(1, "psis_elpd", pointwise.elpd[rows])

    exact, done = Pointwise(*map(np.copy, pointwise)), estimates[estimates["problem"] == ""]
    exact.elpd[done.index], exact.pareto_k[done.index] = done["elpd"], 0.0
    observations = np.flatnonzero(np.isin(distinct, rows))
    refits = estimates.loc[distinct[observations]].set_axis(
        pd.Index(observations, name=OBSERVATION)
    )
    refits.insert(0, "row", sample.table.index[table_rows[observations]].to_flat_index())
    return leave_one_out(posterior, exact, refits)


def _estimates(posterior: Posterior, rows: list[int], execution: Execution) -> list[_Estimate]:
    specification, values = replace(posterior.specification), posterior.draws.values
    if rows and not (posterior.method == METHOD and posterior.diagnostics.ok):
        [whole] = execution.map(partial(refit, specification.target), [posterior.seed])
        if isinstance(whole, str):
            return [_Estimate(problem=whole)] * len(rows)
        values = whole.values
    results = execution.map(partial(_log_predictive, specification, values, posterior.seed), rows)
    return [_Estimate(problem=x) if isinstance(x, str) else x for x in results]


def _log_predictive(specification: Specification, values: Floats, seed: int, row: int) -> _Estimate:
    data, shares = specification.sample.observations, list[float]()

    def rung(share: float) -> _Rung:
        if len(shares) == _MOST_FITS:
            raise BayesziError(
                f"The row moves the posterior further than {_MOST_FITS} fits can span."
            )
        shares.append(share)
        weights = data.weights.copy()
        weights[row] *= 1 - (1 - share) / data.frequencies[row]
        target = replace(specification.target, data=data.reweighted(weights))
        return _Rung(share, weights, refit(target, seed, _STREAM, row, len(shares)).values)

    def log_ratio(low: _Rung, high: _Rung) -> Floats:
        """Of the two evidences, and its variance."""
        added = partial(
            specification.log_likelihood,
            rows=np.array([row]),
            known=low.weights,
            share=high.share - low.share,
        )
        at_high, at_low = (added(end_to_end(x.values)).ravel() for x in (high, low))
        if np.isfinite(at_low).any():
            found = bridge(at_high.reshape(high.values.shape[:2]), at_low)
            if found.overlapping_draws >= _OVERLAPPING_DRAWS:
                return np.array([found.log_constant, found.standard_error**2])
        middle = rung((low.share + high.share) / 2)
        return log_ratio(low, middle) + log_ratio(middle, high)

    elpd, variance = log_ratio(rung(0.0), _Rung(1.0, data.weights, values))
    return _Estimate(elpd, math.sqrt(variance), len(shares))
