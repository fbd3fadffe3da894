"""Adjusted predictions: the average prediction if every row had certain values."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.tables.labels import plain
from bayeszi.errors import BayesziError, choose, listing, warn
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.averages import averaging
from bayeszi.results.predictions.quantity import Quantity
from bayeszi.results.predictions.reference import ReferenceRows, Setting, written
from bayeszi.results.predictions.variables import Variables

OBSERVED, BALANCED = "observed", "balanced"
Axes = dict[str, list[Any]]
"""The values that each of some variables takes."""


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a table of adjusted predictions: one for each combination of values in `by`.

    A cell's prediction is averaged over `rows`, and with equal weights over the values in `held`.
    """

    quantity: Quantity
    by: Axes
    held: Axes
    rows: ReferenceRows

    @classmethod
    def of(
        cls,
        quantity: Quantity,
        variables: Variables,
        names: list[str],
        at: Any = None,
        over: str = OBSERVED,
        most_rows: int | None = None,
    ) -> "Cells":
        """Make cells for the variables `names`, at the values in `at` or else at typical ones.

        Any other variables in `at` are held at their values.
        """
        choose("choice for over", over, dict.fromkeys((OBSERVED, BALANCED)))
        held = variables.given_values(at)
        _point_out_extrapolation(variables, held)
        by = {name: held.pop(name, []) or variables.usual_values(name) for name in names}
        changing = [*by, *held]
        _require_an_effect_of_groups(quantity, variables, changing)
        if over == OBSERVED:
            rows = ReferenceRows.observed(variables, changing, quantity.reads_groups, most_rows)
        else:
            rows = ReferenceRows.balanced(variables, changing, quantity.reads_groups)
        return cls(quantity, by, held, rows)

    def require_room(self, results: int, draws: int) -> None:
        """Raise if the draws of so many results would take too much memory."""
        numbers = results * max(draws * len(self.quantity.outputs), 100)
        fix = "Name fewer variables, or choose fewer values with at."
        limits.require_memory(f"The draws of {results:,} results", numbers, limits.GRID_BYTES, fix)

    def settings(self, draws: int) -> list[Setting]:
        """List every combination of values, with those of `held` varying fastest."""
        axes = self.by | self.held
        self.require_room(math.prod(map(len, axes.values())), draws)
        return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]

    def draws(self, values: Floats) -> Floats:
        """Return the draws of each cell's prediction, shaped (cells, draws, outputs)."""
        settings = self.settings(len(values))
        with averaging(self.quantity, values) as averages:
            draws = averages.at_each(self.rows, settings)
            # A variance can overflow where the draws themselves do not.
            overflowed = ~np.isfinite(draws.var(axis=1)).all(axis=1)
        if overflowed.any():
            where = written(settings[overflowed.argmax()]) or "these rows"
            warn(f"Some draws overflow at {where}. Check its units against those of the data.")
        return self._within_cells(draws)

    def trials(self) -> Floats:
        """Return the mean number of trials in each cell."""
        found = [self.rows.at(setting).trials for setting in self.settings(1)]
        means = [1.0 if x is None else np.average(x, weights=self.rows.weights) for x in found]
        return self._within_cells(np.array(means))

    def _within_cells(self, numbers: Floats) -> Floats:
        """Average a result for each setting into one for each cell."""
        size = math.prod(map(len, self.held.values()))
        return numbers if size == 1 else numbers.reshape(-1, size, *numbers.shape[1:]).mean(axis=1)

    def __str__(self) -> str:
        held = [
            written({name: values[0]})
            if len(values) == 1
            else f"equal weights over {name} = {listing(values)}"
            for name, values in self.held.items()
        ]
        return f"{self.rows.description}, with {'; '.join(held)}" if held else self.rows.description

    def index(self, axes: Axes, **more: list[Any]) -> pd.Index:
        """Index a table by `axes`, then `more`, then the quantity's responses and components.

        An added level whose name is also a variable's gets a trailing underscore.
        """
        axes = {name: list(map(plain, values)) for name, values in axes.items()}
        for name, values in (more | self.quantity.axes(self.quantity.kind)).items():
            axes[f"{name}_" if name in axes else name] = values
        if len(axes) < 2:
            [(name, values)] = axes.items() or [("rows", ["all"])]
            return pd.Index(values, name=name)
        # Levels in the given order keep the codes sorted, as pandas needs for slices.
        codes = np.indices([len(x) for x in axes.values()]).reshape(len(axes), -1)
        return pd.MultiIndex(list(axes.values()), list(codes), names=list(axes))


def adjusted_means(
    posterior: Posterior, quantity: Quantity, by: Any, at: Any, over: str
) -> pd.DataFrame:
    """Tabulate the average prediction at each combination of values of the variables in `by`."""
    variables = Variables(posterior.specification.sample)
    cells = Cells.of(quantity, variables, variables.checked(by, "by"), at, over)
    numbers = np.vstack([posterior.interval.describe(x) for x in cells.draws(posterior.values)])
    table = pd.DataFrame(numbers, cells.index(cells.by), posterior.interval.columns)
    return HeadedTable.of(table, "Adjusted predictions", str(quantity), str(cells))


def _require_an_effect_of_groups(
    quantity: Quantity, variables: Variables, names: list[str]
) -> None:
    """Raise if a grouping variable is set although the quantity ignores groups' own effects."""
    for name in () if quantity.reads_groups else {*names} & {*variables.grouping}:
        raise BayesziError(
            f"{name} only names groups, and groups={quantity.groups!r} leaves their own effects "
            "out. Use groups='fitted'."
        )


def _point_out_extrapolation(variables: Variables, given: Axes) -> None:
    """Warn if a smooth's variable is set to a value outside its fitted range."""
    parts = variables.sample.formula.parts
    smooths = (x for part in parts for x in part.smooths if not x.is_cyclic)
    for name in {name for each in smooths for name in each.variable.columns} & given.keys():
        column = variables.columns[name]
        if variables.is_label(name):
            continue
        if beyond := [x for x in given[name] if not column.min() <= x <= column.max()]:
            warn(
                f"at has {written({name: beyond[0]})}, but its smooth was fitted from "
                f"{column.min():g} to {column.max():g}. The data cannot vouch for the curve there."
            )
