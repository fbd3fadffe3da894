"""Average marginal effects: how E[y] and P(y = 0) respond to each variable, through every part."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers
from bayeszi.data.columns import Column
from bayeszi.data.design import Design, Predictors
from bayeszi.data.encoder import Encoder
from bayeszi.data.new_rows import training_columns
from bayeszi.data.sample import Sample
from bayeszi.errors import BayesziError, warn
from bayeszi.inference.diagnostics.convergence import COLUMNS
from bayeszi.results.batches import describe, map_batches
from bayeszi.results.tangents import Tangent, tangent
from bayeszi.target.specification import Specification

OUTCOMES = ("mean", "prob_zero")
"""Methods of a family's `Outcome`."""


def variables(sample: Sample) -> list[str]:
    """The columns that have an effect. An exposure is no explanation, so offsets are left out."""
    parts = sample.formula.parts
    return list(
        dict.fromkeys(x for part in parts for each in part.explanatory for x in each.columns)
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
        designs = {
            encoder: encoder.encode_in_groups_of(self.fitted[name], columns, self.index)
            for encoder, name in {x: name for name, x in encoders.items()}.items()
        }
        return self.fitted.with_designs({name: designs[x] for name, x in encoders.items()})

    def averages(self, variable: str, column: Column, outcomes: Sequence[str] = OUTCOMES) -> Floats:
        """E[y] and P(y = 0), or one of them, averaged over the sample: (draws, outcomes)."""
        predictors = self.predictors(variable, column)
        return self._average(lambda values: self._outcomes(values, predictors, outcomes))

    def _outcomes(self, values: Floats, predictors: Predictors, names: Sequence[str]) -> Floats:
        outcome, shape = (
            self.specification.outcome(values, predictors),
            (len(values), len(predictors)),
        )
        return np.stack([np.broadcast_to(getattr(outcome, name)(), shape) for name in names], 1)

    def _average(self, of_draws: Callable[[Floats], Floats]) -> Floats:
        def total(draws: slice) -> Floats:
            return of_draws(self.values[draws]) @ self.weights

        totals = map_batches(total, len(self.values), self.weights.size, "Averaging effects")
        return np.vstack(totals) / self.weights.sum()

    def levels(self, variable: str) -> list[Any] | None:
        """The values of a variable that is a factor or has only two, with its baseline first."""
        column, encoders = self.all_columns[variable], self.specification.sample.encoders
        levels = list(
            column.categories if isinstance(column, pd.Categorical) else np.unique(column)
        )
        for encoder in encoders.values():
            for each in encoder.part.variables:
                coded = encoder.levels.get(each.label)
                if each.columns == (variable,) and coded is not None and set(coded) == set(levels):
                    return list(coded)
        return levels if isinstance(column, pd.Categorical) or len(levels) == 2 else None

    def filled(self, variable: str, value: Any) -> Column:
        if isinstance(column := self.columns[variable], pd.Categorical):
            return pd.Categorical([value], column.categories).repeat(len(column))
        return np.full(len(column), value)

    def effects(self, variable: str) -> Iterator[tuple[str, Floats]]:
        """Each change of the variable by name, with what it adds to `averages`."""
        if (levels := self.levels(variable)) is not None:
            baseline = self.averages(variable, self.filled(variable, levels[0]))
            for level in levels[1:]:
                changed = self.averages(variable, self.filled(variable, level))
                yield f"{level} vs {levels[0]}", changed - baseline
            return
        x = self.columns[variable].astype(float)
        if (slope := self._slope(variable, x)) is not None:
            yield "slope", slope
        elif self.is_defined(variable, x + 1):
            yield "+1", self.averages(variable, x + 1) - self.averages(variable, x)
        else:
            warn(f"{variable} gets no effect, since the formula is undefined next to its values.")

    def _slope(self, variable: str, x: Floats) -> Floats | None:
        """None where a derivative would miss a step, or be infinite.

        Each part has a step of its own: one that suits log(x) may not move x in another part.
        """
        slope = np.zeros((len(self.values), len(OUTCOMES)))
        for part, encoder in self.specification.sample.encoders.items():
            if uses := [each for each in encoder.part.variables if variable in each.columns]:
                is_smooth = all(each.is_smooth for each in uses)
                line = self._tangent(variable, x, part, encoder) if is_smooth else None
                if line is None:
                    return None
                slope += self._slope_along(part, line)
        return slope

    def _tangent(self, variable: str, x: Floats, part: str, encoder: Encoder) -> Tangent | None:
        def encode(values: Floats, rows: Integers) -> Design:
            columns = {name: column[rows] for name, column in self.columns.items()}
            columns[variable] = values
            fitted = self.fitted[part].take(rows)
            return encoder.encode_in_groups_of(
                fitted, columns, self.index[rows], allow_undefined=True
            )

        x_range = float(np.ptp(self.all_columns[variable].astype(float)))
        try:
            return tangent(encode, x, self.fitted[part], x_range or abs(x[0]) or 1.0)
        except BayesziError:  # as when the number is also read as a factor
            return None

    def _slope_along(self, part: str, line: Tangent) -> Floats:
        ends = [self.fitted.with_designs({part: design}) for design in (line.before, line.after)]

        def derivatives(values: Floats) -> Floats:
            before, after = (self._outcomes(values, each, OUTCOMES) for each in ends)
            return (after - before) / line.length

        return self._average(derivatives)

    def is_defined(self, variable: str, column: Column) -> bool:
        try:
            self.predictors(variable, column)
        except BayesziError:
            return False
        return True


def average_effects(
    specification: Specification,
    values: Floats,
    names: list[str] | None = None,
    most_rows: int | None = None,
) -> pd.DataFrame:
    if specification.response_dims:
        margins = specification.margins.items()
        tables = (
            average_effects(own, values, names, most_rows)
            .drop("prob_zero", level="outcome", errors="ignore")
            .rename(index={"mean": f"{name}_mean"}, level="outcome")
            for name, own in margins
        )
        return pd.concat(tables)
    world, keys, rows = Counterfactuals(specification, values, most_rows), [], [np.zeros((0, 4))]
    for variable in names or variables(specification.sample):
        with np.errstate(invalid="ignore"):
            for change, draws in world.effects(variable):
                rows.append(describe(draws))
                keys += [(variable, change, outcome) for outcome in OUTCOMES]
    index = pd.MultiIndex.from_tuples(keys, names=["variable", "change", "outcome"])
    return pd.DataFrame(np.vstack(rows), index=index, columns=COLUMNS[:4])
