"""The gamma distribution with mean mu = e^eta and shape alpha.

log p(y) = -alpha (eta + y / mu) + [alpha log alpha - log Gamma(alpha) + (alpha - 1) log y]
"""

from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.formulas.formula import MEAN
from bayeszi.families.base import Base
from bayeszi.families.bases.stirling import LOG_ROOT_TWO_PI, stirling_error
from bayeszi.families.distribution_parameters import dispersion, lognormal_default, positive_mean
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand, logarithm
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.likelihood.merging import at_mean
from bayeszi.families.supports import AMOUNTS
from bayeszi.runtime.vectormath import exp


@Kernel
def gamma(y: float, /, eta: float, log_alpha: float) -> Results:
    alpha, ratio = exp(log_alpha), y * exp(-eta)
    value = -alpha * (eta + ratio)
    return value, alpha * (ratio - 1.0), value


@gamma.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_alpha: Tensor) -> Tensor:
    return -pt.exp(log_alpha) * (eta + y * pt.exp(-eta))


@Kernel
def gamma_shape(log_y: float, /, log_alpha: float) -> Results:
    """Give the bracket of the formula above, which is linear in log y."""
    alpha = exp(log_alpha)
    error, d_error = stirling_error(alpha, log_alpha)
    value = 0.5 * log_alpha + alpha - LOG_ROOT_TWO_PI - error + (alpha - 1.0) * log_y
    return value, 0.5 + alpha * (1.0 + log_y) - d_error


@gamma_shape.in_pytensor
def _(pt: Any, log_y: Tensor, log_alpha: Tensor) -> Tensor:
    alpha = pt.exp(log_alpha)
    return alpha * log_alpha - pt.gammaln(alpha) + (alpha - 1) * log_y


class Gamma(Base):
    name, notation, support = "gamma", "Gamma(mean mu, shape alpha)", AMOUNTS
    parameters = (
        positive_mean(),
        dispersion("alpha", lambda data: lognormal_default(0.5, 1.5, information=0.5), "shape"),
    )
    density = LogDensity(
        (
            Summand(gamma, (MEAN, "alpha"), at_mean),
            Summand(gamma_shape, ("alpha",), at_mean, logarithm),
        )
    )
    longer_tailed = "lognormal"

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        alpha = np.exp(eta["alpha"])
        return special.gammaincc(alpha, alpha * y * np.exp(-eta[MEAN]))

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        alpha = np.exp(eta["alpha"])
        return rng.gamma(alpha, self.mean(eta) / alpha, shape).clip(min=np.finfo(float).tiny)
