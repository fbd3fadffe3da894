"""Stirling's series, from which the kernels build log-gamma terms free of cancellation."""

from bayeszi.runtime.jit import inline
from bayeszi.runtime.vectormath import log, polynomial, select

SHIFT = 10
"""From here on, the series below is exact to rounding."""

_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
_DERIVATIVE = tuple(-(2 * k + 1) * term for k, term in enumerate(_SERIES))


@inline
def stirling_error(x: float) -> tuple[float, float]:
    """log Gamma(x) - [(x - 1/2) log x - x + log(2 pi) / 2], and its derivative."""
    inverse = 1.0 / x
    square = inverse * inverse
    return inverse * polynomial(square, _SERIES), square * polynomial(square, _DERIVATIVE)


@inline
def stirling_error_anywhere(x: float) -> tuple[float, float]:
    """The same for any x > 0: below SHIFT, by the recurrence down from x + SHIFT."""
    product, d_product = 1.0, 0.0
    for j in range(SHIFT):
        product *= x + j
        d_product += 1.0 / (x + j)
    is_small, high = x < SHIFT, x + SHIFT
    error, d_error = stirling_error(select(is_small, high, x))
    steps = (high - 0.5) * log(high) - (x - 0.5) * log(x) - SHIFT - log(product)
    d_steps = log(high) - log(x) + 0.5 / x - 0.5 / high - d_product
    return error + select(is_small, steps, 0.0), d_error + select(is_small, d_steps, 0.0)
