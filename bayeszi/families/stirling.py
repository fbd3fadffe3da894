"""Stirling's series, from which the kernels build log-gamma terms free of cancellation."""

from bayeszi.runtime.jit import inline
from bayeszi.runtime.vectormath import polynomial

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
