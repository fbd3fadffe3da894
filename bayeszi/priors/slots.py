"""A record for each reported number, from which compiled code reads its prior."""

import math
from typing import Any

from bayeszi.arrays import Records
from bayeszi.priors import distributions as shapes
from bayeszi.priors.distributions import Form
from bayeszi.priors.domains import Interval
from bayeszi.runtime.jit import routine
from bayeszi.runtime.records import record_type, records

FIXED = -1
"""The coordinate of an entry that has none."""
SLOT = record_type(
    coordinate=int,  # its place in a point, or FIXED
    fixed=float,  # its value on the link scale, if it is fixed
    low=float,  # the bounds of its prior's support
    high=float,
    domain_low=float,  # the bounds of its parameter's domain
    domain_high=float,
    jacobian=float,  # the power of the Jacobian: 1, or 0 for a likelihood alone
    is_on_sum=int,  # whether its prior is on a weighted sum of entries
    **Form.__annotations__,
)


def flat_slots(support: Interval) -> Records:
    """Give the table for one number with a flat prior."""
    return records(SLOT, [{"low": support.low, "high": support.high, "scale": 1.0}])


@routine
def log_expit(u: float) -> float:
    """Give log(1 / (1 + e^-u)) without overflow."""
    return (u if u < 0.0 else 0.0) - math.log1p(math.exp(-abs(u)))


@routine
def shape_at(slot: Any, x: float) -> tuple[float, float]:
    """Give the shape in the prior's `Form` at x, and its derivative."""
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
    """Give one number's log prior, up to a constant, at its reported value."""
    if not slot["low"] < x < slot["high"]:
        return -math.inf
    value = shape_at(slot, math.log(x) if slot["shape"] == shapes.LOG_NORMAL else x)[0]
    if slot["log_power"]:
        value += slot["log_power"] * math.log(x)
    if slot["log1m_power"]:
        value += slot["log1m_power"] * math.log1p(-x)
    return value
