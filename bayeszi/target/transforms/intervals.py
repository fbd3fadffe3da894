"""Entries that each lie in an interval: x = u, x = e^u, or x = low + (high - low) expit(u).

An intercept's coordinate is taken at the predictors' means, where it is nearly independent of the
slopes. That shear has no Jacobian.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers, Records, Tensor
from bayeszi.priors.distributions import LOG_NORMAL, NO_SHAPE
from bayeszi.priors.domains import REAL, Interval
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import add_scaled, dot
from bayeszi.target.slots import FIXED, NO_ROW, log_expit, shape_at
from bayeszi.target.transforms.contract import Transform


class Intervals(Transform):
    @cached_property
    def centres(self) -> Floats:
        return np.asarray(self.parameter.centring[0])

    @cached_property
    def _bounded(self) -> list[tuple[Interval, Integers]]:
        """Each support but the real line, with the free entries that have it."""
        places: dict[Interval, list[int]] = {}
        supports = self.parameter.supports
        for i in np.flatnonzero(self.parameter.free).tolist():
            places.setdefault(supports[i], []).append(i)
        return [(support, np.array(own)) for support, own in places.items() if support != REAL]

    def start(self) -> Floats:
        point = self.parameter.unlink(self.parameter.start).copy()
        for support, places in self._bounded:
            point[places] = support.link(point[places])
        near_the_edge = np.linspace(-3.0, -2.0, point.size)
        return np.where(np.isfinite(point), point, near_the_edge)[self.has_coordinate]

    def constrain(self, values: Floats) -> None:
        own = values[..., self.entries]
        for support, places in self._bounded:
            own[..., places] = support.unlink(own[..., places])
        self._move_intercepts(own, -1.0)

    def unconstrain(self, values: Floats) -> None:
        own = values[..., self.entries]
        self._move_intercepts(own, 1.0)
        for support, places in self._bounded:
            own[..., places] = support.link(own[..., places])

    def _move_intercepts(self, own: Floats, sign: float) -> None:
        if (centring := self.parameter.centring).any():
            own[..., self.parameter.vectors[:, 0]] += sign * own @ centring.T

    def log_jacobian(self, values: Floats) -> Floats:
        total = np.zeros(values.shape[:-1])
        for support, places in self._bounded:
            x = values[..., self.entries][..., places]
            total += np.log(x - support.low).sum(axis=-1)
            if support.is_finite:
                total += np.log((support.high - x) / (support.high - support.low)).sum(axis=-1)
        return total

    def pack(self, slots: Records, with_density: bool) -> float:
        return 0.0

    @staticmethod
    def compiled(
        slots: Records,
        basis: Floats,
        first: int,
        point: Floats,
        linked: Floats,
        d_linked: Floats,
        gradient: Floats,
        log_prior: Floats,
        backwards: bool,
    ) -> None:
        own, d_own = linked[first : first + slots.size], d_linked[first : first + slots.size]
        for i in range(slots.size if backwards else 0):
            if slots[i]["row"] != NO_ROW:
                row = basis[slots[i]["row"] : slots[i]["row"] + slots.size]
                value, derivative = shape_at(slots[i], dot(row, own))
                log_prior[0] += value
                add_scaled(d_own, derivative, row)
        for i in range(slots.size):
            slot, entry = slots[i], first + i
            if slot["coordinate"] == FIXED:
                linked[entry] = slot["fixed"]
                continue
            u = point[slot["coordinate"]]
            is_narrowed = slot["low"] != slot["domain_low"] or slot["high"] != slot["domain_high"]
            if not backwards:
                linked[entry] = _on_link_scale(slot, u)[0] if is_narrowed else u
                continue
            if slot["row"] != NO_ROW:
                value = derivative = 0.0
            elif slot["low"] == -math.inf:
                value, derivative = shape_at(slot, u)
            else:
                value, derivative = _bounded_log_prior(slot, u)
            chain = _on_link_scale(slot, u)[1] if is_narrowed else 1.0
            log_prior[0] += value
            gradient[slot["coordinate"]] = derivative + chain * d_linked[entry]

    def in_pymc(self, root: Callable[[], Floats], shift: Tensor = None) -> Tensor:
        import pytensor.tensor as pt

        from bayeszi.target.pymc_priors import Bijection, Vector, declare_alike

        own = self.parameter
        if own.predictor is None and len(set(own.priors)) == 1:
            return declare_alike(own, shift)
        coordinate = own.free.cumsum() - 1

        def entrywise(function: Callable[..., Tensor], given: Tensor, result: Tensor) -> Tensor:
            for support, places in self._bounded:
                at = coordinate[places]
                result = result[..., at].set(function(pt, support, given[..., at]))
            return result

        bijection = Bijection(
            lambda x: entrywise(symbolic_link, x, x),
            lambda u: entrywise(_symbolic_unlink, u, u),
            lambda u: entrywise(_symbolic_log_jacobian, u, pt.zeros_like(u)),
        )
        values = np.nan_to_num(self.layout.constants)
        values[self.entries][own.free] = self.start()
        self.constrain(values)
        guess = self.start(), values[self.entries], root()
        return Vector(own, bijection, *guess).declare(shift)


def symbolic_link(pt: Any, interval: Interval, x: Tensor) -> Tensor:
    if interval == REAL:
        return x
    low, high = map(np.float64, interval.bounds)
    return pt.log(x - low) - pt.log(high - x) if interval.is_finite else pt.log(x)


def _symbolic_unlink(pt: Any, interval: Interval, u: Tensor) -> Tensor:
    low, high = map(np.float64, interval.bounds)
    return low + (high - low) * pt.sigmoid(u) if interval.is_finite else pt.exp(u)


def _symbolic_log_jacobian(pt: Any, interval: Interval, u: Tensor) -> Tensor:
    if interval.is_finite:
        return np.log(interval.high - interval.low) + u - 2 * pt.softplus(u)
    return u


@routine
def unlink(slot: Any, u: float) -> tuple[float, float]:
    """The value at coordinate u, and the log Jacobian."""
    if slot["low"] == -math.inf:
        return u, 0.0
    log_gap, log_rest = _log_gaps(slot, u)
    return slot["low"] + math.exp(log_gap), log_gap + log_rest


@routine
def link(slot: Any, x: float) -> float:
    if slot["low"] == -math.inf:
        return x
    log_gap = math.log(x - slot["low"])
    return log_gap if slot["high"] == math.inf else log_gap - math.log(slot["high"] - x)


@routine
def _log_gaps(slot: Any, u: float) -> tuple[float, float]:
    """log(x - low), and the log of its derivative in u, which is the share of the way left."""
    if slot["high"] == math.inf:
        return u, 0.0
    log_share = log_expit(u)
    return math.log(slot["high"] - slot["low"]) + log_share, log_share - u


@routine
def _log_value(slot: Any, log_gap: float, log_rest: float) -> tuple[float, float]:
    """log x and its derivative in u, without loss where x underflows."""
    if slot["low"] == 0.0:
        return log_gap, math.exp(log_rest)
    x = slot["low"] + math.exp(log_gap)
    return math.log(x), math.exp(log_gap + log_rest) / x


@routine
def _on_link_scale(slot: Any, u: float) -> tuple[float, float]:
    """For a prior that is narrower than its parameter: the linked value and its derivative."""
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
    """With the Jacobian, and its derivative in u."""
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
