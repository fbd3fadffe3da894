"""What each term adds to a model's predictions: LOO without it, against LOO with it."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from bayeszi.errors import BayesziError, counted, listing, warn
from bayeszi.results.crossvalidation.elpd import error_of_difference
from bayeszi.results.crossvalidation.loo import Pointwise, good_k, importance_sampled
from bayeszi.results.crossvalidation.ranking import is_within_noise
from bayeszi.results.crossvalidation.refits import METHOD, Execution, refit
from bayeszi.results.description import term_name
from bayeszi.results.diagnostics import Diagnostics
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.target.reductions import Reduction, reductions
from bayeszi.target.specification import Specification

_STREAM = 4
_COLUMNS = ["elpd_diff", "dse", "within_noise", "warning", "problem"]


def drop_terms(posterior: Posterior, execution: Execution) -> pd.DataFrame:
    specification = posterior.specification
    if not (found := list(reductions(specification))):
        raise BayesziError(
            "This model has no term that can go. Compare models with compare_models."
        )
    # The whole model is refitted too, unless its draws are as good as the others' will be.
    is_sound = posterior.method == METHOD and posterior.diagnostics.ok
    tasks = list(enumerate(found if is_sound else [*found, None]))
    results = execution.map(partial(_loo_without, replace(specification), posterior.seed), tasks)
    whole = _loo(posterior) if is_sound else results.pop()
    if isinstance(whole, str):
        raise BayesziError(
            f"The whole model cannot be trusted, so nothing can be held against it. {whole}"
        )

    _, observations = specification.sample.each_observation()
    rows: list[tuple[object, ...]] = []
    for result in results:
        if isinstance(result, str):
            rows.append((np.nan, np.nan, False, True, result))
            continue
        differences = (result[0].elpd - whole[0].elpd)[observations]
        total, error = differences.sum(), error_of_difference(differences)
        rows.append((total, error, is_within_noise(total, error), result[1] or whole[1], ""))
    names = pd.Index([term_name(x.parameter, x.term) for x in found], name="term")
    table = pd.DataFrame(rows, names, _COLUMNS)
    _report(table)
    return HeadedTable.of(
        table, "Change in elpd, by LOO, without each term. Below 0, the term helps to predict"
    )


def _loo(posterior: Posterior) -> tuple[Pointwise, bool]:
    """And whether it is unreliable."""
    pointwise = importance_sampled(posterior)
    return pointwise, bool(np.any(pointwise.pareto_k > good_k(posterior)))


def _loo_without(
    specification: Specification, seed: int, task: tuple[int, Reduction | None]
) -> tuple[Pointwise, bool]:
    number, reduction = task
    reduced = specification if reduction is None else reduction.of(specification)
    draws = refit(reduced.target, seed, _STREAM, number)
    return _loo(Posterior(reduced, draws, Diagnostics([]), METHOD, seed))


def _report(table: pd.DataFrame) -> None:
    failed = table["problem"] != ""
    if failed.any():
        warn(
            f"{counted(failed.sum(), 'refit')} failed or cannot be trusted, so there is no result "
            f"for {listing(table.index[failed])}. The first: {table['problem'][failed].iloc[0]}"
        )
    if (doubtful := table["warning"] & ~failed).any():
        warn(
            f"Pareto k is too high for some observations, so the change is unreliable for "
            f"{listing(table.index[doubtful])}. Where it matters, fit that model and compare the "
            "two by loo(refit=True) or kfold()."
        )
