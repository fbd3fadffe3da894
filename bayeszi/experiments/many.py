"""`fit_many` fits the same model to each group of a table, in parallel."""

import inspect
from collections.abc import Hashable, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from bayeszi.api.factory import model
from bayeszi.data.formulas.formula import Formula, parse_formula
from bayeszi.data.tables.intake import complete_rows, select_columns, table_for
from bayeszi.data.tables.scrutiny import with_bands_declared
from bayeszi.defaults import PROB
from bayeszi.errors import BayesziError, listing, warn
from bayeszi.experiments.checkpoints import Checkpoints, digest, table_digest
from bayeszi.experiments.group_tasks import Groups, Recipe, Result, fit_group
from bayeszi.experiments.many_fits import ManyFits
from bayeszi.inference.arguments import Seed, resolve_seed
from bayeszi.inference.registry import known_method
from bayeszi.results.credible_intervals import CredibleInterval
from bayeszi.runtime.atomic import FilePath
from bayeszi.runtime.execution import run_tasks

_MODEL_OPTIONS = list(inspect.signature(model).parameters)[3:]
_FIT_OPTIONS = ("draws", "tune", "chains", "init")


def fit_many(
    formula: str,
    data: Any,
    family: str,
    by: str | Sequence[str],
    executor: Any = None,
    seed: Seed = None,
    *,
    output: FilePath | None = None,
    method: str = "auto",
    cores: int | None = None,
    progress: bool | None = None,
    prob: float = PROB,
    **options: Any,
) -> ManyFits:
    """Fit the same model to each group of rows. A group that fails does not stop the others.

    Parameters
    ----------
    formula, data, family
        As for `bayeszi.model`.
    by
        The column, or columns, that name the groups.
    executor
        A `concurrent.futures` executor or a Dask client. By default, local processes on `cores`
        cores. Results depend on neither, nor on the order of rows or on the other groups.
    seed
        Each group's seed is derived from this seed and the group's key.
    output
        A folder in which to save each group as it finishes. A second run fits only the rest.
    method, progress
        As in `Model.fit`.
    cores
        How many local processes to use. By default, one for each core.
    prob
        The probability of the intervals in the summaries.
    **options
        Other arguments of `bayeszi.model` and of `Model.fit`.

    Returns
    -------
    ManyFits
        Each group's summary and verdict, and the errors of any that failed.

    Examples
    --------
    >>> import bayeszi as bz
    >>> fits = bz.fit_many("art ~ ment", bz.load_dataset("articles"), "negbin", by="fem", seed=1)
    >>> fits.summary().loc["Women"].index.tolist()
    ['coef[Intercept]', 'coef[ment]', 'alpha']
    """
    model_options = {name: options.pop(name) for name in _MODEL_OPTIONS if name in options}
    known_method(method, options.keys() - set(_FIT_OPTIONS))
    names = list(by) if isinstance(by, list | tuple) else [by]
    ids = [x for x in [model_options.get("membership_by")] if isinstance(x, str)]
    parsed, groups = _split(formula, table_for(formula, data, [*names, *ids]), names, model_options)
    folder = None if output is None else Checkpoints(output)
    seed = resolve_seed(folder.seed if folder and seed is None else seed)
    baselines, interval = _baselines(groups.table), CredibleInterval.checked(prob)
    recipe = Recipe(parsed, family, model_options, method, options, seed, baselines, interval)

    results: dict[Hashable, Result] = {}
    if folder:
        rows = [[groups.text(key), digest(x.tolist())] for key, x in groups.rows.items()]
        given = {name: x for name, x in (model_options | options).items() if x is not None}
        run = {
            "formula": formula,
            "family": family,
            "by": groups.names,
            "method": method,
            "seed": seed,
            "options": given if prob == PROB else given | {"prob": interval.prob},
            "data": digest([table_digest(groups.table), rows]),
        }
        folder.verify(run)
        results = {key: Result(**x) for key in groups.rows if (x := folder.read(groups.text(key)))}
    todo = [key for key in groups.rows if key not in results]
    tasks = map(groups.task, todo)
    for (key, text, _), result in run_tasks(
        partial(fit_group, recipe), tasks, len(todo), executor, cores, progress
    ):
        if isinstance(result, Exception):  # such as a lost worker: a rerun should try again
            result = Result(error=f"{type(result).__name__}: {result}")
        elif folder and not result.error:
            folder.write(run, text, asdict(result) | {"summary": result.summary.tolist()})
        results[key] = result

    fits = ManyFits(recipe, groups, results, cores)
    if len(fits.failures) == len(results):
        raise BayesziError(f"No group could be fitted. {fits._remarks()[0]}")
    if remarks := fits._remarks():
        warn(f"{fits._tally()} See diagnostics for all remarks; the first is for {remarks[0]}")
    return fits


def _split(
    formula: str, table: pd.DataFrame, names: list[Any], options: dict[str, Any]
) -> tuple[Formula, Groups]:
    """Parse the formula, and split the columns that it needs into groups by the columns `names`."""
    if not names:
        raise BayesziError("by is empty. Name the column that holds the groups.")
    keys = select_columns(table, names)
    extra = [options[x] for x in ("weights", "membership_by") if isinstance(options.get(x), str)]
    if set(names) & set(parse_formula(formula, list(table.columns), [*extra, *names]).columns):
        raise BayesziError(
            f"{listing(names)} is constant within each group. Remove it from the formula."
        )
    parsed = parse_formula(formula, [x for x in table.columns if x not in names], extra)
    has_key = complete_rows(keys, options.get("missing", "drop"))
    used = with_bands_declared(parsed, select_columns(table, [*parsed.columns, *extra])[has_key])
    return parsed, Groups(used, keys[has_key])


def _baselines(table: pd.DataFrame) -> dict[str, Any]:
    """Find the first level of each factor in the whole table."""
    labelled = {
        name: pd.Categorical(x.dropna()).remove_unused_categories()
        for name, x in table.items()
        if not pd.api.types.is_numeric_dtype(x)
    }
    return {name: x.categories[0] for name, x in labelled.items() if len(x)}
