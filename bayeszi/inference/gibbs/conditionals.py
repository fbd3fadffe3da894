"""Draw one number from its full conditional: exactly if its prior is conjugate, else by slicing."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeszi.priors import distributions as shapes
from bayeszi.runtime.jit import managed, routine
from bayeszi.target.prior import FIXED, POSITIVE, REAL, UNIT, log_prior_at

_TINY, _ALMOST_ONE = 1e-300, 1 - 2.0**-53
_MOST_STEPS_OUT = 200


class Evidence(NamedTuple):
    """What the completed data say about x. Every conditional log-likelihood here has the form

    log_power log x + log1m_power log(1 - x) - rate x
    - precision (x - centre)^2 / 2 - squares / 2x^2
    """

    log_power: float = 0.0
    log1m_power: float = 0.0
    rate: float = 0.0
    precision: float = 0.0
    centre: float = 0.0
    squares: float = 0.0


@managed
def draw_conditional(slot: Any, evidence: Evidence, x: float, rng: np.random.Generator) -> float:
    """The next value of the parameter that `slot` describes, which is now at x."""
    if slot["coordinate"] == FIXED:
        return x
    shape, support = slot["shape"], slot["support"]
    is_plain, is_powers = shape == shapes.NO_SHAPE, evidence.precision + evidence.squares == 0
    power = slot["log_power"] + evidence.log_power
    if support == POSITIVE and is_powers and (is_plain or shape == shapes.LINEAR):
        rate = evidence.rate + (0.0 if is_plain else 1 / slot["scale"])
        return max(rng.standard_gamma(power) / rate, _TINY)
    if support == UNIT and is_powers and is_plain and evidence.rate == 0:
        return min(
            max(rng.beta(power, slot["log1m_power"] + evidence.log1m_power), _TINY), _ALMOST_ONE
        )
    if support == REAL and shape == shapes.NORMAL:
        prior_precision = 1 / slot["scale"] ** 2
        precision = prior_precision + evidence.precision
        mean = evidence.centre + (slot["location"] - evidence.centre) * prior_precision / precision
        return mean + rng.standard_normal() / math.sqrt(precision)
    return slice_step(slot, evidence, x, rng)


@routine
def _constrain(support: int, u: float) -> float:
    return (
        u if support == REAL else (math.exp(u) if support == POSITIVE else 1 / (1 + math.exp(-u)))
    )


@routine
def _log_conditional(slot: Any, evidence: Evidence, u: float) -> float:
    x = _constrain(slot["support"], u)
    value = log_prior_at(slot, x, True) - evidence.rate * x
    value -= evidence.precision * (x - evidence.centre) ** 2 / 2
    if slot["support"] != REAL:
        value += evidence.log_power * math.log(x) - evidence.squares / x / x / 2
    if slot["support"] == UNIT:
        value += evidence.log1m_power * math.log1p(-x)
    return value


@managed
def slice_step(slot: Any, evidence: Evidence, x: float, rng: np.random.Generator) -> float:
    """Neal (2003), by stepping out and shrinking, on the unconstrained scale."""
    support, u, width = slot["support"], x, 1.0
    if support == REAL:
        width = 2 / math.sqrt(evidence.precision + 1 / slot["scale"] ** 2)
    else:
        u = math.log(x if support == POSITIVE else x / (1 - x))
    level = _log_conditional(slot, evidence, u) + math.log(rng.random())
    low = u - width * rng.random()
    high, leftward = low + width, int(_MOST_STEPS_OUT * rng.random())
    for _ in range(leftward):
        if not _log_conditional(slot, evidence, low) > level:
            break
        low -= width
    for _ in range(_MOST_STEPS_OUT - 1 - leftward):
        if not _log_conditional(slot, evidence, high) > level:
            break
        high += width
    while high - low > 1e-14 * (width + abs(u)):
        offer = low + (high - low) * rng.random()
        if _log_conditional(slot, evidence, offer) > level:
            return _constrain(support, offer)
        low, high = (offer, high) if offer < u else (low, offer)
    return x
