"""The normal distribution with mean eta and sd sigma, for y itself or for log y."""

import math
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.backends import NUMPY, Backend
from bayeszi.families.base import SIGMA, Base, dispersion_parameter, merged_at_mean
from bayeszi.families.blocks import Block, Likelihood, Linear, Term
from bayeszi.families.kernel import Kernel, Triple
from bayeszi.runtime.vectormath import exp

_LOG_ROOT_TWO_PI = np.float64(0.5 * math.log(2 * math.pi))


@Kernel
def normal(eta: float, y: float, log_sigma: float) -> Triple:
    precision = exp(-log_sigma)
    z = (y - eta) * precision
    return -0.5 * z * z - (log_sigma + _LOG_ROOT_TWO_PI), z * precision, z * z - 1.0


@normal.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, log_sigma: Tensor) -> Tensor:
    return -0.5 * ((y - eta) * pt.exp(-log_sigma)) ** 2 - log_sigma - _LOG_ROOT_TWO_PI


@Kernel
def scatter(unused: float, variance: float, log_sigma: float) -> Triple:
    """What `normal` at the mean of merged rows leaves out: their variance about that mean."""
    ratio = variance * exp(-2.0 * log_sigma)
    return -0.5 * ratio, 0.0, ratio


@scatter.in_pytensor
def _(pt: Any, unused: Tensor, variance: Tensor, log_sigma: Tensor) -> Tensor:
    return -0.5 * variance * pt.exp(-2 * log_sigma)


class Normal(Base):
    notation = "Normal(mu, sigma)"
    kernel = normal
    is_discrete = False
    has_log_link = False
    dispersion = dispersion_parameter("sigma", 0.0, 1.0, information=2.0)

    @classmethod
    def likelihood(cls, linear: Linear, y: Floats, weights: Floats, positive: bool) -> Likelihood:
        block, deviations = merged_at_mean(cls.term(linear, y), weights)
        total = weights.sum(keepdims=True)
        within = Term(scatter, weights @ deviations**2 / total, dispersion=SIGMA)
        return Likelihood((block, Block.of(total, within)))

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return ops.kernel(normal, self.eta, y, self.log_dispersion)

    def mean(self) -> Floats:
        return self.eta

    def cdf(self, y: Floats) -> Floats:
        return special.ndtr((y - self.eta) * np.exp(-self.log_dispersion))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.normal(self.eta, np.exp(self.log_dispersion), shape)


class LogNormal(Normal):
    notation = "LogNormal(mu, sigma)"

    @classmethod
    def likelihood(cls, linear: Linear, y: Floats, weights: Floats, positive: bool) -> Likelihood:
        logged = super().likelihood(linear, np.log(y), weights, positive)
        return logged._replace(constant=-float(weights @ np.log(y)))

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return super().log_density(ops.log(y), ops) - ops.log(y)

    def mean(self) -> Floats:
        return np.exp(self.eta + np.exp(2 * self.log_dispersion) / 2)

    def cdf(self, y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return super().cdf(np.log(y))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return np.exp(super().sample(shape, rng).clip(-700, 700))
