"""The default transform, for entries that each lie in an interval and have a separate prior.

A coordinate u gives x = u on the real line, x = e^u for a positive number, and
x = low + (high - low) expit(u) between two bounds. An intercept's coordinate is taken at the
predictors' means, where it is nearly independent of the slopes. That shear has no Jacobian.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers, Tensor
from bayeszi.priors.distributions import LOG_NORMAL, NO_SHAPE
from bayeszi.priors.domains import REAL, Interval
from bayeszi.priors.slots import FIXED, log_expit, shape_at
from bayeszi.priors.transforms.contract import Context, Transform, Twin
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import add_scaled, dot


class Intervals(Transform):
    """The transform that maps each free entry into its prior's support, within the domain."""

    @cached_property
    def _bounded(self) -> list[tuple[Interval, Integers]]:
        """Each support other than the real line, with the free entries that have it."""
        places: dict[Interval, list[int]] = {}
        supports = self.parameter.supports
        for i in np.flatnonzero(self.parameter.free).tolist():
            places.setdefault(supports[i], []).append(i)
        return [(support, np.array(x)) for support, x in places.items() if support != REAL]

    def start(self) -> Floats:
        """Give the parameter's plausible values, or a point near the edge where priors bar them."""
        point = self.parameter.unlink(self.parameter.start).copy()
        for support, places in self._bounded:
            point[places] = support.link(point[places])
        near_the_edge = np.linspace(-3.0, -2.0, point.size)
        return np.where(np.isfinite(point), point, near_the_edge)[self.has_coordinate]

    def constrain(self, values: Floats) -> None:
        x = values[..., self.entries]
        for support, places in self._bounded:
            x[..., places] = support.unlink(x[..., places])
        self._move_intercepts(x, -1.0)

    def unconstrain(self, values: Floats) -> None:
        x = values[..., self.entries]
        self._move_intercepts(x, 1.0)
        for support, places in self._bounded:
            x[..., places] = support.link(x[..., places])

    def _move_intercepts(self, x: Floats, sign: float) -> None:
        """Move the intercepts to the predictors' means if `sign` is 1, and back if it is -1."""
        if (centring := self.parameter.centring).any():
            x[..., self.parameter.vectors[:, 0]] += sign * x @ centring.T

    def log_jacobian(self, values: Floats) -> Floats:
        total = np.zeros(values.shape[:-1])
        for support, places in self._bounded:
            x = values[..., self.entries][..., places]
            total += np.log(x - support.low).sum(axis=-1)
            if support.is_finite:
                total += np.log((support.high - x) / (support.high - support.low)).sum(axis=-1)
        return total

    def as_compiled(self, values: Floats) -> Floats:
        linked = np.array(self.parameter.link(values))
        self._move_intercepts(linked, 1.0)
        return linked

    def table(self, with_prior: bool) -> Floats:
        """Give the weights of each prior that is on a weighted sum of entries, row after row."""
        is_on_sum = self.parameter.has_prior_on_sum & with_prior
        return self.parameter.centred_basis[is_on_sum].ravel() if is_on_sum.any() else np.zeros(0)

    @staticmethod
    def compiled(context: Context) -> None:
        """Link each entry, and on the way back add its log prior and log Jacobian.

        The linked value is u itself, unless the prior's support is narrower than the domain. A
        prior on a weighted sum w'x adds shape(w'x), whose gradient is shape'(w'x) w.
        """
        slots, backwards, weights = context.slots, context.backwards, context.table
        linked = context.linked[context.first : context.first + slots.size]
        d_linked = context.d_linked[context.first : context.first + slots.size]
        for i in range(slots.size if backwards else 0):
            if slots[i]["is_on_sum"]:
                value, derivative = shape_at(slots[i], dot(linked, weights))
                context.log_prior[0] += value
                add_scaled(d_linked, derivative, weights)
                weights = weights[slots.size :]
        for i in range(slots.size):
            slot = slots[i]
            if slot["coordinate"] == FIXED:
                linked[i] = slot["fixed"]
                continue
            u = context.point[slot["coordinate"]]
            is_narrowed = slot["low"] != slot["domain_low"] or slot["high"] != slot["domain_high"]
            if not backwards:
                linked[i] = _on_link_scale(slot, u)[0] if is_narrowed else u
                continue
            if slot["is_on_sum"]:
                value = derivative = 0.0
            elif slot["low"] == -math.inf:
                value, derivative = shape_at(slot, u)
            else:
                value, derivative = _bounded_log_prior(slot, u)
            chain = _on_link_scale(slot, u)[1] if is_narrowed else 1.0
            context.log_prior[0] += value
            context.gradient[slot["coordinate"]] = derivative + chain * d_linked[i]

    def in_pymc(self, twin: Twin) -> Tensor:
        from bayeszi.priors.pymc_priors import Whitened, declare, declare_alike

        parameter, shear = self.parameter, self.layout.shears.get(self.parameter.name)
        shifts = [shear.shifts(twin)] if shear else []
        if parameter.predictor is None and len(set(parameter.priors)) == 1:
            return declare_alike(self, *shifts)
        values = np.nan_to_num(self.layout.constants)
        values[self.entries][parameter.free] = self.start()
        self.constrain(values)
        whitened = Whitened(parameter, self._bounded, self.start(), twin.root(self))
        return declare(self, whitened, values[self.entries], *shifts)


@routine
def unlink(slot: Any, u: float) -> tuple[float, float]:
    """Give the value at coordinate u, and the log Jacobian."""
    if slot["low"] == -math.inf:
        return u, 0.0
    log_gap, log_rest = _log_gaps(slot, u)
    return slot["low"] + math.exp(log_gap), log_gap + log_rest


@routine
def link(slot: Any, x: float) -> float:
    """Give the coordinate of the value x."""
    if slot["low"] == -math.inf:
        return x
    log_gap = math.log(x - slot["low"])
    return log_gap if slot["high"] == math.inf else log_gap - math.log(slot["high"] - x)


@routine
def _log_gaps(slot: Any, u: float) -> tuple[float, float]:
    """Give log(x - low), and the log of its derivative in u, (high - x) / (high - low)."""
    if slot["high"] == math.inf:
        return u, 0.0
    log_share = log_expit(u)
    return math.log(slot["high"] - slot["low"]) + log_share, log_share - u


@routine
def _log_value(slot: Any, log_gap: float, log_rest: float) -> tuple[float, float]:
    """Give log x and its derivative in u, without loss where x underflows."""
    if slot["low"] == 0.0:
        return log_gap, math.exp(log_rest)
    x = slot["low"] + math.exp(log_gap)
    return math.log(x), math.exp(log_gap + log_rest) / x


@routine
def _on_link_scale(slot: Any, u: float) -> tuple[float, float]:
    """Give the linked value and its derivative in u, where the prior narrows the domain."""
    log_gap, log_rest = _log_gaps(slot, u)
    x, d_x = slot["low"] + math.exp(log_gap), math.exp(log_gap + log_rest)
    if slot["domain_low"] == -math.inf:
        return x, d_x
    if slot["domain_high"] == math.inf:
        return _log_value(slot, log_gap, log_rest)
    below, above = x - slot["domain_low"], slot["domain_high"] - x
    return math.log(below / above), d_x / below + d_x / above


@routine
def _bounded_log_prior(slot: Any, u: float) -> tuple[float, float]:
    """Give the log prior plus the log Jacobian, and the derivative of that in u.

    With gap = x - low and rest = (high - x) / (high - low), the Jacobian is dx/du = gap rest, and
    its log has the derivative 2 rest - 1. Without an upper bound, rest is 1.
    """
    log_gap, log_rest = _log_gaps(slot, u)
    rest = math.exp(log_rest)
    value, derivative = slot["jacobian"] * (log_gap + log_rest), slot["jacobian"] * (2 * rest - 1)
    if slot["log1m_power"]:  # only a beta prior has one, and then 1 - x is the rest
        value += slot["log1m_power"] * log_rest
        derivative += slot["log1m_power"] * (rest - 1)
    if slot["log_power"]:
        log_x, d_log_x = _log_value(slot, log_gap, log_rest)
        value += slot["log_power"] * log_x
        derivative += slot["log_power"] * d_log_x
    if slot["shape"] == NO_SHAPE:
        return value, derivative
    x, d_x = slot["low"] + math.exp(log_gap), math.exp(log_gap) * rest
    if slot["shape"] == LOG_NORMAL:
        x, d_x = _log_value(slot, log_gap, log_rest)
    shape, d_shape = shape_at(slot, x)
    return value + shape, derivative + d_shape * d_x
