"""Stirling's series, from which the kernels build log-gamma terms free of cancellation."""

import math
from typing import Any

import numpy as np

from bayeszi.arrays import Tensor
from bayeszi.runtime.jit import inline
from bayeszi.runtime.vectormath import log, log1p, polynomial, select, softplus

SHIFT = 10
"""For arguments from this one up, the seven terms of the series are exact to rounding."""
LOG_ROOT_TWO_PI = np.float64(0.5 * math.log(2 * math.pi))

_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_DERIVATIVE = tuple(-(2 * k + 1) * term for k, term in enumerate(_SERIES))


@inline
def _series(x: float) -> tuple[float, float]:
    inverse = 1.0 / x
    square = inverse * inverse
    return inverse * polynomial(square, _SERIES), square * polynomial(square, _DERIVATIVE)


@inline
def _steps(x: float, scale: float) -> tuple[float, float]:
    """Multiply (x + j) scale over 0 < j < SHIFT, and give the derivative of its log too."""
    product, derivative = 1.0, 0.0
    for j in range(1, SHIFT):
        factor = (x + j) * scale
        product, derivative = product * factor, derivative * factor + product
    return product, scale * derivative / product


@inline
def stirling_error(x: float, log_x: float) -> tuple[float, float]:
    """Give log Gamma(x) - [(x - 1/2) log x - x + log(2 pi) / 2], and its derivative in log x.

    Below SHIFT it comes by the recurrence down from x + SHIFT. It holds where x underflows.
    """
    is_small, high = x < SHIFT, x + SHIFT
    error, d_error = _series(select(is_small, high, x))
    (product, d_product), log_high = _steps(x, 1.0), log(high)
    steps = (high - 0.5) * log_high - (x + 0.5) * log_x - SHIFT - log(product)
    d_steps = x * (log_high - log_x - 0.5 / high - d_product) - 0.5
    return error + select(is_small, steps, 0.0), x * d_error + select(is_small, d_steps, 0.0)


def symbolic_stirling_error(pt: Any, log_x: Tensor) -> Tensor:
    # Each branch gets an argument that is safe for it: an unused NaN would spoil the gradient.
    is_small = log_x < 6.0
    log_small, inverse = pt.where(is_small, log_x, 0.0), pt.exp(-pt.where(is_small, 6.0, log_x))
    small = pt.exp(log_small)
    direct = pt.gammaln(small + 1) - (small + 0.5) * log_small + small - LOG_ROOT_TWO_PI
    return pt.where(is_small, direct, inverse * (1 - inverse**2 / 30) / 12)


@inline
def log_rising(y: float, x: float, log_x: float) -> tuple[float, float]:
    """Give log Gamma(x + y) - log Gamma(x) - y log x, and its derivative in log x.

    It uses the series at x + SHIFT and the recurrence back down. It tends to 0 as x grows.
    """
    low = x + SHIFT
    high, scale = low + y, 1.0 / low
    growth, widening = log1p(y * scale), softplus(math.log(SHIFT) - log_x)[0]
    (below, d_below), (above, d_above) = _steps(x, scale), _steps(x + y, scale)
    (error_low, d_low), (error_high, d_high) = _series(low), _series(high)
    value = (high - 0.5) * growth - y + (y - 1.0) * widening + (error_high - error_low)
    value -= log((x + y) * scale * above / below)
    d_x = growth + 0.5 * y * scale / high + (d_high - d_low) + (d_below - d_above)
    return select(y > 0.0, value, 0.0), select(y > 0.0, x * d_x + y / (x + y) - y, 0.0)


def symbolic_log_rising(pt: Any, y: Tensor, log_x: Tensor) -> Tensor:
    x, some = pt.exp(log_x), pt.maximum(y, 1.0)
    growth = pt.softplus(pt.log(some) - log_x)
    errors = symbolic_stirling_error(pt, log_x + growth) - symbolic_stirling_error(pt, log_x)
    return pt.where(y > 0, (x + some - 0.5) * growth - some + errors, 0.0)
