"""exp, log and their relatives without calls or branches, so that LLVM vectorises loops over them.

numba would call the C library once per element. These agree with it to about 1e-15 and treat
subnormal, infinite and NaN arguments alike.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayeszi.runtime.jit import inline

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_ROUNDER_BITS = 0x4338000000000000
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH_SERIES = tuple(2 / k for k in range(3, 23, 2))
# Chebyshev fit of (1 + 2x) erfcx(x) in t = (x - 4) / (x + 4), from 50-digit values, as powers of t.
_ERFCX_SERIES = (
    1.2329951186255532, -0.139621116840562, 0.015379652102422313, 0.06809705425457126,
    -0.1010390660283861, 0.09373283500322417, -0.06633036593637169, 0.03716751546084509,
    -0.016197733057153725, 0.005031970598279671, -0.0007577780037062747, -0.00019925963516393932,
    0.0001506355541525296, -2.4390486829861422e-05, -1.1248303689857036e-05, 5.693021036482572e-06,
    3.2578206723686485e-07, -8.047794759057995e-07, 5.0511969022145394e-08, 9.417723720342785e-08,
    -7.699101189697329e-09, -7.2254063057956135e-09,
)  # fmt: skip


@intrinsic
def _bits(typing: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), emit


@intrinsic
def _from_bits(typing: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.DoubleType())

    return types.float64(types.int64), emit


@intrinsic
def select(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """A choice per lane. After an `if`, LLVM may compute all that follows for both cases."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return types.float64(types.boolean, types.float64, types.float64), emit


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """c[0] + c[1] x + ..., by Estrin's scheme, whose chain of dependent steps is short."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        power, flags = args[0], ("contract",)
        terms = [builder.extract_value(args[1], k) for k in range(coefficients.count)]
        while len(terms) > 1:
            pairs = [
                builder.fadd(low, builder.fmul(high, power, flags=flags), flags=flags)
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
        return terms[0]

    return types.float64(types.float64, coefficients), emit


@inline
def _exp_parts(x: float) -> tuple[float, float, float]:
    """Write e^x as (1 + p) a b. Two powers of two reach the subnormals and infinity."""
    x = select(x < -746.0, -746.0, x)
    x = select(x > 710.0, 710.0, x)
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    biased = (_bits(rounded) + 2046) & 0xFFF
    half = biased >> 1
    p = r + r * r * polynomial(r, _EXP_SERIES)
    return p, _from_bits(half << 52), _from_bits((biased - half) << 52)


@inline
def exp(x: float) -> float:
    p, a, b = _exp_parts(x)
    return (p * a + a) * b


@inline
def expm1(x: float) -> float:
    p, a, b = _exp_parts(x)
    scale = a * b
    return select(x > 700.0, (p * a + a) * b, p * scale + (scale - 1.0))


@inline
def _log_reduced(f: float, k: float) -> float:
    """log(2^k (1 + f)) for 1 + f within a factor sqrt 2 of 1, by the series of 2 atanh(s)."""
    s = f / (2.0 + f)
    z = s * s
    return k * _LN2_HIGH + (f - (s * (f - z * polynomial(z, _ATANH_SERIES)) - k * _LN2_LOW))


@inline
def log(x: float) -> float:
    subnormal = x < _SMALLEST_NORMAL
    shifted = _bits(select(subnormal, x * 2.0**54, x)) + (0x3FF0000000000000 - _SQRT_HALF_BITS)
    biased = _from_bits(_ROUNDER_BITS + ((shifted >> 52) & 0x7FF)) - _ROUNDER
    mantissa = _from_bits((shifted & 0x000FFFFFFFFFFFFF) + _SQRT_HALF_BITS)
    value = _log_reduced(mantissa - 1.0, biased - select(subnormal, 1077.0, 1023.0))
    value = select(x < math.inf, value, x)
    value = select(x == 0.0, -math.inf, value)
    return select(x < 0.0, math.nan, value)


@inline
def log1p(x: float) -> float:
    u = 1.0 + x
    rounding = (x - (u - 1.0)) / u
    return log(u) + select((u > 0.0) & (u < math.inf), rounding, 0.0)


@inline
def _log1p_unit(x: float) -> float:
    """log(1 + x) for 0 <= x <= 1, where the reduction is at most one exact halving."""
    high = x > 0.4142
    return _log_reduced(select(high, 0.5 * x - 0.5, x), select(high, 1.0, 0.0))


@inline
def softplus(x: float) -> tuple[float, float]:
    """log(1 + e^x) and its derivative, the logistic function."""
    small = exp(-abs(x))
    positive = x > 0.0
    return select(positive, x, 0.0) + _log1p_unit(small), select(positive, 1.0, small) / (1 + small)


@inline
def log_ndtr(x: float) -> tuple[float, float]:
    """log Phi(x) and its derivative phi(x) / Phi(x), through the scaled tail erfcx."""
    distance = abs(x) * math.sqrt(0.5)
    t = 1.0 - 8.0 / (distance + 4.0)
    scaled_tail = polynomial(t, _ERFCX_SERIES) / (2.0 + 4.0 * distance)
    gauss = exp(-0.5 * x * x)
    tail = scaled_tail * gauss
    lower = x < 0.0
    mass = select(lower, scaled_tail, 1.0 - tail)
    inverse = 1.0 / mass
    value = log(mass) + select(lower, -0.5 * x * x, (1.0 - mass - tail) * inverse)
    return value, select(lower, 1.0, gauss) * inverse / math.sqrt(2.0 * math.pi)
