"""Leave-one-out cross-validation by ArviZ's PSIS, on distinct rows, and model ranking by it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, counted, listing, warn
from bayeszi.inference.diagnostics.convergence import ess
from bayeszi.results.arviz_versions import loo_result, ranking
from bayeszi.results.batches import map_batches
from bayeszi.results.posterior import Posterior
from bayeszi.results.stacking import stacking_weights
from bayeszi.target.specification import OBSERVATION, Specification

_FEWEST_DRAWS = 50


def leave_one_out(posterior: Posterior) -> Any:
    """Each distinct row is left out once, singly, and its result repeated for its observations."""
    specification, values = posterior.specification, posterior.values
    if len(values) < _FEWEST_DRAWS:
        raise BayesziError(f"LOO needs at least {_FEWEST_DRAWS} draws. Fit again with more.")
    r_eff, (_, rows) = _relative_efficiency(posterior), specification.sample.each_observation()

    def smooth(batch: slice) -> Floats:
        log_likelihood = np.array(specification.log_likelihood(values, batch).T, order="C")
        log_likelihood.sort()  # the draws' order is immaterial, and ArviZ is quickest with this one
        return np.array([_one_row(row[::-1], r_eff) for row in log_likelihood])

    # ArviZ's loop holds the GIL, so that a second thread would only get in its way.
    results = map_batches(
        smooth, len(specification.sample.observations.y), len(values), "Cross-validating", 1
    )
    elpd, fitted, k = np.vstack(results)[rows].T
    good_k = min(1 - 1 / math.log10(len(values)), 0.7)
    if doubtful := int(np.sum(k > good_k)):
        warn(
            f"LOO is unreliable for {counted(doubtful, 'observation')} with "
            f"Pareto k above {good_k:.2f}: "
            "they sway the fit too much. Look at them, or try a family with a longer tail."
        )
    coords = {OBSERVATION: np.arange(rows.size)}
    elpd_i, excess = xr.DataArray(elpd, coords), xr.DataArray(fitted - elpd, coords)
    with np.errstate(invalid="ignore"):  # an impossible observation leaves no standard error
        total, se, p, _ = elpd_i.azstats.loo_summary(excess)
    return loo_result(
        elpd=total, se=se, p=p,
        n_samples=len(values), n_data_points=rows.size, scale="log",
        warning=bool(doubtful), good_k=good_k,
        elpd_i=elpd_i, pareto_k=xr.DataArray(k, coords),
    )  # fmt: skip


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


def require_same_data(specifications: Mapping[str, Specification]) -> None:
    (first, one), *others = specifications.items()
    for name, other in others:
        if reason := _difference(one, other):
            raise BayesziError(f"{first} and {name} cannot be compared: {reason}.")


def _difference(one: Specification, other: Specification) -> str | None:
    a, b = one.sample, other.sample
    (rows_a, distinct_a), (rows_b, distinct_b) = a.each_observation(), b.each_observation()
    same_rows = "Fit both to one table, from which incomplete rows have been dropped"
    if rows_a.size != rows_b.size:
        return f"they use different rows ({rows_a.size:,} and {rows_b.size:,}). {same_rows}"
    if not np.array_equal(a.observations.y[distinct_a], b.observations.y[distinct_b]):
        return "their responses differ, or their rows do. Model the same values, in the same order"
    shared = [name for name in a.formula.predictor_columns if name in b.formula.predictor_columns]
    if a.used.size == b.used.size and not np.array_equal(rows_a, rows_b):
        return f"they use different rows. {same_rows}"
    if not a.table.index[rows_a].equals(b.table.index[rows_b]) and not np.array_equal(
        a.table[shared].iloc[rows_a], b.table[shared].iloc[rows_b]
    ):
        return f"they use different rows. {same_rows}"
    weights_a, weights_b = a.observations.multipliers, b.observations.multipliers
    if np.any(
        (1.0 if weights_a is None else weights_a[distinct_a])
        != (1.0 if weights_b is None else weights_b[distinct_b])
    ):
        return "their weights differ. Give both the same"
    y = a.observations.y
    if not np.array_equal(one.family.has_mass(y), other.family.has_mass(y)):
        return "one gives probabilities where the other gives densities. Compare like with like"
    return None


def rank_models(results: Mapping[str, Any]) -> pd.DataFrame:
    """A difference is within noise if it is below 4, or below two of its standard errors."""
    for name, result in results.items():
        if not (math.isfinite(result.elpd) and math.isfinite(result.se)):
            raise BayesziError(
                f"{name} cannot be ranked: some of its draws make an observation all but "
                "impossible, so that its elpd is not finite. Leave it out, or look at its priors "
                "and offsets."
            )
    table = ranking(results)
    return table.assign(
        weight=stacking_weights(np.column_stack([results[name].elpd_i for name in table.index])),
        warning=[results[name].warning for name in table.index],
        within_noise=-table["elpd_diff"] < np.maximum(4.0, 2 * table["dse"]),
    )


def recommendation(
    table: pd.DataFrame, specifications: Mapping[str, Specification]
) -> tuple[str, str]:
    """The simplest model that cannot be told from the best, and a sentence that says so."""
    best, *tied = table.index[table["within_noise"]]
    if not tied:
        second = table.iloc[1]
        lead = f"{-second['elpd_diff']:.1f} (standard error {second['dse']:.1f})"
        return best, f"{best} predicts best, ahead of {table.index[1]} by {lead}."
    simplest = min([best, *tied], key=lambda name: specifications[name].target.size)
    return simplest, (
        f"{best} ranks first, but its lead over {listing(tied)} is within noise. "
        f"Of these, {simplest} is the simplest, or as simple as any."
    )
