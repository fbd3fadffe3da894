"""What a family states so that its default priors are proper, weak and independent of units."""

from typing import NamedTuple

from bayeszi.priors.distributions import Prior

WIDE = 2.5
"""The prior sd of an intercept, and of the difference between two levels of a factor.

It is rstanarm's default. A smaller one would shrink large but plausible effects, and a larger one
would put most of a probability's prior next to 0 and 1.
"""


class Default(NamedTuple):
    """A parameter's default prior, with or without predictors, and a first guess at it."""

    prior: Prior
    """The prior of the parameter itself, for when it has no predictors."""
    location: float
    """The mean of the intercept's prior. This field and those below are on the link scale."""
    start: float
    """A plausible value, from which searches begin."""
    information: float
    """Roughly what one row adds to the curvature of the log-likelihood."""
    intercept_sd: float = WIDE
    slope_sd: float = WIDE
    unit: float = 1.0
    """The size of a large effect: 1, unless the link scale has the response's units."""
