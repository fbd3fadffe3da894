"""Compiled: from an unconstrained point to linked parameters, and the log prior on the way back."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.priors import distributions as shapes
from bayeszi.priors.distributions import Form, Support
from bayeszi.runtime.jit import routine
from bayeszi.target.coordinates import Coordinates

FIXED = -1
REAL, POSITIVE, UNIT, SIMPLEX = map(int, Support)
_SLOT = np.dtype(
    [(name, "i8") for name in ("coordinate", "support", "domain", "uncentre_until", "sd")]
    + [(name, "f8") for name in ("fixed", "centre", "centring")]
    + [(name, "i8" if name == "shape" else "f8") for name in Form._fields]
)


class PackedPrior(NamedTuple):
    slots: Records
    """One record for each reported number."""
    simplex_start: int
    simplex_stop: int


def pack_prior(coordinates: Coordinates, with_density: bool) -> tuple[PackedPrior, float]:
    """The table and the log density's constant. Without density, the table only transforms."""
    layout, simplex = coordinates.layout, coordinates.simplex
    slots = np.zeros(len(layout.labels), _SLOT)
    slots["coordinate"] = np.where(
        coordinates.has_coordinate, coordinates.has_coordinate.cumsum() - 1, FIXED
    )
    slots["support"], slots["centre"] = coordinates.supports, coordinates.centres
    for each in layout:
        entries = slots[layout.slices[each.name]]
        entries["domain"] = each.domain
        entries["fixed"] = np.where(each.free, 0.0, each.link(each.constants))
        if with_density:
            forms = np.array([prior.form(each.domain) for prior in each.priors])
            for name, column in zip(Form._fields, forms.T, strict=True):
                entries[name] = column
    for (
        each,
        population,
    ) in layout.group_effects:  # never the first slot, so that 0 can mean "no sd"
        entries = slots[layout.slices[each.name]]
        entries["sd"] = layout.slices[population.sd].start + population.owners
        entries["centring"] = population.centring
    for each in coordinates.centred:
        if not each.priors[0].at_centre:
            slots["uncentre_until"][layout.slices[each.name].start] = layout.slices[each.name].stop
    if with_density:  # the Jacobians: x for a log, x (1 - x) for log odds, all weights' product
        slots["log_power"] += slots["support"] != REAL
        slots["log1m_power"] += slots["support"] == UNIT
    constant = float(slots["constant"].sum())
    if with_density and simplex.stop:
        constant += math.lgamma(slots["log_power"][simplex].sum())
    return PackedPrior(slots, int(simplex.start), int(simplex.stop)), constant


def bare_slots(support: Support) -> Records:
    """A table for one number with a flat prior."""
    slots = np.zeros(1, _SLOT)
    slots["support"], slots["scale"], slots["log_power"] = support, 1.0, support is not Support.REAL
    return slots


@routine
def _log_expit(u: float) -> float:
    return (u if u < 0.0 else 0.0) - math.log1p(math.exp(-abs(u)))


@routine
def link_point(prior: PackedPrior, point: Floats, linked: Floats) -> None:
    for i in range(linked.size):
        slot = prior.slots[i]
        u = slot["fixed"] if slot["coordinate"] == FIXED else point[slot["coordinate"]]
        if slot["support"] != slot["domain"]:  # a prior that is narrower than the parameter
            log_x = u if slot["support"] == POSITIVE else _log_expit(u)
            u = math.exp(log_x) if slot["domain"] == REAL else log_x
        linked[i] = u * math.exp((1 - slot["centring"]) * linked[slot["sd"]]) if slot["sd"] else u
    normaliser = -math.inf
    for i in range(prior.simplex_start, prior.simplex_stop):
        normaliser = np.logaddexp(normaliser, linked[i])
    for i in range(prior.simplex_start, prior.simplex_stop):
        linked[i] -= normaliser


@routine
def _shape(slot: Any, x: float) -> tuple[float, float]:
    """The prior's shape at x, and its derivative."""
    shape, scale = slot["shape"], slot["scale"]
    z = (x - slot["location"]) / scale
    if shape == shapes.NORMAL or shape == shapes.LOG_NORMAL:
        return -0.5 * z * z, -z / scale
    if shape == shapes.STUDENT:
        dof = slot["dof"]
        return -0.5 * (dof + 1) * math.log1p(z * z / dof), -(dof + 1) * z / (dof + z * z) / scale
    if shape == shapes.LOGISTIC:
        return 2 * _log_expit(z) - z, -math.tanh(z / 2) / scale
    if shape == shapes.LINEAR:
        return -z, -1 / scale
    if shape == shapes.RECIPROCAL:
        return -1 / z, 1 / (z * x)
    return 0.0, 0.0


@routine
def log_prior_at(slot: Any, x: float, with_jacobian: bool) -> float:
    """One number's log prior, up to a constant, at its reported value."""
    if slot["support"] == REAL:
        return _shape(slot, x)[0]
    if not 0 < x < (math.inf if slot["support"] == POSITIVE else 1.0):
        return -math.inf
    log_x, excess = math.log(x), 0.0 if with_jacobian else 1.0
    value = _shape(slot, log_x if slot["shape"] == shapes.LOG_NORMAL else x)[0]
    value += (slot["log_power"] - excess) * log_x
    return value + (
        (slot["log1m_power"] - excess) * math.log1p(-x) if slot["support"] == UNIT else 0.0
    )


@routine
def _bounded(slot: Any, u: float, d_linked: float) -> tuple[float, float]:
    """Log prior of a positive or unit number, and its derivative in u plus `d_linked`'s."""
    log_x = _log_expit(u) if slot["support"] == UNIT else u
    d_log_x = math.exp(log_x - u)
    x = math.exp(log_x)
    logged = slot["shape"] == shapes.LOG_NORMAL
    value, d_value = _shape(slot, log_x if logged else x)
    value += slot["log_power"] * log_x + slot["log1m_power"] * (log_x - u)
    derivative = slot["log_power"] * d_log_x + slot["log1m_power"] * (d_log_x - 1)
    if slot["shape"] != shapes.NO_SHAPE:
        derivative += d_value * d_log_x * (1.0 if logged else x)
    if slot["support"] != slot["domain"]:
        d_linked *= d_log_x * (x if slot["domain"] == REAL else 1.0)
    return value, derivative + d_linked


@routine
def add_log_prior(
    prior: PackedPrior, point: Floats, linked: Floats, d_linked: Floats, gradient: Floats
) -> float:
    """The log prior. `gradient` gets its own, plus the likelihood's, which is `d_linked`."""
    slots, log_prior, simplex_gradient = prior.slots, 0.0, 0.0
    for i in range(prior.simplex_start, prior.simplex_stop):
        log_prior += slots[i]["log_power"] * linked[i]
        d_linked[i] += slots[i]["log_power"]
        simplex_gradient += d_linked[i]
    for i in range(slots.size):
        slot = slots[i]
        if slot["sd"]:  # before the sds, to whose gradients these add
            log_sd, centring = linked[slot["sd"]], slot["centring"]
            shrink = math.exp(-centring * log_sd)
            z = point[slot["coordinate"]] * shrink
            log_prior -= z * z / 2 + centring * log_sd
            gradient[slot["coordinate"]] = shrink * (d_linked[i] * math.exp(log_sd) - z)
            d_linked[slot["sd"]] += (
                centring * (z * z - 1) + (1 - centring) * d_linked[i] * linked[i]
            )
    for i in range(slots.size):
        slot = slots[i]
        if slot["coordinate"] == FIXED or slot["sd"]:
            continue
        if slot["support"] == SIMPLEX:
            value, derivative = 0.0, d_linked[i] - math.exp(linked[i]) * simplex_gradient
        elif slot["support"] == REAL:
            x = linked[i]
            for j in range(i + 1, slot["uncentre_until"]):
                x -= slots[j]["centre"] * linked[j]
            value, derivative = _shape(slot, x)
            for j in range(i + 1, slot["uncentre_until"]):
                d_linked[j] -= slots[j]["centre"] * derivative
            derivative += d_linked[i]
        else:
            value, derivative = _bounded(slot, point[slot["coordinate"]], d_linked[i])
        log_prior += value
        gradient[slot["coordinate"]] = derivative
    return log_prior
