"""Average marginal effects: how a prediction responds to each variable, through every part."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers
from bayeszi.data.design import Design
from bayeszi.errors import BayesziError, warn
from bayeszi.families.likelihood.blocks import Linked
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.averages import Averages, averaging
from bayeszi.results.predictions.quantity import Quantity
from bayeszi.results.predictions.reference import ReferenceRows
from bayeszi.results.predictions.tangents import Tangent, tangent
from bayeszi.results.predictions.variables import Variables
from bayeszi.target.specification import Specification


def usual_kinds(specification: Specification) -> tuple[str, ...]:
    return ("mean",) if specification.response_dims else ("mean", "prob_zero")


def average_effects(
    posterior: Posterior,
    quantity: Quantity,
    names: Sequence[str] | None = None,
    most_rows: int | None = None,
) -> pd.DataFrame:
    sample, interval = posterior.specification.sample, posterior.interval
    variables, keys, numbers = Variables(sample), [], [np.zeros((0, 4))]
    observed = ReferenceRows.observed(variables, (), quantity.reads_groups, most_rows)
    with averaging(quantity, posterior.values) as averages:
        for name in names or sample.formula.explanatory_columns:
            if (levels := variables.levels(name)) is None:
                changes = _of_a_number(averages, observed, name)
            else:
                rows = ReferenceRows.observed(variables, [name], quantity.reads_groups, most_rows)
                changes = _of_levels(averages, rows, name, levels)
            for change, draws in changes:
                numbers.append(interval.describe(draws))
                keys += [(name, change, each.prefix + each.kind) for each in quantity.outputs]
    index = pd.MultiIndex.from_tuples(keys, names=["variable", "change", "outcome"])
    table = pd.DataFrame(np.vstack(numbers), index=index, columns=interval.columns)
    return HeadedTable.of(table, "Average effects", str(quantity), observed.description)


def _of_levels(
    averages: Averages, rows: ReferenceRows, name: str, levels: list[object]
) -> Iterator[tuple[str, Floats]]:
    baseline, *others = averages.at_each(rows, [{name: level} for level in levels])
    for level, draws in zip(levels[1:], others, strict=True):
        yield f"{level} vs {levels[0]}", draws - baseline


def _of_a_number(
    averages: Averages, rows: ReferenceRows, name: str
) -> Iterator[tuple[str, Floats]]:
    x = rows.columns[name].astype(float)
    if (slope := _slope(averages, rows, name)) is not None:
        yield "slope", slope
    elif rows.is_defined({name: x + 1}):
        after, before = (
            averages.over(rows.predictors({name: x + d}), rows.weights) for d in (1, 0)
        )
        yield "+1", after - before
    else:
        warn(f"{name} gets no effect, since the formula is undefined next to its values.")


def _slope(averages: Averages, rows: ReferenceRows, name: str) -> Floats | None:
    """None where a derivative would miss a step, or be infinite.

    Each part has a step of its own: one that suits log(x) may not move x in another part.
    """
    slope = np.zeros((averages.draws, len(averages.quantity.outputs)))
    for parameter, encoder in rows.variables.sample.encoders.items():
        if uses := [each for each in encoder.part.variables if name in each.columns]:
            is_smooth = all(each.is_smooth for each in uses)
            line = _tangent(rows, name, parameter) if is_smooth else None
            if line is None:
                return None
            slope += _slope_along(averages, rows, parameter, line)
    return slope


def _tangent(rows: ReferenceRows, name: str, parameter: str) -> Tangent | None:
    encoder, fitted = rows.variables.sample.encoders[parameter], rows.fitted[parameter]

    def encode(values: Floats, some: Integers) -> Design:
        columns = {key: column[some] for key, column in rows.columns.items()} | {name: values}
        return encoder.encode_in_groups_of(
            fitted.take(some), columns, rows.index[some], allow_undefined=True
        )

    x = rows.columns[name].astype(float)
    x_range = float(np.ptp(rows.variables.columns[name].astype(float)))
    try:
        return tangent(encode, x, fitted, x_range or abs(x[0]) or 1.0)
    except BayesziError:  # as when the number is also read as a factor
        return None


def _slope_along(averages: Averages, rows: ReferenceRows, parameter: str, line: Tangent) -> Floats:
    ends = [rows.fitted.with_designs({parameter: x}) for x in (line.before, line.after)]

    def derivatives(linked: Linked, some: slice) -> list[Floats]:
        before, after = (averages.quantity.evaluate(linked, each.take(some)) for each in ends)
        return [(b - a) / line.length[some] for a, b in zip(before, after, strict=True)]

    return averages.of(derivatives, rows.weights)
