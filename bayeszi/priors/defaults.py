"""Default priors: proper, weakly informative and independent of units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.design import Design
from bayeszi.priors.distributions import Prior, normal

WIDE = 2.5
"""The prior sd of an intercept, and of the step between the two values of an indicator."""


class Default(NamedTuple):
    """A parameter's default prior, with or without predictors, and a first guess at it."""

    prior: Prior
    """Without predictors."""
    location: float
    """The mean of the intercept's prior. This and the rest are on the link scale."""
    start: float
    information: float
    """Roughly what one row adds to the curvature of the log-likelihood."""
    intercept_sd: float = WIDE
    slope_sd: float = WIDE
    unit: float = 1.0
    """The size of a large effect: 1, unless the link scale has the response's units."""


def coefficient_priors(
    design: Design, weights: Floats, default: Default
) -> tuple[tuple[Prior, ...], Floats, Floats | None]:
    """Priors, starting values, and for a design with an intercept the columns' means.

    A slope's prior sd is `slope_sd` per `spread` of its column.
    """
    shares = weights / weights.sum()
    exposure = 0.0 if design.offset is None else float(shares @ design.offset)
    means, priors = np.zeros(len(design.names)), []
    for j, column in enumerate(map(np.ascontiguousarray, design.matrix.T)):
        means[j] = shares @ column
        scale = default.intercept_sd if is_indicator(column) else default.slope_sd
        priors.append(normal(0, scale / spread(column, shares)))

    starts = np.zeros(len(priors))
    for j in range(_baseline_columns(design)):
        centred = design.has_intercept and len(priors) > 1
        priors[j] = normal(default.location - exposure, default.intercept_sd, at_centre=centred)
        priors[j] = replace(priors[j], tilt=default.prior.tilt)
        starts[j] = default.start - exposure
    means[0] = 0.0
    return tuple(priors), starts, means if design.has_intercept else None


def is_indicator(column: Floats) -> bool:
    """Whether it has at most two values."""
    return bool(np.all((column == column.min()) | (column == column.max())))


def spread(column: Floats, shares: Floats) -> float:
    """A typical change in a column: the step between its two values, or else its sd.

    A tenth of the range stands in for a smaller sd, so that a few outlying rows do not get absurd
    prior predictions.
    """
    if is_indicator(column):
        return float(np.ptp(column) or abs(column[0]))
    return max(float(np.sqrt(shares @ (column - shares @ column) ** 2)), np.ptp(column) / 10)


def _baseline_columns(design: Design) -> int:
    """How many leading columns act as intercepts: one, or every level of g in `0 + g`."""
    covered = np.zeros(len(design.matrix))
    for count, column in enumerate(design.matrix.T, 1):
        covered += column
        if not np.all((covered == 0) | (covered == 1)):
            break
        if covered.all():
            return count
    return 0
