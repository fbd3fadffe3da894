"""The Poisson distribution with mean mu = e^eta."""

import math
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.backends import Backend
from bayeszi.families.base import merged_at_mean
from bayeszi.families.blocks import Likelihood, Linear, Term
from bayeszi.families.counts import Count
from bayeszi.families.kernel import Kernel, Triple
from bayeszi.runtime.jit import inline
from bayeszi.runtime.vectormath import decay, exp, log, log1p, select

_NORMAL_LIMIT = 1e10
"""Beyond this mean NumPy's sampler loses digits, and the skewness is below 1e-5."""


@inline
def log_reach(rate: float, log_rate: float) -> tuple[float, float]:
    """log(1 - e^-rate), the log chance of at least one event, and its derivative in log rate."""
    miss, reach = decay(rate)
    vanishing = rate < 1e-290
    derivative = select(rate > 700.0, 0.0, rate * miss / reach)
    return select(vanishing, log_rate, log(reach)), select(vanishing, 1.0, derivative)


def symbolic_log_reach(pt: Any, log_rate: Tensor) -> Tensor:
    inside = pt.clip(log_rate, -40.0, 6.0)  # beyond these it is log_rate and 0, to rounding
    return pt.where(log_rate < -40.0, log_rate, pt.log1mexp(-pt.exp(inside)))


@Kernel
def poisson(eta: float, y: float, unused: float) -> Triple:
    """y log mu - mu."""
    mu = exp(eta)
    return y * eta - mu, y - mu, 0.0


@poisson.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, unused: Tensor) -> Tensor:
    return y * eta - pt.exp(eta)


@Kernel
def positive_poisson(eta: float, y: float, unused: float) -> Triple:
    """y log mu - mu - log(1 - e^-mu)."""
    mu = exp(eta)
    kept, d_kept = log_reach(mu, eta)
    return (y * eta - kept) - mu, (y - d_kept) - mu, 0.0


@positive_poisson.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, unused: Tensor) -> Tensor:
    return y * eta - pt.exp(eta) - symbolic_log_reach(pt, eta)


@inline
def half_deviance(y: float, mu: float) -> float:
    """y log(y / mu) - (y - mu), with the logarithm taken from the gap between them."""
    gap = abs(y - mu)
    difference = y * log1p(gap / select(y < mu, y, mu)) - gap
    return select(y > 0.0, select(y < mu, -difference, difference), mu)


@inline
def log_saturated(y: float) -> float:
    """log p(y | mu = y) for a large y, by Stirling's series."""
    return -0.5 * log(2 * math.pi * y) - 1.0 / (12.0 * y)


def symbolic_log_saturated(pt: Any, y: Tensor) -> Tensor:
    return -0.5 * pt.log(y * np.float64(2 * math.pi)) - 1 / (12 * y)


@Kernel
def large_poisson(eta: float, y: float, unused: float) -> Triple:
    mu = exp(eta)
    return log_saturated(y) - half_deviance(y, mu), y - mu, 0.0


@large_poisson.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, unused: Tensor) -> Tensor:
    log_ratio = eta - pt.log(y)
    return symbolic_log_saturated(pt, y) - y * (pt.expm1(log_ratio) - log_ratio)


@Kernel
def large_positive_poisson(eta: float, y: float, unused: float) -> Triple:
    mu = exp(eta)
    kept, d_kept = log_reach(mu, eta)
    return log_saturated(y) - half_deviance(y, mu) - kept, (y - d_kept) - mu, 0.0


@large_positive_poisson.in_pytensor
def _(pt: Any, eta: Tensor, y: Tensor, unused: Tensor) -> Tensor:
    return large_poisson.symbolic(pt, eta, y, unused) - symbolic_log_reach(pt, eta)


class Poisson(Count):
    notation = "Poisson(mu)"
    kernel = poisson
    large_kernel, large_positive_kernel = large_poisson, large_positive_poisson

    @classmethod
    def _ordinary_likelihood(
        cls, linear: Linear, y: Floats, weights: Floats, positive: bool
    ) -> Likelihood:
        block, _ = merged_at_mean(
            Term(positive_poisson if positive else poisson, y, linear), weights
        )
        return Likelihood((block,), -float(weights @ special.gammaln(y + 1)))

    @classmethod
    def _large_likelihood(
        cls, linear: Linear, y: Floats, weights: Floats, positive: bool
    ) -> Likelihood:
        """What merging rows at their mean leaves out is the same at any mu, so at that mean."""
        block, deviations = merged_at_mean(Term(cls._large(positive), y, linear), weights)
        means = y - deviations
        left_out = large_poisson(np.log(means), y) - large_poisson(np.log(means), means)
        return Likelihood((block,), float(weights @ left_out))

    @classmethod
    def information(cls, mean: float) -> float:
        return mean

    def _ordinary_log_density(self, y: Tensor, ops: Backend) -> Tensor:
        kernel = positive_poisson if self.positive else poisson
        return ops.kernel(kernel, self.eta, y) - ops.gammaln(y + 1.0)

    def log_prob_zero(self) -> Floats:
        return -np.exp(self.eta)

    def cdf(self, y: Floats) -> Floats:
        return 1 - special.gammainc(y + 1, np.exp(self.eta)) / self._kept_mass()

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        mu = np.broadcast_to(np.exp(self.eta), shape)
        if not self.positive:
            return poisson_draws(mu, rng)
        # Place the first event, given that there is one, and count freely from there on.
        return 1 + poisson_draws(mu - first_arrival(mu, rng), rng)


def first_arrival(horizon: Floats, rng: np.random.Generator) -> Floats:
    """A standard exponential, given that it falls before `horizon`."""
    return np.minimum(-np.log1p(rng.random(horizon.shape) * np.expm1(-horizon)), horizon)


def poisson_draws(mu: Floats, rng: np.random.Generator) -> Floats:
    """Counts as floats, which unlike integers can hold whatever a wide prior gives."""
    huge = ~(mu < _NORMAL_LIMIT)
    draws = np.asarray(rng.poisson(np.where(huge, 0.0, mu)), dtype=float)
    if huge.any():
        large = np.fmin(mu[huge], 1e300)
        draws[huge] = np.round(rng.normal(large, np.sqrt(large)))
    return draws
