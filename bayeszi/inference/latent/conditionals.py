"""Draw one parameter from its full conditional, exactly or by a slice step."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.latent.weights import TINY
from bayeszi.priors import distributions as shapes
from bayeszi.priors.slots import FIXED, log_prior_at
from bayeszi.priors.transforms.intervals import link, unlink
from bayeszi.runtime.jit import managed, routine

_ALMOST_ONE = 1 - 2.0**-53
_MOST_STEPS_OUT = 200
"""The most widths by which a slice is extended. Any limit is valid, and a low one slows mixing."""


class SufficientStatistics(NamedTuple):
    """What the completed data say about a parameter x. Its conditional log-likelihood is

    log_power log x + log1m_power log(1 - x) - rate x
    - precision (x - centre)^2 / 2 - squares / 2x^2
    """

    log_power: float
    log1m_power: float
    rate: float
    precision: float
    centre: float
    squares: float


@routine
def of_rate(events: float, exposure: float) -> SufficientStatistics:
    """Describe a Poisson rate x, whose likelihood is x^events exp(-exposure x)."""
    return SufficientStatistics(
        log_power=events, log1m_power=0.0, rate=exposure, precision=0.0, centre=0.0, squares=0.0
    )


@routine
def of_probability(successes: float, failures: float) -> SufficientStatistics:
    """Describe a probability x, whose likelihood is x^successes (1 - x)^failures."""
    return SufficientStatistics(
        log_power=successes, log1m_power=failures, rate=0.0, precision=0.0, centre=0.0, squares=0.0
    )


@routine
def of_mean(centre: float, precision: float) -> SufficientStatistics:
    """Describe a mean x, whose likelihood is exp(-precision (x - centre)^2 / 2)."""
    return SufficientStatistics(
        log_power=0.0, log1m_power=0.0, rate=0.0, precision=precision, centre=centre, squares=0.0
    )


@routine
def of_sd(rows: float, squares: float) -> SufficientStatistics:
    """Describe a normal sd x, whose likelihood is x^-rows exp(-squares / 2x^2)."""
    return SufficientStatistics(
        log_power=-rows, log1m_power=0.0, rate=0.0, precision=0.0, centre=0.0, squares=squares
    )


@routine
def store(slot: Any, x: float, point: Floats) -> None:
    """Put a parameter's value into an unconstrained point, unless the parameter is fixed."""
    if slot["coordinate"] != FIXED:
        point[slot["coordinate"]] = link(slot, x)


@managed
def draw_conditional(
    slot: Any, statistics: SufficientStatistics, x: float, rng: np.random.Generator
) -> float:
    """Give the next value of the parameter that `slot` describes, which is now at x.

    A gamma, beta or normal full conditional is drawn from exactly. Any other gets a slice step.
    """
    if slot["coordinate"] == FIXED:
        return x
    shape, support = slot["shape"], (slot["low"], slot["high"])
    is_plain, is_powers = shape == shapes.NO_SHAPE, statistics.precision + statistics.squares == 0
    power = 1 + slot["log_power"] + statistics.log_power
    if support == (0.0, math.inf) and is_powers and (is_plain or shape == shapes.LINEAR):
        rate = statistics.rate + (0.0 if is_plain else 1 / slot["scale"])
        return max(rng.standard_gamma(power) / rate, TINY)
    if support == (0.0, 1.0) and is_powers and is_plain and statistics.rate == 0:
        draw = rng.beta(power, 1 + slot["log1m_power"] + statistics.log1m_power)
        return min(max(draw, TINY), _ALMOST_ONE)
    if slot["low"] == -math.inf and shape == shapes.NORMAL:
        prior_precision = 1 / slot["scale"] ** 2
        precision = prior_precision + statistics.precision
        pull = (slot["location"] - statistics.centre) * prior_precision / precision
        return statistics.centre + pull + rng.standard_normal() / math.sqrt(precision)
    return slice_step(slot, statistics, x, rng)


@routine
def _log_conditional(slot: Any, statistics: SufficientStatistics, u: float) -> float:
    """Give the full conditional's log density at the unconstrained value u, up to a constant."""
    x, log_jacobian = unlink(slot, u)
    value = log_prior_at(slot, x) + log_jacobian - statistics.rate * x
    value -= statistics.precision * (x - statistics.centre) ** 2 / 2
    if statistics.log_power or statistics.squares:
        value += statistics.log_power * math.log(x) - statistics.squares / x / x / 2
    if statistics.log1m_power:
        value += statistics.log1m_power * math.log1p(-x)
    return value


@managed
def slice_step(
    slot: Any, statistics: SufficientStatistics, x: float, rng: np.random.Generator
) -> float:
    """Slice sample on the unconstrained scale, by stepping out and shrinking (Neal 2003)."""
    u, width = link(slot, x), 1.0
    if slot["low"] == -math.inf:
        width = 2 / math.sqrt(statistics.precision + 1 / slot["scale"] ** 2)
    level = _log_conditional(slot, statistics, u) + math.log(rng.random())
    low = u - width * rng.random()
    high, leftward = low + width, int(_MOST_STEPS_OUT * rng.random())
    for _ in range(leftward):
        if not _log_conditional(slot, statistics, low) > level:
            break
        low -= width
    for _ in range(_MOST_STEPS_OUT - 1 - leftward):
        if not _log_conditional(slot, statistics, high) > level:
            break
        high += width
    while high - low > 1e-14 * (width + abs(u)):
        proposal = low + (high - low) * rng.random()
        if _log_conditional(slot, statistics, proposal) > level:
            return unlink(slot, proposal)[0]
        low, high = (proposal, high) if proposal < u else (low, proposal)
    return x
