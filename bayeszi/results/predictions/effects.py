"""Average marginal effects: how a prediction responds to each variable, through every part."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.errors import warn
from bayeszi.results.credible_intervals import point_out_overflow
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.averages import Averages, averaging
from bayeszi.results.predictions.quantity import Quantity
from bayeszi.results.predictions.reference import ReferenceRows
from bayeszi.results.predictions.slopes import average_slopes
from bayeszi.results.predictions.variables import Variables
from bayeszi.target.specification import Specification


def usual_kinds(specification: Specification) -> tuple[str, ...]:
    """Return the kinds of prediction whose effects are reported by default."""
    return ("mean",) if specification.response_dims else ("mean", "prob_zero")


def average_effects(
    posterior: Posterior,
    quantity: Quantity,
    names: Sequence[str] | None = None,
    most_rows: int | None = None,
) -> pd.DataFrame:
    """Tabulate the average effect of each variable over the fitted rows.

    A factor or two-valued variable gets each level against the baseline. A number gets its average
    derivative, or the effect of adding 1 if it has no derivative.
    """
    sample, interval = posterior.specification.sample, posterior.interval
    variables, keys, numbers = Variables(sample), [], [np.zeros((0, 4))]
    observed = ReferenceRows.observed(variables, (), quantity.reads_groups, most_rows)
    with averaging(quantity, posterior.values) as averages:
        levels_of = {x: variables.levels(x) for x in names or sample.formula.explanatory_columns}
        slopes = average_slopes(averages, observed, [x for x, lv in levels_of.items() if not lv])
        for name, levels in levels_of.items():
            changes: Iterable[tuple[str, Floats]]
            if name in slopes:
                changes = [("slope", slopes[name])]
            elif levels is None:
                changes = _of_adding_one(averages, observed, name)
            else:
                rows = ReferenceRows.observed(variables, [name], quantity.reads_groups, most_rows)
                changes = _of_levels(averages, rows, name, levels)
            for change, draws in changes:
                numbers.append(interval.describe(draws))
                keys += [(name, change, each.prefix + each.kind) for each in quantity.outputs]
    index = pd.MultiIndex.from_tuples(keys, names=["variable", "change", "outcome"])
    table = pd.DataFrame(np.vstack(numbers), index=index, columns=interval.columns)
    has_overflowed = ~np.isfinite(table).all(axis="columns")
    point_out_overflow(index[has_overflowed].unique("variable"), "variable")
    return HeadedTable.of(table, "Average effects", str(quantity), observed.description)


def _of_levels(
    averages: Averages, rows: ReferenceRows, name: str, levels: list[object]
) -> Iterator[tuple[str, Floats]]:
    """Yield a name and the draws for each level's difference from the first."""
    baseline, *others = averages.at_each(rows, [{name: level} for level in levels])
    for level, draws in zip(levels[1:], others, strict=True):
        yield f"{level} vs {levels[0]}", draws - baseline


def _of_adding_one(
    averages: Averages, rows: ReferenceRows, name: str
) -> Iterator[tuple[str, Floats]]:
    """Yield the effect of adding 1 in every row, or warn if the formula is undefined there."""
    x = rows.columns[name].astype(float)
    if rows.is_defined({name: x + 1}):
        after, before = (
            averages.over(rows.predictors({name: y}), rows.weights) for y in (x + 1, x)
        )
        yield "+1", after - before
    else:
        warn(f"{name} gets no effect, since the formula is undefined next to its values.")
