"""Differentiate a design matrix with respect to one variable, by central differences.

Each row gets its own step, since no single step suits log1p(income) both at 0 and at a million.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.design import Design

_FIRST_STEP, _SHRINKAGE = 2.0**-10, 16
"""The first step as a share of the variable's range, and the divisor for each later one."""
_TOLERANCE = 1e-3
"""The relative curvature allowed within a step. A central difference errs by about its square."""
_NEGLIGIBLE, _TANGENT_CHANGE = 1e-11, 1e-5
"""Changes in a design column, as shares of its range. Below the first, a step that has stopped
improving is final. The second is how far a tangent's designs lie from the fitted one.
"""
_ROUNDING = 1e-10
"""Derivatives within this relative distance of each other count as equal."""


class Tangent(NamedTuple):
    """Two designs on each row's tangent line, `length` units of the variable apart."""

    before: Design
    after: Design
    length: Floats
    is_straight: bool
    """Whether the predictor changes at one rate in all rows, as it does with a plain slope."""


def tangent(
    encode: Callable[[Floats, Integers], Design], x: Floats, fitted: Design, x_range: float
) -> Tangent | None:
    """Find each row's tangent line at `x`, or return None if some row has no derivative.

    `encode(values, rows)` gives the design of those rows at other values of x.

    The two designs differ enough that rounding does not matter, even where x itself could not
    move that far in a straight line, and so little that the response is linear between them.
    """
    centre = fitted.numbers()
    scales = np.ptp(centre, axis=0)
    scales[scales == 0] = 1.0
    with np.errstate(all="ignore"):
        derivatives = _derivative(
            lambda at, rows: encode(at, rows).numbers(), x, centre, scales, x_range
        )
    if not np.isfinite(derivatives).all():
        return None
    resolved = np.maximum(_TANGENT_CHANGE * scales, 1e4 * np.spacing(abs(centre)))
    speed = abs(derivatives / resolved).max(axis=1)
    step = 1 / np.where(speed > 1e-300, speed, 1.0)

    change = step[:, None] * derivatives
    before, after = fitted.with_numbers(centre - change), fitted.with_numbers(centre + change)
    # A penalised term's effects differ by level, even where its basis changes alike in all rows.
    fixed, penalised = np.split(derivatives, [len(fitted.names)], axis=1)
    is_straight = not penalised.any() and np.allclose(fixed, fixed[0], rtol=_ROUNDING, atol=0)
    return Tangent(before, after, 2 * step, is_straight)


def _derivative(
    function: Callable[[Floats, Integers], Floats],
    x: Floats,
    centre: Floats,
    scales: Floats,
    x_range: float,
) -> Floats:
    """Estimate the derivative of each design column in each row, or NaN where there is none.

    A row's step shrinks until the forward and backward differences agree with each other, and the
    central difference with that of the step before. At a kink they never do, and the result is the
    mean of the two one-sided derivatives.
    """

    def size(changes: Floats) -> Floats:
        return np.asarray(abs(changes / scales).max(axis=1))

    shortest = np.where(
        x == 0, 1e-20 * abs(x[x != 0]).min(initial=x_range), 16 * np.spacing(abs(x))
    )
    step = 2 ** np.ceil(np.log2(max(_FIRST_STEP * x_range, 1e4 * np.spacing(abs(x).max()))))
    derivatives, least_error = np.full(centre.shape, np.nan), np.full(x.size, np.inf)
    rows, previous = np.arange(x.size), derivatives.copy()
    while rows.size:
        forward = function(x[rows] + step, rows) - centre[rows]
        backward = centre[rows] - function(x[rows] - step, rows)
        central, change = (forward + backward) / 2, np.maximum(size(forward), size(backward))
        drift = np.fmin(size(central - previous / _SHRINKAGE) / change, 1.0)
        error = np.where(change == 0, 0.0, np.maximum(size(forward - backward) / change, drift))
        better = (error <= _TOLERANCE) | (error < least_error[rows] / 2)
        derivatives[rows[better]], least_error[rows[better]] = central[better] / step, error[better]
        step /= _SHRINKAGE
        is_stuck = ~better & (change < _NEGLIGIBLE)
        unfinished = ~((error <= _TOLERANCE) | is_stuck) & (step >= shortest[rows])
        rows, previous = rows[unfinished], central[unfinished]
    return derivatives
