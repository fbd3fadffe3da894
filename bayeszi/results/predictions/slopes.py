"""Compute average derivatives by the chain rule, so that many variables cost little more than one.

    d prediction / d x = sum over linear predictors eta of (d prediction / d eta) (d eta / d x)

The first factor is a central difference that all variables share. The second is from `tangents`.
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
"""The step in a linear predictor. If any value reaches `_LARGE`, it is relative for those above 1.
"""
_NUMBERS_AT_ONCE = 10_000_000
"""A limit on the size of the tangents' designs, and so on how many variables share one pass."""


class _Line(NamedTuple):
    """How one parameter's design changes with a variable."""

    parameter: str
    before: Predictors
    after: Predictors
    length: Floats
    is_straight: bool

    def rates(self, quantity: Quantity, linked: Linked, rows: slice) -> Inputs:
        """Return the derivative of each input in x. If it is straight, one row stands for all."""
        rows = slice(1) if self.is_straight else rows
        before, after = (
            quantity.inputs(linked, x.take(rows), self.parameter) for x in (self.before, self.after)
        )
        return {key: (after[key] - before[key]) / self.length[rows] for key in after}


def average_slopes(
    averages: Averages, rows: ReferenceRows, names: Sequence[str]
) -> dict[str, Floats]:
    """Return the draws of the average derivative for each of `names` that has one.

    A variable is left out if its derivative would miss a step, or be infinite.
    """
    count = max(1, _NUMBERS_AT_ONCE // (2 * rows.fitted.width * len(rows.fitted)))
    found: dict[str, Floats] = {}
    for first in range(0, len(names), count):
        lines = {name: x for name in names[first : first + count] if (x := _lines(rows, name))}
        if lines:
            slopes = _slopes(averages, rows, list(lines.values()))
            found |= dict(zip(lines, np.split(slopes, len(lines), axis=1), strict=True))
    return found


def _lines(rows: ReferenceRows, name: str) -> list[_Line]:
    """Return a tangent for each parameter that a variable enters, or none if any is undefined.

    Each parameter has its own step, since one that suits log(x) may not move x in another formula.
    """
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

    def encode(values: Floats, subset: Integers) -> Design:
        columns = {key: column[subset] for key, column in rows.columns.items()} | {name: values}
        return encoder.encode_in_groups_of(
            fitted.take(subset), columns, rows.index[subset], allow_undefined=True
        )

    x = rows.columns[name].astype(float)
    x_range = float(np.ptp(rows.variables.columns[name].astype(float)))
    try:
        return tangent(encode, x, fitted, x_range or abs(x[0]) or 1.0)
    except BayesziError:  # as when the number is also read as a factor
        return None


def _slopes(averages: Averages, rows: ReferenceRows, variables: list[list[_Line]]) -> Floats:
    """Apply the chain rule and average over rows, giving the shape (draws, variables * outputs)."""
    quantity = averages.quantity

    def sums(linked: Linked, block: slice) -> list[Floats]:
        here, weights = quantity.inputs(linked, rows.fitted.take(block)), rows.weights[block]
        gradient = cache(partial(_gradient, quantity, here))
        draws = len(next(iter(linked.values())))
        totals = np.zeros((len(variables), len(quantity.outputs), draws))
        for by_output, lines in zip(totals, variables, strict=True):
            for line in lines:
                for key, rate in line.rates(quantity, linked, block).items():
                    for total, derivative in zip(by_output, gradient(key), strict=True):
                        total += _weighted_sum(derivative, rate, weights)
        return list(totals.reshape(-1, draws))

    return averages.of_sums(sums, rows.weights)


def _weighted_sum(derivative: Floats, rate: Floats, weights: Floats) -> Floats:
    """Sum `derivative * rate` over weighted rows, more cheaply if all rows have the same rate."""
    if rate.shape[-1] > 1:
        return (derivative * rate) @ weights
    return np.broadcast_to(derivative, (len(rate), weights.size)) @ weights * rate[:, 0]


def _gradient(quantity: Quantity, here: Inputs, key: Hashable) -> list[Floats]:
    """Differentiate each output with respect to the input `key`, by a central difference."""
    eta = here[key]
    is_small = -_LARGE < eta.min() <= eta.max() < _LARGE
    step = _STEP if is_small else _STEP * np.maximum(abs(eta), 1.0)
    below, above = (quantity.given(here | {key: eta + x}) for x in (-step, step))
    return [(b - a) * (0.5 / step) for a, b in zip(below, above, strict=True)]
