"""Average marginal effects: how E[y] and P(y = 0) respond to each variable, through both parts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.columns import Column
from bayeszi.data.new_rows import training_columns
from bayeszi.data.sample import Predictors, Sample
from bayeszi.errors import BayesziError, warn
from bayeszi.inference.convergence import COLUMNS
from bayeszi.results.batches import describe, map_batches
from bayeszi.target.specification import Specification

OUTCOMES = ("mean", "prob_zero")
"""Methods of a family's `Outcome`."""
_RELATIVE_STEP = 1e-4


class Change(NamedTuple):
    """From one setting of a variable to another, in every row, per `size` units."""

    name: str
    before: Column
    after: Column
    size: float = 1.0


def variables(sample: Sample) -> list[str]:
    """The columns that have an effect. An exposure is no explanation, so offsets are left out."""
    parts = (sample.formula.main, sample.formula.zero)
    return list(
        dict.fromkeys(
            x for part in parts for term in part.terms for each in term for x in each.columns
        )
    )


class Counterfactuals:
    """The sample as it would be with one column replaced."""

    def __init__(
        self, specification: Specification, values: Floats, most_rows: int | None = None
    ) -> None:
        """With `most_rows`, averages are over a systematic sample of the observations."""
        self.specification, self.values = specification, values
        self.all_columns, index = training_columns(specification.sample)
        self.weights = specification.sample.observations.weights
        rows = np.arange(self.weights.size)
        if most_rows and rows.size > most_rows:
            marks = (np.arange(most_rows) + 0.5) / most_rows * self.weights.sum()
            rows, self.weights = np.unique(
                np.searchsorted(self.weights.cumsum(), marks), return_counts=True
            )
        self.columns = {name: x[rows] for name, x in self.all_columns.items()}
        self.index = index[rows]
        self.fitted = specification.sample.observations.predictors.take(rows)

    def predictors(self, variable: str, column: Column) -> Predictors:
        """Each row keeps its fitted groups, even if a group term reads this variable."""
        columns, encoders = self.columns | {variable: column}, self.specification.sample.encoders
        main = encoders[0].encode_fixed(columns, self.index)
        zero = main if encoders[1] is encoders[0] else encoders[1].encode_fixed(columns, self.index)
        return Predictors(
            replace(main, groups=self.fitted.main.groups),
            replace(zero, groups=self.fitted.zero.groups),
        )

    def averages(self, variable: str, column: Column, outcomes: Sequence[str] = OUTCOMES) -> Floats:
        """E[y] and P(y = 0), or one of them, averaged over the sample: (draws, outcomes)."""
        predictors, weights = self.predictors(variable, column), self.weights

        def average(draws: slice) -> Floats:
            outcome = self.specification.outcome(self.values[draws], predictors)
            shape = (len(self.values[draws]), weights.size)
            rows = (np.broadcast_to(getattr(outcome, name)(), shape) for name in outcomes)
            return np.stack([each @ weights for each in rows], 1)

        totals = map_batches(average, len(self.values), weights.size, "Averaging effects")
        return np.vstack(totals) / weights.sum()

    def levels(self, variable: str) -> list[Any] | None:
        """The values of a variable that is a factor or has only two, with its baseline first."""
        column, encoders = self.all_columns[variable], self.specification.sample.encoders
        levels = list(
            column.categories if isinstance(column, pd.Categorical) else np.unique(column)
        )
        for encoder in encoders:
            for each in encoder.part.variables:
                coded = encoder.levels.get(each.label)
                if each.columns == (variable,) and coded is not None and set(coded) == set(levels):
                    return list(coded)
        return levels if isinstance(column, pd.Categorical) or len(levels) == 2 else None

    def filled(self, variable: str, value: Any) -> Column:
        if isinstance(column := self.columns[variable], pd.Categorical):
            return pd.Categorical([value], column.categories).repeat(len(column))
        return np.full(len(column), value)

    def changes(self, variable: str) -> Iterator[Change]:
        if (levels := self.levels(variable)) is not None:
            baseline = self.filled(variable, levels[0])
            for level in levels[1:]:
                yield Change(f"{level} vs {levels[0]}", baseline, self.filled(variable, level))
            return
        x = self.columns[variable].astype(float)
        step = max(_RELATIVE_STEP * x.std(), 1e4 * np.spacing(abs(x).max()))
        if (x > 0).all():
            step = min(step, 1e-3 * x.min()) if 1e-3 * x.min() > 1e-6 * step else step
        formula = self.specification.sample.formula
        uses = [
            each
            for each in formula.main.variables + formula.zero.variables
            if variable in each.columns
        ]
        if all(each.is_smooth for each in uses) and self.is_defined(variable, x - step, x + step):
            yield Change("slope", x - step, x + step, 2 * step)
        elif self.is_defined(variable, x + 1):  # a derivative would miss a step, or be infinite
            yield Change("+1", x, x + 1)
        else:
            warn(f"{variable} gets no effect, since the formula is undefined next to its values.")

    def is_defined(self, variable: str, *columns: Column) -> bool:
        try:
            return all(len(self.predictors(variable, column)) for column in columns)
        except BayesziError:
            return False


def average_effects(
    specification: Specification,
    values: Floats,
    names: list[str] | None = None,
    most_rows: int | None = None,
) -> pd.DataFrame:
    world, keys, rows = Counterfactuals(specification, values, most_rows), [], [np.zeros((0, 4))]
    for variable in names or variables(specification.sample):
        before = None
        for change in world.changes(variable):  # all changes of a variable share their `before`
            before = world.averages(variable, change.before) if before is None else before
            with np.errstate(invalid="ignore"):
                rows.append(
                    describe((world.averages(variable, change.after) - before) / change.size)
                )
            keys += [(variable, change.name, outcome) for outcome in OUTCOMES]
    index = pd.MultiIndex.from_tuples(keys, names=["variable", "change", "outcome"])
    return pd.DataFrame(np.vstack(rows), index=index, columns=COLUMNS[:4])
