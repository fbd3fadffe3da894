"""A record for each reported number, from which compiled code reads its prior."""

import math
from typing import Any

import numpy as np

from bayeszi.arrays import Records
from bayeszi.priors import distributions as shapes
from bayeszi.priors.distributions import Form
from bayeszi.priors.domains import Interval
from bayeszi.runtime.jit import routine

FIXED = NO_ROW = -1
SLOT = np.dtype(
    [
        ("coordinate", "i8"),  # its place in a point, or FIXED
        ("fixed", "f8"),  # if so, its value on the link scale
        *((name, "f8") for name in ("low", "high")),  # where its prior lives
        *((name, "f8") for name in ("domain_low", "domain_high")),  # where its parameter does
        *((name, "i8" if name == "shape" else "f8") for name in Form._fields),
        ("jacobian", "f8"),  # 1, or 0 for a likelihood, which has none
        ("row", "i8"),  # if its prior is on a weighted sum of entries, where those weights begin
        ("vectors", "i8"),  # in a parameter's last slot: how many vectors or matrices it has
        ("related", "i8"),  # these two mean what its transform says
        ("factor", "f8"),
        ("tilted_by", "i8"),  # and these are a shear's
        ("tilt", "f8"),
    ]
)


def flat_slots(support: Interval) -> Records:
    """A table for one number with a flat prior."""
    slots = np.zeros(1, SLOT)
    slots["low"], slots["high"], slots["scale"] = support.low, support.high, 1.0
    return slots


@routine
def log_expit(u: float) -> float:
    return (u if u < 0.0 else 0.0) - math.log1p(math.exp(-abs(u)))


@routine
def shape_at(slot: Any, x: float) -> tuple[float, float]:
    """The shape in the prior's `Form` at x, and its derivative."""
    shape, scale = slot["shape"], slot["scale"]
    z = (x - slot["location"]) / scale
    if shape == shapes.NORMAL or shape == shapes.LOG_NORMAL:
        return -0.5 * z * z, -z / scale
    if shape == shapes.STUDENT:
        dof = slot["dof"]
        return -0.5 * (dof + 1) * math.log1p(z * z / dof), -(dof + 1) * z / (dof + z * z) / scale
    if shape == shapes.LOGISTIC:
        return 2 * log_expit(z) - z, -math.tanh(z / 2) / scale
    if shape == shapes.LINEAR:
        return -z, -1 / scale
    if shape == shapes.RECIPROCAL:
        return -1 / z, 1 / (z * x)
    return 0.0, 0.0


@routine
def log_prior_at(slot: Any, x: float) -> float:
    """One number's log prior, up to a constant, at its reported value."""
    if not slot["low"] < x < slot["high"]:
        return -math.inf
    value = shape_at(slot, math.log(x) if slot["shape"] == shapes.LOG_NORMAL else x)[0]
    if slot["log_power"]:
        value += slot["log_power"] * math.log(x)
    if slot["log1m_power"]:
        value += slot["log1m_power"] * math.log1p(-x)
    return value
