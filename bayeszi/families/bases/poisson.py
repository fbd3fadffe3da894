"""The Poisson distribution with mean mu = e^eta."""

import math
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import PoissonTotals
from bayeszi.families.base import Base
from bayeszi.families.distribution_parameters import positive_mean
from bayeszi.families.likelihood.blocks import Likelihood, Term
from bayeszi.families.likelihood.densities import (
    Arguments,
    LogDensity,
    Summand,
    minus_log_factorial,
)
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.likelihood.merging import at_mean, merged_at_mean
from bayeszi.families.links import log_reach, symbolic_log_reach
from bayeszi.families.supports import COUNTS
from bayeszi.runtime.jit import inline
from bayeszi.runtime.vectormath import exp, log, log1p, select

_NORMAL_LIMIT = 1e10
"""Beyond this mean NumPy's sampler loses digits, and the skewness is below 1e-5."""


@Kernel
def poisson(y: float, /, eta: float) -> Results:
    """Give y log mu - mu, which is log p(y) without its term -log y!."""
    mu = exp(eta)
    return y * eta - mu, y - mu


@poisson.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor) -> Tensor:
    return y * eta - pt.exp(eta)


@Kernel
def positive_poisson(y: float, /, eta: float) -> Results:
    """Give y log mu - mu - log(1 - e^-mu), which is the same given y > 0."""
    mu = exp(eta)
    kept, d_kept = log_reach(mu, eta)
    return (y * eta - kept) - mu, (y - d_kept) - mu


@positive_poisson.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor) -> Tensor:
    return y * eta - pt.exp(eta) - symbolic_log_reach(pt, eta)


@inline
def half_deviance(y: float, mu: float) -> float:
    """Give y log(y / mu) - (y - mu), with the logarithm taken from the gap between them."""
    gap = abs(y - mu)
    difference = y * log1p(gap / select(y < mu, y, mu)) - gap
    return select(y > 0.0, select(y < mu, -difference, difference), mu)


@inline
def log_saturated(y: float) -> float:
    """Give log p(y | mu = y) for a large y, by Stirling's series."""
    return -0.5 * log(2 * math.pi * y) - 1.0 / (12.0 * y)


def symbolic_log_saturated(pt: Any, y: Tensor) -> Tensor:
    return -0.5 * pt.log(y * np.float64(2 * math.pi)) - 1 / (12 * y)


@Kernel
def large_poisson(y: float, /, eta: float) -> Results:
    mu = exp(eta)
    return log_saturated(y) - half_deviance(y, mu), y - mu


@large_poisson.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor) -> Tensor:
    log_ratio = eta - pt.log(y)
    return symbolic_log_saturated(pt, y) - y * (pt.expm1(log_ratio) - log_ratio)


@Kernel
def large_positive_poisson(y: float, /, eta: float) -> Results:
    mu = exp(eta)
    kept, d_kept = log_reach(mu, eta)
    return log_saturated(y) - half_deviance(y, mu) - kept, (y - d_kept) - mu


@large_positive_poisson.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor) -> Tensor:
    return large_poisson.symbolic(pt, y, eta) - symbolic_log_reach(pt, eta)


def _at_mean_with_remainder(term: Term, weights: Floats) -> Likelihood:
    """Merge rows at their mean. What that leaves out is the same at any mu, and so a constant."""
    (block, [means]), [y] = merged_at_mean(term, weights), term.statistics
    left_out = large_poisson(y, np.log(means)) - large_poisson(means, np.log(means))
    return Likelihood((block,), float(weights @ left_out))


def _density(ordinary: Kernel, large: Kernel) -> LogDensity:
    return LogDensity(
        (Summand(ordinary, (MEAN,), at_mean),),
        minus_log_factorial,
        LogDensity((Summand(large, (MEAN,), _at_mean_with_remainder),)),
    )


class Poisson(Base):
    name, notation, support = "poisson", "Poisson(mu)", COUNTS
    parameters = (positive_mean(information=lambda mean: mean),)
    density = _density(poisson, large_poisson)
    positive_density = _density(positive_poisson, large_positive_poisson)
    longer_tailed = "negbin"

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        return special.gammainc(y + 1, self.mean(eta))

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return poisson_draws(np.broadcast_to(self.mean(eta), shape), rng)

    def sample_positive(
        self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Floats:
        """Place the first event, given that there is one, and count freely from there on."""
        mu = np.broadcast_to(self.mean(eta), shape)
        return 1 + poisson_draws(mu - first_arrival(mu, rng), rng)

    def augmentation(self, data: Observations) -> PoissonTotals | None:
        if data.predictors.varying(MEAN):
            return None
        y, weights = data.y, data.weights
        zeros, positives = float(weights[y == 0].sum()), float(weights[y > 0].sum())
        return PoissonTotals(zeros, positives, float(weights @ y))


def first_arrival(horizon: Floats, rng: np.random.Generator) -> Floats:
    """Draw a standard exponential, given that it falls before `horizon`."""
    return np.minimum(-np.log1p(rng.random(horizon.shape) * np.expm1(-horizon)), horizon)


def poisson_draws(mu: Floats, rng: np.random.Generator) -> Floats:
    """Draw counts as floats, which unlike integers can hold whatever a wide prior gives."""
    huge = ~(mu < _NORMAL_LIMIT)
    draws = np.asarray(rng.poisson(np.where(huge, 0.0, mu)), dtype=float)
    if huge.any():
        large = np.fmin(mu[huge], 1e300)
        draws[huge] = np.round(rng.normal(large, np.sqrt(large)))
    return draws
