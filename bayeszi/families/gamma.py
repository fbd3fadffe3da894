"""The gamma distribution with mean mu = e^eta and shape alpha.

log p(y) = -alpha (eta + y / mu) + [alpha log alpha - log Gamma(alpha) + (alpha - 1) log y]
"""

import math
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.backends import NUMPY, Backend
from bayeszi.families.base import ALPHA, Base, dispersion_parameter, merged_at_mean
from bayeszi.families.blocks import Block, Likelihood, Linear, Term
from bayeszi.families.kernel import Kernel, Triple
from bayeszi.families.stirling import SHIFT, stirling_error
from bayeszi.runtime.vectormath import exp, log, select


@Kernel
def gamma(eta: float, y: float, log_alpha: float) -> Triple:
    alpha, ratio = exp(log_alpha), y * exp(-eta)
    value = -alpha * (eta + ratio)
    return value, alpha * (ratio - 1.0), value


@gamma.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, log_alpha: Tensor) -> Tensor:
    return -pt.exp(log_alpha) * (eta + y * pt.exp(-eta))


@Kernel
def gamma_shape(unused: float, log_y: float, log_alpha: float) -> Triple:
    """The bracket, which is linear in log y."""
    alpha = exp(log_alpha)
    x, product, d_product = alpha + SHIFT, 1.0, 0.0
    for j in range(SHIFT):
        product *= alpha + j
        d_product += 1.0 / (alpha + j)
    error, d_error = stirling_error(x)
    log_gamma = (x - 0.5) * log(x) - x + 0.5 * math.log(2 * math.pi) + error - log(product)
    digamma = log(x) - 0.5 / x + d_error - d_product
    value = alpha * log_alpha - log_gamma + (alpha - 1.0) * log_y
    return (
        select(product < math.inf, value, -math.inf),
        0.0,
        alpha * (log_alpha + 1.0 - digamma + log_y),
    )


@gamma_shape.in_pytensor
def _(pt: Any, unused: Tensor, log_y: Tensor, log_alpha: Tensor) -> Tensor:
    alpha = pt.exp(log_alpha)
    return alpha * log_alpha - pt.gammaln(alpha) + (alpha - 1) * log_y


class Gamma(Base):
    notation = "Gamma(mean mu, shape alpha)"
    kernel = gamma
    is_discrete = False
    dispersion = dispersion_parameter("alpha", 0.5, 1.5, information=0.5)

    @classmethod
    def likelihood(cls, linear: Linear, y: Floats, weights: Floats, positive: bool) -> Likelihood:
        block, _ = merged_at_mean(cls.term(linear, y), weights)
        total = weights.sum(keepdims=True)
        shape = Term(gamma_shape, weights @ np.log(y) / total, dispersion=ALPHA)
        return Likelihood((block, Block.of(total, shape)))

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        shape = ops.kernel(gamma_shape, 0.0, ops.log(y), self.log_dispersion)
        return ops.kernel(gamma, self.eta, y, self.log_dispersion) + shape

    def cdf(self, y: Floats) -> Floats:
        alpha = np.exp(self.log_dispersion)
        return special.gammainc(alpha, alpha * y * np.exp(-self.eta))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        alpha = np.exp(self.log_dispersion)
        return rng.gamma(alpha, np.exp(self.eta) / alpha, shape).clip(min=np.finfo(float).tiny)
