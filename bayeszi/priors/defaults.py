"""Default priors for coefficients: proper, weakly informative and independent of units."""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.design import Design
from bayeszi.priors.distributions import normal
from bayeszi.priors.intervals import REAL
from bayeszi.priors.parameters import Parameter

WIDE = 2.5
"""The prior sd of an intercept, and of the step between the two values of an indicator."""


def coefficients(
    name: str,
    design: Design,
    weights: Floats,
    *,
    location: float,
    start: float,
    slope_sd: float,
    information: float,
) -> Parameter:
    """Coefficients whose linear predictor is about `location` at the predictors' means.

    A slope's prior sd is `slope_sd` per standard deviation of its column. A tenth of the range
    stands in for a smaller sd, so that a few outlying rows do not get absurd prior predictions.
    """
    shares = weights / weights.sum()
    exposure = 0.0 if design.offset is None else float(shares @ design.offset)
    means, priors = np.zeros(len(design.names)), []
    for j, column in enumerate(map(np.ascontiguousarray, design.matrix.T)):
        low, high = column.min(), column.max()
        means[j] = shares @ column
        if np.all((column == low) | (column == high)):
            priors.append(normal(0, WIDE / (high - low or abs(high))))
        else:
            sd = np.sqrt(shares @ (column - means[j]) ** 2)
            priors.append(normal(0, slope_sd / max(sd, (high - low) / 10)))

    starts = np.zeros(len(priors))
    for j in range(_baseline_columns(design)):
        centred = design.has_intercept and len(priors) > 1
        priors[j] = normal(location - exposure, WIDE, at_centre=centred)
        starts[j] = start - exposure
    means[0] = 0.0
    dim = name.replace("coef", "term")
    return Parameter(
        name, REAL, tuple(priors), starts, information, dim, design.names, design,
        means if design.has_intercept else None,
    )  # fmt: skip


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
