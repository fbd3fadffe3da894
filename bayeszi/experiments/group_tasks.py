"""Split a table into groups, and fit one group as a task that a worker can run."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayeszi.api.factory import model
from bayeszi.api.fit import Fit
from bayeszi.api.model import Model
from bayeszi.data.formulas.formula import Formula
from bayeszi.data.tables.labels import written
from bayeszi.errors import BayesziError, held_warnings, listing, warn
from bayeszi.experiments.checkpoints import digest
from bayeszi.inference.diagnostics.convergence import COLUMNS
from bayeszi.results.credible_intervals import CredibleInterval
from bayeszi.runtime.workers import ONE_BLAS_THREAD


class Groups:
    """A table split by the columns of `keys`. `rows` holds each group's positions, by its key."""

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
        """Write a group's key as text, with one string for each grouping column."""
        return [written(x) for x in (key if len(self.names) > 1 else [key])]

    def task(self, key: Hashable) -> tuple[Hashable, list[str], pd.DataFrame]:
        """Return what a worker needs of one group: its key, the key as text, and its rows."""
        return key, self.text(key), self.table.iloc[self.rows[key]]

    def index(self) -> pd.Index:
        """Return the groups' keys as an index for tables of results."""
        if len(self.names) > 1:
            return pd.MultiIndex.from_tuples(self.rows, names=self.names)
        return pd.Index(list(self.rows), name=self.names[0])


@dataclass(frozen=True)
class Recipe:
    """The model and settings that all groups share, which is all a task needs besides its rows."""

    formula: Formula
    family: str
    model_options: dict[str, Any]
    method: str
    fit_options: dict[str, Any]
    seed: int
    baselines: dict[str, Any]
    """Each factor's first level in the whole table."""
    interval: CredibleInterval

    @property
    def columns(self) -> list[str]:
        """The column names of each group's summary."""
        return [*self.interval.columns, *COLUMNS[4:]]

    def fit(self, key: list[str], rows: pd.DataFrame) -> Fit[Model]:
        """Fit one group on one core, with a seed derived from the run's seed and the group's key.

        It warns if a factor's baseline differs from that in the whole table, since the coefficients
        then mean something else.
        """
        # Unused columns come back empty, since a formula with `.` may name them to leave them out.
        table = rows.reindex(columns=list(dict.fromkeys(self.formula.table_columns)))
        with ONE_BLAS_THREAD:
            group_model = model(self.formula.text, table, self.family, **self.model_options)
            for encoder in dict.fromkeys(group_model._specification.sample.encoders.values()):
                for name, levels in encoder.levels.items():
                    if levels[0] != self.baselines.get(name, levels[0]):
                        warn(
                            f"{name} lacks the level {self.baselines[name]!r} here, so its "
                            f"baseline is {levels[0]!r}, unlike in other groups."
                        )
            seed = int(digest([self.seed, key])[:15], 16)
            return group_model.fit(
                self.method, seed=seed, cores=1, progress=False, **self.fit_options
            )


@dataclass(frozen=True)
class Result:
    """What is kept of one group's fit: its summary and warnings, or the error that stopped it."""

    labels: list[str] = field(default_factory=list)
    summary: Any = ()
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    error: str = ""

    @property
    def ok(self) -> bool:
        return not (self.error or self.problems)


def fit_group(recipe: Recipe, task: tuple[Hashable, list[str], pd.DataFrame]) -> Result:
    """Fit and summarise one group. Warnings and a `BayesziError` are returned in the result."""
    with held_warnings() as held:
        try:
            fit = recipe.fit(*task[1:])
        except BayesziError as error:
            return Result(error=str(error))
    summary, problems = fit.summary(recipe.interval.prob), fit.diagnostics.problems
    notes = [x for x in dict.fromkeys(held) if x not in problems]
    return Result(list(summary.index), summary.to_numpy(), problems, notes)
