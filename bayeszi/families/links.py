"""Links to a probability p. A link's kernel is log p if y = 1, and otherwise log(1 - p)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.families.blocks import Block, Linear, Term
from bayeszi.families.kernel import Kernel, Triple
from bayeszi.families.poisson import log_reach, symbolic_log_reach
from bayeszi.runtime.vectormath import exp, log_ndtr, select, softplus


@Kernel
def logit(eta: float, y: float, unused: float) -> Triple:
    sign = 1.0 - 2.0 * y
    value, derivative = softplus(sign * eta)
    return -value, -sign * derivative, 0.0


@logit.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, unused: Tensor) -> Tensor:
    return -pt.softplus((1 - 2 * y) * eta)


@Kernel
def identity(eta: float, unused_y: float, unused: float) -> Triple:
    return eta, 1.0, 0.0


@identity.in_pytensor
def _(pt: Any, eta: Tensor, unused_y: Tensor, unused: Tensor) -> Tensor:
    return eta


@Kernel
def probit(eta: float, y: float, unused: float) -> Triple:
    sign = 2.0 * y - 1.0
    value, derivative = log_ndtr(sign * eta)
    return value, sign * derivative, 0.0


@probit.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, unused: Tensor) -> Tensor:
    # Each branch gets an argument that is safe for it: an unused NaN would spoil the gradient.
    x = (2 * y - 1) * eta / np.float64(math.sqrt(2))
    lower, upper = pt.where(x < 0, -x, 1.0), pt.where(x < 0, 1.0, x)
    return pt.where(x < 0, pt.log(pt.erfcx(lower) / 2) - lower**2, pt.log1p(-pt.erfc(upper) / 2))


@Kernel
def cloglog(eta: float, y: float, unused: float) -> Triple:
    rate = exp(eta)
    value, derivative = log_reach(rate, eta)
    return select(y > 0.0, value, -rate), select(y > 0.0, derivative, -rate), 0.0


@cloglog.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, unused: Tensor) -> Tensor:
    return pt.where(y > 0, symbolic_log_reach(pt, eta), -pt.exp(pt.where(y > 0, 0.0, eta)))


@dataclass(frozen=True)
class Link:
    name: str
    kernel: Kernel
    of: Callable[[Any], Any]
    inverse: Callable[[Floats], Floats]
    information: float
    """Typical curvature of one row's log-likelihood."""

    def block(self, linear: Linear, y: Floats, weights: Floats) -> Block:
        """Yes/no rows, merged wherever this predictor alone cannot tell them apart."""
        linear, merge = linear.merged(y)
        return Block.of(merge.total(weights), Term(self.kernel, y[merge.first], linear))

    def inflation(
        self, linear: Linear, is_zero: Mask, weights: Floats, chance: Term
    ) -> list[Block]:
        """Zeros are structural with probability p, and else by `chance`. Other rows get 1 - p."""
        no, at_zeros = np.zeros(weights.size), linear.take(is_zero)
        if self.kernel is logit:
            # 1 - p factors out and leaves the odds, e^eta. The two then cancel to within the
            # rounding of eta itself. With other links it would be that of eta^2, or of e^eta.
            odds = Term(identity, chance.y, at_zeros)
            return [self.block(linear, no, weights), Block(weights[is_zero], ((odds,), (chance,)))]
        structural, ordinary = (Term(self.kernel, chance.y + y, at_zeros) for y in (1, 0))
        return [
            self.block(linear.take(~is_zero), no[~is_zero], weights[~is_zero]),
            Block(weights[is_zero], ((structural,), (ordinary, chance))),
        ]


def _log_minus_log(p: Floats) -> Floats:
    return np.log(-np.log1p(-p))


def _at_least_one(eta: Floats) -> Floats:
    return -np.expm1(-np.exp(eta))


LINKS = {
    link.name: link
    for link in (
        Link("logit", logit, special.logit, special.expit, 0.15),
        Link("probit", probit, special.ndtri, special.ndtr, 0.45),
        Link("cloglog", cloglog, _log_minus_log, _at_least_one, 0.3),
    )
}
