"""Compute exp, log and their relatives without calls or branches, so that loops are vectorised.

numba would call the C library once per element. These agree with it to about 1e-15 and treat
subnormal, infinite and NaN arguments alike. Each reduces its argument to a short interval, and
evaluates a polynomial there. They are for compiled code only.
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

# Chebyshev fits to 50-digit values, as powers. The first two err by less than 2e-17.
# (e^r - 1 - r) / r^2 for |r| <= log(2) / 2:
_EXP_SERIES = (
    0.5000000000000001, 0.16666666666666669, 0.041666666666624164, 0.008333333333330065,
    0.0013888888917196719, 0.00019841269863040545, 2.4801521322368692e-05, 2.7557268480310024e-06,
    2.7620075879983367e-07, 2.5100375832561234e-08,
)  # fmt: skip
# (2 atanh(s) - 2s) / s^3 in z = s^2, for |s| <= 1/3:
_ATANH_SERIES = (
    0.6666666666666666, 0.40000000000014585, 0.2857142856710876, 0.22222222717427864,
    0.18181789436132859, 0.15385570064958623, 0.13314144209654935, 0.12001072809590713,
    0.08800738486144674, 0.1616404561194353,
)  # fmt: skip
# (1 + 2x) erfcx(x) in t = (x - 4) / (x + 4):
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
    """Reinterpret the bits of a double as an integer."""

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
    """Choose between two numbers without a branch.

    After an `if`, LLVM may compute all that follows for both cases.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args)

    return types.float64(types.boolean, types.float64, types.float64), emit


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate c[0] + c[1] x + ... by Estrin's scheme, whose chain of dependent steps is short."""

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
def _exp_reduced(x: float) -> tuple[float, int]:
    """Write e^x as (1 + p) 2^k, and give p and an integer whose low bits are those of k.

    k is the integer nearest to x / log 2, and p = e^r - 1 for r = x - k log 2. The constant log 2
    is split in two, so that r keeps its digits.
    """
    x = select(x < -746.0, -746.0, x)
    rounded = x * _LOG2_E + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    return r + r * r * polynomial(r, _EXP_SERIES), _bits(rounded)


@inline
def exp(x: float) -> float:
    """Compute e^x as (1 + p) 2^k, writing the powers of two straight into a double's exponent."""
    p, k = _exp_reduced(select(x > 710.0, 710.0, x))
    biased = (k + 2046) & 0xFFF
    half = _from_bits(biased >> 1 << 52)  # two powers of two reach the subnormals and infinity
    return (p * half + half) * _from_bits((biased - (biased >> 1)) << 52)


@inline
def decay(x: float) -> tuple[float, float]:
    """Give e^-x and 1 - e^-x for x >= 0. Either costs less than `exp`, as nothing can overflow."""
    p, k = _exp_reduced(-x)
    scale = _from_bits((k + 1023 + 64) << 52) * 2.0**-64  # the detour reaches the subnormals
    return p * scale + scale, (1.0 - scale) - p * scale


@inline
def expm1(x: float) -> float:
    """Compute e^x - 1, which for x >= 0 is (1 - e^-x) / e^-x."""
    remaining, lost = decay(abs(x))
    return select(x < 0.0, -lost, lost / remaining)


@inline
def _log1p_near(f: float) -> float:
    """Compute log(1 + f) for -1/2 <= f <= 1, as 2 atanh(s) with s = f / (2 + f)."""
    s = f / (2.0 + f)
    z = s * s
    return f - s * (f - z * polynomial(z, _ATANH_SERIES))


@inline
def log(x: float) -> float:
    """Compute log x as k log 2 + log m, where x = 2^k m and sqrt(1/2) <= m < sqrt(2)."""
    subnormal = x < _SMALLEST_NORMAL
    shifted = _bits(select(subnormal, x * 2.0**54, x)) + (0x3FF0000000000000 - _SQRT_HALF_BITS)
    biased = _from_bits(_ROUNDER_BITS + ((shifted >> 52) & 0x7FF)) - _ROUNDER
    mantissa = _from_bits((shifted & 0x000FFFFFFFFFFFFF) + _SQRT_HALF_BITS)
    k = biased - select(subnormal, 1077.0, 1023.0)
    value = k * _LN2_HIGH + (k * _LN2_LOW + _log1p_near(mantissa - 1.0))
    value = select(x < math.inf, value, x)
    value = select(x == 0.0, -math.inf, value)
    return select(x < 0.0, math.nan, value)


@inline
def log1p(x: float) -> float:
    """Compute log(1 + x) as log u + (x - (u - 1)) / u, where u is 1 + x as it is rounded."""
    u = 1.0 + x
    rounding = (x - (u - 1.0)) / u
    return log(u) + select((u > 0.0) & (u < math.inf), rounding, 0.0)


@inline
def logaddexp(a: float, b: float) -> tuple[float, float, float]:
    """Give log(e^a + e^b), and the shares of e^a and of e^b in the sum.

    The value is max(a, b) + log(1 + e^-|a - b|), and the shares are its derivatives.
    """
    ratio, is_first = decay(abs(a - b))[0], a > b
    larger = 1.0 / (1.0 + ratio)
    smaller = ratio * larger
    value = select(is_first, a, b) + _log1p_near(ratio)
    return value, select(is_first, larger, smaller), select(is_first, smaller, larger)


@inline
def softplus(x: float) -> tuple[float, float]:
    """Give log(1 + e^x) and its derivative, the logistic function."""
    return logaddexp(x, 0.0)[:2]


@inline
def log_ndtr(x: float) -> tuple[float, float]:
    """Give log Phi(x) and its derivative phi(x) / Phi(x), for the standard normal distribution.

    The smaller tail is Phi(-|x|) = erfcx(|x| / sqrt 2) e^(-x^2 / 2) / 2, where erfcx is the scaled
    complementary error function. For x < 0 the logs of the factors are added, so nothing
    underflows.
    """
    distance = abs(x) * math.sqrt(0.5)
    t = 1.0 - 8.0 / (distance + 4.0)
    scaled_tail = polynomial(t, _ERFCX_SERIES) / (2.0 + 4.0 * distance)
    gauss = decay(0.5 * x * x)[0]
    tail = scaled_tail * gauss
    lower = x < 0.0
    mass = select(lower, scaled_tail, 1.0 - tail)
    inverse = 1.0 / mass
    value = log(mass) + select(lower, -0.5 * x * x, (1.0 - mass - tail) * inverse)
    return value, select(lower, 1.0, gauss) * inverse / math.sqrt(2.0 * math.pi)
