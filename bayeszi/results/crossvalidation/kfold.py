"""K-fold cross-validation, which leaves out observations or whole groups.

A fold is left out by taking its weight from the rows, so every refit has the same parameters and
encodings as the whole fit.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, end_to_end
from bayeszi.data.sample import Observations
from bayeszi.data.tables.intake import select_columns
from bayeszi.errors import BayesziError, counted, listing, unknown, warn, whole_number
from bayeszi.results.arviz_versions import kfold_result
from bayeszi.results.crossvalidation import held_out
from bayeszi.results.crossvalidation.elpd import FOLD, GROUP, by_observation, totals, with_origin
from bayeszi.results.crossvalidation.refits import Execution, refit, reweighted, uninformed
from bayeszi.results.posterior import Posterior
from bayeszi.target.specification import Specification
from bayeszi.target.target import Target

_STREAM = 3
"""Keeps the seeds of these refits apart from those of other kinds."""
FEWEST_EFFECTIVE_DRAWS = 10
"""An observation's elpd is flagged as unreliable if it rests on fewer draws than this."""


class Fold(NamedTuple):
    """The observations that one refit leaves out."""

    number: int
    rows: Integers
    """The distinct row of each. A row may be listed several times."""
    times: Floats | None = None
    """How many observations each entry of `rows` stands for, if not one."""

    def weights_left(self, data: Observations) -> Floats:
        """Return the weight that each distinct row keeps, once these observations are gone."""
        gone = np.bincount(self.rows, self.times, len(data.weights))
        return data.weights * (1 - gone / data.frequencies)


def k_fold(
    posterior: Posterior, k: int, by: Any, rng: np.random.Generator, execution: Execution
) -> Any:
    """Refit without each fold in turn, and return ArviZ's result.

    `rng` only makes the folds: the refits' seeds follow from the fit's. Observations whose refit
    failed are left out of the totals, with a warning.
    """
    if isinstance(k, str):
        raise BayesziError(f"k is the number of folds. To leave out groups, write by={k!r}.")
    specification = posterior.specification
    table_rows, rows = specification.sample.each_observation()
    groups = None if by is None else _groups(specification, by, table_rows)
    folds = _folds(whole_number("k", k, 2), rows.size, groups, rng)
    tasks = [Fold(fold, rows[folds == fold]) for fold in range(folds.max() + 1)]
    if groups is not None:
        _point_out_fixed_groups(specification.target, tasks)
    proposal = held_out.Proposal.near_rows(posterior)
    work = partial(score_fold, replace(specification), proposal, posterior.seed)

    elpd, effective = np.full((2, rows.size), np.nan)
    refits = pd.DataFrame({"observations": np.bincount(folds), "elpd": np.nan, "problem": ""})
    for fold, result in enumerate(execution.map(work, tasks)):
        if isinstance(result, str):
            refits.loc[fold, "problem"] = result
        else:
            elpd[folds == fold], effective[folds == fold] = result
            refits.loc[fold, "elpd"] = result.log_density.sum()
    is_scored, noisy = ~np.isnan(elpd), int(np.sum(effective < FEWEST_EFFECTIVE_DRAWS))
    _report(refits["problem"][refits["problem"] != ""], len(tasks), int(np.sum(~is_scored)))
    if noisy:
        warn(
            f"K-fold is unreliable for {counted(noisy, 'observation')}, whose elpd is likely too "
            "low: hardly any draw of the refit comes near. Look at the data, or try a family with "
            "a longer tail."
        )
    values = posterior.values
    fitted, _ = held_out.scores(partial(specification.log_likelihood, values), rows, len(values))
    coords = {FOLD: folds} if groups is None else {FOLD: folds, GROUP: groups}
    result = kfold_result(
        **totals(elpd[is_scored], fitted[is_scored], None if groups is None else groups[is_scored]),
        n_samples=len(posterior.values), n_folds=len(tasks), elpd_i=by_observation(elpd, **coords),
        warning=bool(noisy or not is_scored.all()),
    )  # fmt: skip
    return with_origin(result, posterior, refits.rename_axis(FOLD))


def _report(problems: pd.Series, folds: int, unscored: int) -> None:
    """Warn if some refits failed, and raise if all did."""
    if len(problems) == folds:
        raise BayesziError(f"None of the {folds} refits can be trusted. {problems.iloc[0]}")
    if len(problems):
        warn(
            f"{len(problems)} of {folds} refits cannot be trusted, so the elpd leaves out "
            f"{counted(unscored, 'observation')}; see refits in the result. For fold "
            f"{problems.index[0]}: {problems.iloc[0]}"
        )


def _groups(specification: Specification, by: Any, table_rows: Integers) -> Integers:
    """Return the group of each observation, from a column's name or a label for each table row.

    Groups are numbered as they first appear, so that the type of their labels changes nothing.
    """
    table, source = specification.sample.table, specification.source.table
    if isinstance(by, str):
        if by not in table and by not in source:
            error = unknown("column in by:", by, dict.fromkeys([*table, *source]))
            hint = f" A saved fit holds only its model's columns: pass the values, as data[{by!r}]."
            raise BayesziError(f"{error}{hint if source.empty else ''}")
        labels = select_columns(table if by in table else source, [by])[by]
    elif np.shape(by) != (len(table),):
        raise BayesziError(
            f"by must be a column's name, or a label for each of the table's {len(table):,} rows."
        )
    elif isinstance(by, pd.Series) and not by.index.equals(table.index):
        raise BayesziError(
            "by has another index than the table. Pass its values in the table's order."
        )
    else:
        labels = pd.Series(np.asarray(by))
    groups = pd.factorize(labels.iloc[table_rows])[0]
    if (groups < 0).any():
        row = table.index[table_rows[groups.argmin()]]
        raise BayesziError(f"by is missing in row {row}. Give every fitted row a group.")
    if not groups.any():
        raise BayesziError("by has a single group, and nothing would be left without it.")
    return np.asarray(groups)


def _folds(k: int, size: int, groups: Integers | None, rng: np.random.Generator) -> Integers:
    """Assign each observation to a fold at random, keeping groups together.

    With k or fewer groups, each is a fold.
    """
    if groups is not None:
        return np.asarray(rng.permutation(groups.max() + 1)[groups] % k)
    if k > size:
        raise BayesziError(
            f"k is {k:,}, but there are only {counted(size, 'observation')}. Lower it."
        )
    return rng.permutation(size) % k


def _point_out_fixed_groups(target: Target, folds: list[Fold]) -> None:
    """Warn if leaving out a fold's groups leaves an ordinary coefficient without data."""
    targets = (reweighted(target, fold.weights_left(target.data)) for fold in folds)
    if lost := {label: None for each in targets for label in uninformed(each)}:
        warn(
            f"Without some of the groups no row is left for {listing(lost, 4)}, so those are "
            "predicted from the prior. To learn about new groups, write the factor as (1 | g)."
        )


def score_fold(
    specification: Specification, proposal: held_out.Proposal | None, seed: int, fold: Fold
) -> held_out.Scores:
    """Refit without a fold, and score one observation at each of its rows.

    A group left without rows keeps its effects, which the refit draws from their population.
    """
    known = fold.weights_left(specification.sample.observations)
    target = reweighted(specification.target, known)
    values = end_to_end(refit(target, seed, _STREAM, fold.number).values)
    rng = np.random.default_rng([seed, _STREAM, fold.number, 1])
    log_likelihood = held_out.held_out_log_likelihood(specification, values, known, proposal, rng)
    return held_out.scores(log_likelihood, fold.rows, len(values))
