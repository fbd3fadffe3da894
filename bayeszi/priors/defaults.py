"""Default priors: proper, weakly informative and independent of units."""

from typing import NamedTuple

from bayeszi.priors.distributions import Prior

WIDE = 2.5
"""The prior sd of an intercept, and of the difference between two levels of a factor."""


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
