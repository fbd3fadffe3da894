"""Rank models by their expected log predictive density (elpd), and recommend one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.errors import BayesziError, counted, listing, warn
from bayeszi.results.crossvalidation.elpd import FOLD, GROUP, error_of_difference, standard_error
from bayeszi.results.crossvalidation.group_questions import groups_in_question
from bayeszi.results.crossvalidation.stacking import stacking_weights
from bayeszi.results.frequencies import row_frequencies
from bayeszi.results.headed import HEADING
from bayeszi.target.specification import Specification

LEAST_DIFFERENCE = 4.0
"""By a common rule of thumb, a smaller difference in elpd is negligible whatever its error."""


def require_same_data(specifications: Mapping[str, Specification]) -> None:
    """Raise unless all the models are of the same observations, so that they can be compared."""
    (first, one), *others = specifications.items()
    for name, other in others:
        if reason := _difference(one, other):
            raise BayesziError(f"{first} and {name} cannot be compared: {reason}.")


def _difference(one: Specification, other: Specification) -> str | None:
    """Say how two models' rows, responses, weights or kinds of density differ, if they do."""
    a, b = one.sample, other.sample
    same_rows = "Fit both to one table, from which incomplete rows have been dropped"
    times_a, times_b = row_frequencies(a), row_frequencies(b)
    if (count_a := times_a.sum()) != (count_b := times_b.sum()):
        return f"they use different rows ({count_a:,.0f} and {count_b:,.0f}). {same_rows}"
    is_alike = np.array_equal(times_a, times_b)  # then a row can stand for its observations
    (rows_a, distinct_a), (rows_b, distinct_b) = (
        (np.flatnonzero(x.used), x.distinct_row) if is_alike else x.each_observation()
        for x in (a, b)
    )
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
    if not np.array_equal(one.family.support.has_mass(y), other.family.support.has_mass(y)):
        return "one gives probabilities where the other gives densities. Compare like with like"
    return None


def is_within_noise(difference: Any, error: Any) -> Any:
    """Tell whether an elpd difference is smaller than 4, or than two of its standard errors."""
    return abs(difference) < np.maximum(LEAST_DIFFERENCE, 2 * error)


def rank_models(results: Mapping[str, Any]) -> pd.DataFrame:
    """Tabulate LOO or K-fold results from best to worst, with stacking weights.

    The table is like that of ArviZ 1's `compare`. That is not called, since its standard errors
    would treat the rows of a left-out group as independent.
    """
    _require_same_folds(results)
    pointwise = pd.DataFrame({i: x.elpd_i.to_numpy() for i, x in enumerate(results.values())})
    if (unscored := pointwise.isna().any(axis="columns").to_numpy()).all():
        raise BayesziError("No fold was refitted for all the models. See refits in each result.")
    if unscored.any():
        warn(
            f"The ranking leaves out {counted(unscored.sum(), 'observation')} that some model's "
            "refits could not score."
        )
    elpd, first = pointwise[~unscored].to_numpy().T, next(iter(results.values())).elpd_i
    groups = first[GROUP].to_numpy()[~unscored] if GROUP in first.coords else None
    for name, terms in zip(results, elpd, strict=True):
        if not (np.isfinite(terms).all() and np.isfinite(standard_error(terms))):
            raise BayesziError(
                f"{name} cannot be ranked: some of its draws make an observation all but "
                "impossible, so that its elpd is not finite. Leave it out, or look at its priors "
                "and offsets."
            )
    sums = elpd.sum(axis=1)
    table = pd.DataFrame(
        {
            "elpd": sums,
            "se": [standard_error(terms, groups) for terms in elpd],
            "p": [float(each.p) for each in results.values()],
            "elpd_diff": sums - sums.max(),
            "dse": [error_of_difference(terms - elpd[sums.argmax()], groups) for terms in elpd],
            "weight": stacking_weights(elpd.T),
            "warning": [each.warning for each in results.values()],
        },
        list(results),
    ).sort_values("elpd", ascending=False, kind="stable")
    table.insert(0, "rank", range(len(table)))
    return table.assign(within_noise=is_within_noise(table["elpd_diff"], table["dse"]))


def point_out_hidden_terms(
    table: pd.DataFrame, results: Mapping[str, Any], specifications: Mapping[str, Specification]
) -> None:
    """Warn if models seem tied only because single rows were left out, and not whole groups."""
    best, *tied = table.index[table["within_noise"]]
    for name in [] if GROUP in results[best].elpd_i.coords else tied:
        if groups := groups_in_question(specifications[best], specifications[name]):
            is_column = groups in specifications[best].sample.table
            by = repr(groups) if is_column else f"a label of each row's {groups}"
            warn(
                f"{best} and {name} differ in a term about whole groups of {groups}. Leaving out "
                "single rows hides its worth, since a group's other rows stand in for it, so their "
                f"tie means little. Compare the fits' kfold(by={by})."
            )
            return


def _require_same_folds(results: Mapping[str, Any]) -> None:
    (first, one), *others = ((name, x.elpd_i.coords) for name, x in results.items())
    for name, other in others:
        if (FOLD in one) != (FOLD in other):
            raise BayesziError(
                f"Of {first} and {name}, one is by LOO and the other by K-fold. Pass kfold() of "
                "each fit, or loo() of each."
            )
        if not all(np.array_equal(one.get(x), other.get(x)) for x in (FOLD, GROUP)):
            raise BayesziError(
                f"{first} and {name} have different folds. Give kfold the same k, by and seed."
            )


def recommendation(
    table: pd.DataFrame, specifications: Mapping[str, Specification]
) -> tuple[str, str]:
    """Return the simplest model that cannot be told from the best, and a sentence on why."""
    best, *tied = table.index[table["within_noise"]]
    note = f" {table.attrs[HEADING]}." if HEADING in table.attrs else ""
    if not tied:
        second = table.iloc[1]
        lead = f"{-second['elpd_diff']:.1f} (standard error {second['dse']:.1f})"
        return best, f"{best} predicts best, ahead of {table.index[1]} by {lead}.{note}"
    simplest = min([best, *tied], key=lambda name: specifications[name].target.size)
    return simplest, (
        f"{best} ranks first, but its lead over {listing(tied)} is within noise. "
        f"Of these, {simplest} is the simplest, or as simple as any.{note}"
    )
