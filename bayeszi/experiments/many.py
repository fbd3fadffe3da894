"""One fit for each group of a table."""

import inspect
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.api.factory import model
from bayeszi.api.fit import Fit
from bayeszi.data.formula import Formula, parse_formula
from bayeszi.data.grouping import written
from bayeszi.data.tables import complete_rows, select_columns, table_for
from bayeszi.errors import BayesziError, counted, held_warnings, listing, unknown, warn
from bayeszi.experiments.checkpoints import Checkpoints, digest, table_digest
from bayeszi.experiments.execution import run_tasks
from bayeszi.inference.arguments import Seed, resolve_seed
from bayeszi.inference.convergence import COLUMNS
from bayeszi.inference.registry import known_method
from bayeszi.results.description import Described, Section
from bayeszi.runtime.atomic import FilePath
from bayeszi.runtime.workers import ONE_BLAS_THREAD

_MODEL_OPTIONS = list(inspect.signature(model).parameters)[3:]
_FIT_OPTIONS = ("draws", "tune", "chains", "init")


@dataclass(frozen=True)
class _Recipe:
    """All that a task needs besides its own rows."""

    formula: Formula
    family: str
    model_options: dict[str, Any]
    method: str
    fit_options: dict[str, Any]
    seed: int
    baselines: dict[str, Any]
    """Each factor's first level in the whole table."""

    def fit(self, key: list[str], rows: pd.DataFrame) -> Fit:
        # Unused columns come back empty, since a formula with `.` may name them to leave them out.
        table = rows.reindex(columns=list(dict.fromkeys(self.formula.table_columns)))
        with ONE_BLAS_THREAD:
            subject = model(self.formula.text, table, self.family, **self.model_options)
            for encoder in subject._specification.sample.encoders:
                for name, levels in encoder.levels.items():
                    if levels[0] != self.baselines.get(name, levels[0]):
                        warn(
                            f"{name} lacks the level {self.baselines[name]!r} here, so its "
                            f"baseline is {levels[0]!r}, unlike in other groups."
                        )
            seed = int(digest([self.seed, key])[:15], 16)
            return subject.fit(self.method, seed=seed, cores=1, progress=False, **self.fit_options)


@dataclass(frozen=True)
class _Result:
    labels: list[str] = field(default_factory=list)
    summary: Any = ()
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str = ""


def _fit_group(recipe: _Recipe, task: tuple[Hashable, list[str], pd.DataFrame]) -> _Result:
    with held_warnings() as held:
        try:
            fit = recipe.fit(*task[1:])
        except BayesziError as error:
            return _Result(error=str(error))
    summary, problems = fit.summary(), fit.diagnostics.problems
    return _Result(
        list(summary.index),
        summary.to_numpy(),
        problems,
        [x for x in dict.fromkeys(held) if x not in problems],
    )


class ManyFits(Described):
    """From `bayeszi.fit_many`.

    Attributes
    ----------
    diagnostics
        A row for each group: its `rows`, whether it is `ok`, its `problems`, other warnings as
        `notes`, and the `error` of a group that could not be fitted.
    failures
        Those errors, by group.
    seed
        From which each group's seed is derived, with its key.
    """

    def __init__(
        self, recipe: _Recipe, groups: "_Groups", results: dict[Hashable, _Result]
    ) -> None:
        self._recipe, self._groups, self.seed = recipe, groups, recipe.seed
        self._results = {key: results[key] for key in groups.rows}
        self.failures = {key: x.error for key, x in self._results.items() if x.error}
        columns = [
            (
                len(groups.rows[key]),
                not (x.error or x.problems),
                " ".join(x.problems),
                " ".join(x.notes),
                x.error,
            )
            for key, x in self._results.items()
        ]
        self.diagnostics = pd.DataFrame(
            columns, groups.index(), ["rows", "ok", "problems", "notes", "error"]
        )

    def summary(self) -> pd.DataFrame:
        """`Fit.summary` by group and parameter, with each group's `ok` and `problems`."""
        results = self._results.values()
        verdicts = self.diagnostics[["ok", "problems"]].iloc[
            np.repeat(np.arange(len(results)), [len(x.labels) for x in results])
        ]
        labels = pd.Index([label for x in results for label in x.labels], name="parameter")
        numbers = np.vstack([np.reshape(x.summary, (-1, len(COLUMNS))) for x in results])
        table = pd.DataFrame(numbers, verdicts.set_index(labels, append=True).index, COLUMNS)
        return table.assign(ok=verdicts["ok"].to_numpy(), problems=verdicts["problems"].to_numpy())

    def fit(self, group: Hashable) -> Fit:
        """One group's whole `Fit`. Draws are not kept, so it is made again, to the same result."""
        if group not in self._groups.rows:
            raise unknown("group", group, self._groups.rows)
        return self._recipe.fit(*self._groups.task(group)[1:])

    def _tally(self) -> str:
        flagged = int((self.diagnostics["problems"] != "").sum())
        return (
            f"{counted(len(self._results), 'group')}: {self.diagnostics['ok'].sum():,} ok, "
            f"{flagged:,} not to be trusted, {len(self.failures):,} failed."
        )

    def _remarks(self) -> list[str]:
        return [
            f"{key}: {x}"
            for key, each in self._results.items()
            for x in (each.error, *each.problems, *each.notes)
            if x
        ]

    def _sections(self) -> list[Section]:
        table, remarks = (
            self.summary().drop(columns=["mcse_mean", "mcse_sd", "problems"]),
            self._remarks(),
        )
        heading = f"{self._recipe.family} model: {self._recipe.formula.text}\n{self._tally()}"
        cut = [
            f"These are the first 200 of {len(table):,} rows; summary() and --json have all."
        ] * (len(table) > 200)
        more = [f"And {len(remarks) - 20:,} more remarks, under diagnostics."] * (len(remarks) > 20)
        return [heading, table.iloc[:200], *cut, *remarks[:20], *more]


class _Groups:
    def __init__(self, table: pd.DataFrame, keys: pd.DataFrame) -> None:
        self.table, self.names = table, list(keys.columns)
        by = self.names if len(self.names) > 1 else self.names[0]
        found = keys.reset_index(drop=True).groupby(by, observed=True)
        self.rows = {key: rows.index.to_numpy() for key, rows in found}
        if len({tuple(self.text(key)) for key in self.rows}) < len(self.rows):
            raise BayesziError(
                f"Two groups of {listing(self.names)} are written alike, as 1 and '1' "
                "are. Make the column one type."
            )

    def text(self, key: Any) -> list[str]:
        return [written(x) for x in (key if len(self.names) > 1 else [key])]

    def task(self, key: Hashable) -> tuple[Hashable, list[str], pd.DataFrame]:
        return key, self.text(key), self.table.iloc[self.rows[key]]

    def index(self) -> pd.Index:
        if len(self.names) > 1:
            return pd.MultiIndex.from_tuples(self.rows, names=self.names)
        return pd.Index(list(self.rows), name=self.names[0])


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
    **options: Any,
) -> ManyFits:
    """Fit the same model to each group of rows. A group that fails does not stop the others.

    Parameters
    ----------
    by
        The column, or columns, that name the groups.
    executor
        A `concurrent.futures` executor or a Dask client. By default, local processes on `cores`
        cores. Results depend on neither, nor on the order of rows or on the other groups.
    output
        A folder for the groups as they finish. Run again, only the rest are fitted.
    **options
        Those of `bayeszi.model` and of `Model.fit`.

    Examples
    --------
    >>> import bayeszi as bz
    >>> fits = bz.fit_many("art ~ ment", bz.load_dataset("articles"), "negbin", by="fem", seed=1)
    >>> fits.summary().loc["Women"].index.tolist()
    ['coef[Intercept]', 'coef[ment]', 'alpha']
    """
    model_options = {name: options.pop(name) for name in _MODEL_OPTIONS if name in options}
    known_method(method, options.keys() - set(_FIT_OPTIONS))
    parsed, groups = _split(formula, table_for(formula, data), by, model_options)
    folder = None if output is None else Checkpoints(output)
    seed = resolve_seed(folder.seed if folder and seed is None else seed)
    recipe = _Recipe(parsed, family, model_options, method, options, seed, _baselines(groups.table))

    results: dict[Hashable, _Result] = {}
    if folder:
        sizes = [[groups.text(key), digest(rows.tolist())] for key, rows in groups.rows.items()]
        stated = {
            "formula": formula,
            "family": family,
            "by": groups.names,
            "method": method,
            "seed": seed,
        }
        given = {name: x for name, x in (model_options | options).items() if x is not None}
        run = stated | {"options": given, "data": digest([table_digest(groups.table), sizes])}
        folder.verify(run)
        results = {key: _Result(**x) for key in groups.rows if (x := folder.read(groups.text(key)))}
    todo = [key for key in groups.rows if key not in results]
    tasks = map(groups.task, todo)
    for (key, text, _), result in run_tasks(
        partial(_fit_group, recipe), tasks, len(todo), executor, cores, progress
    ):
        if isinstance(result, Exception):  # such as a lost worker: a rerun should try again
            result = _Result(error=f"{type(result).__name__}: {result}")
        elif folder and not result.error:
            folder.write(run, text, asdict(result) | {"summary": result.summary.tolist()})
        results[key] = result

    fits = ManyFits(recipe, groups, results)
    if len(fits.failures) == len(results):
        raise BayesziError(f"No group could be fitted. {fits._remarks()[0]}")
    if remarks := fits._remarks():
        warn(f"{fits._tally()} See diagnostics for all remarks; the first is for {remarks[0]}")
    return fits


def _split(
    formula: str, table: pd.DataFrame, by: Any, options: dict[str, Any]
) -> tuple[Formula, _Groups]:
    names = list(by) if isinstance(by, list | tuple) else [by]
    if not names:
        raise BayesziError("by is empty. Name the column that holds the groups.")
    keys, weights = (
        select_columns(table, names),
        [options["weights"]] if isinstance(options.get("weights"), str) else [],
    )
    if set(names) & set(parse_formula(formula, list(table.columns), [*weights, *names]).columns):
        raise BayesziError(
            f"{listing(names)} is constant within each group. Remove it from the formula."
        )
    parsed = parse_formula(formula, [x for x in table.columns if x not in names], weights)
    keyed = complete_rows(keys, options.get("missing", "drop"))
    return parsed, _Groups(select_columns(table, [*parsed.columns, *weights])[keyed], keys[keyed])


def _baselines(table: pd.DataFrame) -> dict[str, Any]:
    labelled = {
        name: pd.Categorical(x.dropna()).remove_unused_categories()
        for name, x in table.items()
        if not pd.api.types.is_numeric_dtype(x)
    }
    return {name: x.categories[0] for name, x in labelled.items() if len(x)}
