"""Measure what each term adds to a model's predictions, by the change in elpd without it.

Observations are left out one at a time, unless the other rows of their id or group would hide what
the term does. Then whole ids are left out by LOO, or whole groups by K-fold cross-validation.
"""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, counted, listing, warn
from bayeszi.results.crossvalidation.group_questions import Grouping, hiding_groups, ids_of
from bayeszi.results.crossvalidation.held_out import Proposal, Scores
from bayeszi.results.crossvalidation.kfold import FEWEST_EFFECTIVE_DRAWS, Fold, score_fold
from bayeszi.results.crossvalidation.loo import good_k, importance_sampled, importance_sampled_ids
from bayeszi.results.crossvalidation.ranking import is_within_noise
from bayeszi.results.crossvalidation.refits import METHOD, Execution, refit
from bayeszi.results.description import term_name
from bayeszi.results.diagnostics import Diagnostics
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.target.reductions import Reduction, reductions
from bayeszi.target.specification import Specification

_STREAM = 4
"""Keeps the seeds of these refits apart from those of other kinds."""
_FOLDS = 5
"""Each fold costs a refit for every term about groups. With 5, a refit has 80% of the groups."""
_COLUMNS = ["elpd_diff", "dse", "within_noise", "warning", "problem"]


class _Elpd(NamedTuple):
    """The elpd of each kind of unit that was left out, and how many units there are of each."""

    elpd: Floats
    counts: Floats
    is_doubtful: bool


_Row = tuple[float, float, bool, bool, str]
"""A row of the result, in the order of `_COLUMNS`."""


def drop_terms(posterior: Posterior, execution: Execution) -> pd.DataFrame:
    """Refit the model without each term that can be dropped, and tabulate the change in elpd."""
    specification = posterior.specification
    if not (drops := dict(enumerate(reductions(specification)))):
        raise BayesziError(
            "This model has no term that can go. Compare models with compare_models."
        )
    names = [term_name(x.parameter, x.term) for x in drops.values()]
    hidden = {
        i: grouping
        for i, x in drops.items()
        if (grouping := hiding_groups(specification.sample, x.parameter, x.encoder.part))
    }
    ids = ids_of(specification)
    how = f"by LOO of whole ids ({ids.name})" if ids else "by LOO"
    lines = [f"Change in elpd, {how}, without each term. Below 0, the term helps to predict"]
    rows = _by_loo(posterior, {i: x for i, x in drops.items() if i not in hidden}, execution)
    for name, grouping in {x.name: x for x in hidden.values()}.items():
        tasks = {i: drops[i] for i, x in hidden.items() if x.name == name}
        rows |= _by_groups(posterior, tasks, grouping, execution)
        lines.append(
            f"For {listing(names[i] for i in tasks)}, whole groups of {name} are left out by "
            "K-fold cross-validation, since their own effects can stand in for the term"
        )
    table = pd.DataFrame([rows[i] for i in drops], pd.Index(names, name="term"), _COLUMNS)
    _warn_of_problems(table)
    return HeadedTable.of(table, *lines)


def _failed(problem: str) -> _Row:
    return np.nan, np.nan, False, True, problem


def _change(without: _Elpd | str, whole: _Elpd) -> _Row:
    """Compare two models' elpd unit by unit. `without` is a message if its refit failed."""
    if isinstance(without, str):
        return _failed(without)
    with np.errstate(invalid="ignore"):  # an impossible observation leaves no difference
        differences, counts = without.elpd - whole.elpd, whole.counts
        total = float(counts @ differences)
        error = float(np.sqrt(counts @ (differences - total / counts.sum()) ** 2))
    return total, error, is_within_noise(total, error), without.is_doubtful or whole.is_doubtful, ""


def _by_loo(
    posterior: Posterior, drops: dict[int, Reduction], execution: Execution
) -> dict[int, _Row]:
    """Compare by LOO, with one refit for each term. Terms are keyed by their number."""
    if not drops:
        return {}
    # The whole model is refitted too, unless its draws are as good as the others' will be.
    is_sound = posterior.method == METHOD and posterior.diagnostics.ok
    tasks: list[tuple[int, Reduction | None]] = list(drops.items())
    tasks += [] if is_sound else [(max(drops) + 1, None)]
    work = partial(_loo_without, replace(posterior.specification), posterior.seed)
    results = execution.map(work, tasks)
    whole = _loo(posterior) if is_sound else results.pop()
    if isinstance(whole, str):
        raise BayesziError(
            f"The whole model cannot be trusted, so nothing can be held against it. {whole}"
        )
    return {i: _change(result, whole) for i, result in zip(drops, results, strict=True)}


def _loo(posterior: Posterior) -> _Elpd:
    """Estimate the elpd of each id if the model has ids, and otherwise of each distinct row."""
    if ids_of(posterior.specification):
        pointwise = importance_sampled_ids(posterior)
        counts = np.ones(pointwise.elpd.size)
    else:
        pointwise = importance_sampled(posterior)
        counts = posterior.specification.sample.observations.frequencies
    return _Elpd(pointwise.elpd, counts, bool(np.any(pointwise.pareto_k > good_k(posterior))))


def _loo_without(
    specification: Specification, seed: int, task: tuple[int, Reduction | None]
) -> _Elpd:
    """Refit without the task's term, or with all terms if it is None, and run LOO."""
    number, reduction = task
    reduced = specification if reduction is None else reduction.of(specification)
    draws = refit(reduced.target, seed, _STREAM, number)
    return _loo(Posterior(reduced, draws, Diagnostics([]), METHOD, seed))


def _by_groups(
    posterior: Posterior, drops: dict[int, Reduction], grouping: Grouping, execution: Execution
) -> dict[int, _Row]:
    """Compare by K-fold cross-validation over whole groups, with the same folds for all models."""
    specification, level = posterior.specification, grouping.level
    folds = np.random.default_rng(0).permutation(level.max() + 1)[level] % _FOLDS
    frequencies = specification.sample.observations.frequencies
    rows_of = {fold: np.flatnonzero(folds == fold) for fold in np.unique(folds).tolist()}
    held_out = [Fold(fold, rows, frequencies[rows]) for fold, rows in rows_of.items()]
    proposal = Proposal.near_rows(posterior)
    work = partial(_fold_without, replace(specification), proposal, posterior.seed)
    results = iter(execution.map(work, list(product((None, *drops.values()), held_out))))

    def of_next_model() -> _Elpd | str:
        elpd, effective = np.empty((2, level.size))
        by_fold = [next(results) for _ in held_out]
        for fold, result in zip(held_out, by_fold, strict=True):
            if isinstance(result, str):
                return f"Without some groups of {grouping.name}: {result}"
            elpd[fold.rows], effective[fold.rows] = result
        sums = np.bincount(level, frequencies * elpd)
        return _Elpd(sums, np.ones(sums.size), bool(np.any(effective < FEWEST_EFFECTIVE_DRAWS)))

    if isinstance(whole := of_next_model(), str):
        return dict.fromkeys(drops, _failed(whole))
    return {i: _change(of_next_model(), whole) for i in drops}


def _fold_without(
    specification: Specification,
    proposal: Proposal | None,
    seed: int,
    task: tuple[Reduction | None, Fold],
) -> Scores:
    """Refit without the task's term and fold, and score the fold."""
    reduction, fold = task
    reduced = specification if reduction is None else reduction.of(specification)
    return score_fold(reduced, proposal, seed, fold)


def _warn_of_problems(table: pd.DataFrame) -> None:
    failed = table["problem"] != ""
    if failed.any():
        warn(
            f"{counted(failed.sum(), 'refit')} failed or cannot be trusted, so there is no result "
            f"for {listing(table.index[failed])}. The first: {table['problem'][failed].iloc[0]}"
        )
    if (doubtful := table["warning"] & ~failed).any():
        warn(
            f"Some of what was left out sways the fit too much, so the change is unreliable for "
            f"{listing(table.index[doubtful])}. Where it matters, fit that model and compare the "
            "two by loo(refit=True) or kfold()."
        )
