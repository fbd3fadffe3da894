"""Average slopes by the chain rule, so that many variables cost little more than one.

d prediction / d x = sum over linear predictors of (d prediction / d eta) (d eta / d x)
"""

from collections.abc import Hashable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.design import Design, Predictors
from bayeszi.errors import BayesziError
from bayeszi.families.likelihood.blocks import Linked
from bayeszi.results.predictions.averages import Averages
from bayeszi.results.predictions.quantity import Inputs, Quantity
from bayeszi.results.predictions.reference import ReferenceRows
from bayeszi.results.predictions.tangents import Tangent, tangent

_STEP, _LARGE = 1e-5, 100.0
"""The step of a linear predictor. Where some are large, it is a share of those above 1."""
_NUMBERS_AT_ONCE = 10_000_000
"""In the designs of the tangents."""


class _Line(NamedTuple):
    """How one parameter's design changes with a variable."""

    parameter: str
    before: Predictors
    after: Predictors
    length: Floats
    is_straight: bool

    def rates(self, quantity: Quantity, linked: Linked, rows: slice) -> Inputs:
        """Of change in the inputs. On a straight line the first row stands for all."""
        rows = slice(1) if self.is_straight else rows
        before, after = (
            quantity.inputs(linked, x.take(rows), self.parameter) for x in (self.before, self.after)
        )
        return {key: (after[key] - before[key]) / self.length[rows] for key in after}


def average_slopes(
    averages: Averages, rows: ReferenceRows, names: Sequence[str]
) -> dict[str, Floats]:
    """Of the variables that have one. In others a derivative would miss a step, or be infinite."""
    count = max(1, _NUMBERS_AT_ONCE // (2 * rows.fitted.width * len(rows.fitted)))
    found: dict[str, Floats] = {}
    for first in range(0, len(names), count):
        lines = {name: own for name in names[first : first + count] if (own := _lines(rows, name))}
        if lines:
            slopes = _slopes(averages, rows, list(lines.values()))
            found |= dict(zip(lines, np.split(slopes, len(lines), axis=1), strict=True))
    return found


def _lines(rows: ReferenceRows, name: str) -> list[_Line]:
    """Each part has a step of its own: one that suits log(x) may not move x in another part."""
    lines = []
    for parameter, encoder in rows.variables.sample.encoders.items():
        if uses := [each for each in encoder.part.variables if name in each.columns]:
            is_smooth = all(each.is_smooth for each in uses)
            if (found := _tangent(rows, name, parameter) if is_smooth else None) is None:
                return []
            before, after = (
                rows.fitted.with_designs({parameter: x}) for x in (found.before, found.after)
            )
            lines.append(_Line(parameter, before, after, found.length, found.is_straight))
    return lines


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


def _slopes(averages: Averages, rows: ReferenceRows, variables: list[list[_Line]]) -> Floats:
    """Shaped (draws, variables times outputs)."""
    quantity = averages.quantity

    def sums(linked: Linked, some: slice) -> list[Floats]:
        here, weights = quantity.inputs(linked, rows.fitted.take(some)), rows.weights[some]
        gradient = cache(partial(_gradient, quantity, here))
        draws = len(next(iter(linked.values())))
        totals = np.zeros((len(variables), len(quantity.outputs), draws))
        for own, lines in zip(totals, variables, strict=True):
            for line in lines:
                for key, rate in line.rates(quantity, linked, some).items():
                    for total, derivative in zip(own, gradient(key), strict=True):
                        total += _weighted_sum(derivative, rate, weights)
        return list(totals.reshape(-1, draws))

    return averages.of_sums(sums, rows.weights)


def _weighted_sum(derivative: Floats, rate: Floats, weights: Floats) -> Floats:
    """Of their product, over rows."""
    if rate.shape[-1] > 1:
        return (derivative * rate) @ weights
    return np.broadcast_to(derivative, (len(rate), weights.size)) @ weights * rate[:, 0]


def _gradient(quantity: Quantity, here: Inputs, key: Hashable) -> list[Floats]:
    eta = here[key]
    is_small = -_LARGE < eta.min() <= eta.max() < _LARGE
    step = _STEP if is_small else _STEP * np.maximum(abs(eta), 1.0)
    below, above = (quantity.given(here | {key: eta + x}) for x in (-step, step))
    return [(b - a) * (0.5 / step) for a, b in zip(below, above, strict=True)]
