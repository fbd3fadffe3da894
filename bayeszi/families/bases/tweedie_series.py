"""The Tweedie density of y at mu = y: the series of Dunn and Smyth (2005), in saddle-point form.

y is a sum of j gamma jumps of shape g = (2 - power) / (power - 1), where j is Poisson with mean
J = y^(2 - power) / (phi (2 - power)). With the Poisson's half deviance d and Stirling's error e,

    y p(y | mu = y) = sqrt(g) / (2 pi) * sum over j >= 1 of exp(-(1 + g) d(j, J) - e(j) - e(j g))

No exponent is a difference of large terms. The terms are a bell about J with variance J / (1 + g).
Where it is wide, every so many of them stand for the rest: by Poisson's summation formula that
errs by less than e^-38, as does leaving out the tails. So no row takes more than about 250.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.bases.poisson import half_deviance
from bayeszi.families.bases.stirling import LOG_ROOT_TWO_PI, stirling_error
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.runtime.jit import inline, reduction, routine
from bayeszi.runtime.vectormath import exp, log, softplus

_DEPTH = 38.0
"""Terms below e to minus this, relative to the largest, are lost in rounding."""
TERMS_PER_SD = 1.5
"""So many terms to an sd of the bell keep the error of skipping the others below that."""
_NEGLIGIBLE, _MOST_TERMS = math.exp(-_DEPTH), 256
_FEW_JUMPS = 120.0
"""Up to this J (1 + g), the sum starts from the first term. Nothing then overflows."""
_SHAPE, _KNOWN = 0, 1
"""Places in the memo: the g that it is for, and the last j. Then come three numbers for each j."""
_MOST_JUMPS = 1e30
"""Beyond this, floating-point numbers cannot resolve the bell."""


Sum = tuple[float, float, float]
"""The log of the sum, and its derivatives in log J and in log g."""


@inline
def _term(j: float, jumps: float, shape: float, least: float) -> tuple[float, float, float]:
    """Give term j relative to the largest, with its derivatives in log J and in log g."""
    log_j, deviance = log(j), half_deviance(j, jumps)
    error, d_error = stirling_error(j * shape, log_j + log(shape))
    term = exp(-(1.0 + shape) * (deviance - least) - stirling_error(j, log_j)[0] - error)
    return term, term * (1.0 + shape) * (j - jumps), term * (-shape * deviance - d_error)


@reduction
def _about_the_mode(jumps: float, shape: float) -> Sum:
    """Sum evenly spaced terms on both sides of the largest."""
    below = max(np.floor(jumps), 1.0)
    least = min(half_deviance(below, jumps), half_deviance(below + 1.0, jumps))
    reach = _DEPTH / (1.0 + shape) + least
    first = max(np.floor(jumps - math.sqrt(2 * reach * jumps)), 1.0)
    last = jumps + reach / 3 + math.sqrt(reach * (reach / 9 + 2 * jumps))  # Bernstein's bound
    step = max(np.floor(math.sqrt(jumps / (1.0 + shape)) / TERMS_PER_SD), 1.0)
    total = d_jumps = d_shape = 0.0
    vectors = int(min((last - first) / step + 1.0, _MOST_TERMS)) // 4 + 1
    for k in range(4 * vectors):
        term = _term(first + k * step, jumps, shape, least)
        total, d_jumps, d_shape = total + term[0], d_jumps + term[1], d_shape + term[2]
    return log(total * step) - (1.0 + shape) * least, d_jumps / total, d_shape / total


@routine
def _remember(j: int, shape: float, memo: Floats) -> None:
    """Store the part of term j that does not depend on J.

    The term is J^((1 + g) j) e^(-(1 + g) J - C_j). The memo gets C_j, its derivative in log g, and
    e^(C_(j-1) - C_j).
    """
    log_j, entry = log(1.0 * j), memo[3 * j :]
    error, d_error = stirling_error(j * shape, log_j + log(shape))
    entry[0] = (1.0 + shape) * j * (log_j - 1.0) + stirling_error(1.0 * j, log_j)[0] + error
    entry[1] = shape * j * (log_j - 1.0) + d_error
    entry[2] = exp(memo[3 * j - 3] - entry[0])
    memo[_KNOWN] = j


@inline
def _from_the_first(jumps: float, log_jumps: float, shape: float, memo: Floats) -> Sum:
    """Sum from j = 1, with each term from the last by a ratio that rows of one power share."""
    if memo[_SHAPE] != shape:
        memo[_SHAPE] = shape
        _remember(1, shape, memo)
    growth = exp((1.0 + shape) * log_jumps)
    term = total = count = 1.0
    d_constant = memo[4]
    for j in range(2, _MOST_TERMS):
        if j > memo[_KNOWN]:
            _remember(j, shape, memo)
        term *= growth * memo[3 * j + 2]
        total, count, d_constant = (
            total + term,
            count + j * term,
            d_constant + memo[3 * j + 1] * term,
        )
        if term < _NEGLIGIBLE * total:
            break
    value = log(total) + (1.0 + shape) * (log_jumps - jumps) - memo[3]
    d_shape = shape * (count / total * log_jumps - jumps) - d_constant / total
    return value, (1.0 + shape) * (count / total - jumps), d_shape


@partial(Kernel, has_memo=True)
def tweedie_series(y: float, /, log_phi: float, log_odds: float, memo: Floats) -> Results:
    """Give log p(y | mu = y), which is 0 at y = 0. `log_odds` is logit(power - 1), or -log g."""
    (minus_log_a, b), shape, log_y = softplus(log_odds), exp(-log_odds), log(y)
    a = shape * b  # 2 - power, as b is power - 1
    log_jumps = a * log_y - log_phi + minus_log_a
    jumps = exp(log_jumps)
    if y == 0.0:
        return 0.0, 0.0, 0.0
    if not (jumps < _MOST_JUMPS and 0.0 < shape < math.inf):
        return -math.inf, 0.0, 0.0
    if jumps < _FEW_JUMPS * b:
        value, d_jumps, d_shape = _from_the_first(jumps, log_jumps, shape, memo)
    else:
        value, d_jumps, d_shape = _about_the_mode(jumps, shape)
    value -= 0.5 * log_odds + 2 * LOG_ROOT_TWO_PI + log_y
    return value, -d_jumps, d_jumps * b * (1.0 - a * log_y) - d_shape - 0.5


@tweedie_series.in_pytensor
def _(pt: Any, y: Tensor, log_phi: Tensor, log_odds: Tensor) -> Tensor:
    """Sum the same terms as plain log gammas, in a table as wide as the longest row needs."""
    from pytensor.gradient import disconnected_grad

    log_y, b = pt.log(pt.where(y > 0, y, 1.0)), pt.sigmoid(log_odds)
    log_jumps = pt.sigmoid(-log_odds) * log_y - log_phi + pt.softplus(log_odds)
    jumps, spread = disconnected_grad(pt.exp(log_jumps)), disconnected_grad(b)
    reach = _DEPTH * spread + 1.0
    first = pt.maximum(pt.floor(jumps - pt.sqrt(2 * reach * jumps)), 1.0)
    last = jumps + 1 + reach / 3 + pt.sqrt(reach * (reach / 9 + 2 * jumps))
    wide = pt.maximum(pt.floor(pt.sqrt(jumps * spread) / TERMS_PER_SD), 1.0)
    step = pt.where(first > 1, wide, 1.0)
    longest = pt.max((last - first) / step + 2)
    count = pt.where(longest < _MOST_TERMS, longest, _MOST_TERMS).astype("int64")

    j = first[..., None] + step[..., None] * pt.arange(count).astype("float64")
    log_mean, log_shape = log_jumps[..., None], -log_odds[..., None]
    shapes = j * pt.exp(log_shape)
    terms = j * log_mean - pt.gammaln(j + 1) + shapes * (log_mean + log_shape) - pt.gammaln(shapes)
    largest = disconnected_grad(terms.max(axis=-1))
    total = largest + pt.log(step * pt.exp(terms - largest[..., None]).sum(axis=-1))
    return pt.where(y > 0, total - pt.exp(log_jumps) / b - log_y, 0.0)
