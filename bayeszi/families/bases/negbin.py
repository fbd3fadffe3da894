"""The negative binomial with mean mu = e^eta and variance mu + mu^2 / alpha.

    log p(y) = [y eta - (y + alpha) log(1 + mu / alpha)]
             + [log Gamma(y + alpha) - log Gamma(alpha) - y log alpha] - log y!

Each bracket tends to its Poisson limit without cancellation as alpha grows. The second depends
only on the histogram of y. Large counts have a form of their own: see `densities`.
"""

from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.formulas.formula import MEAN
from bayeszi.families.base import Base
from bayeszi.families.bases.poisson import (
    first_arrival,
    log_saturated,
    poisson_draws,
    symbolic_log_saturated,
)
from bayeszi.families.bases.stirling import (
    log_rising,
    stirling_error,
    symbolic_log_rising,
    symbolic_stirling_error,
)
from bayeszi.families.distribution_parameters import dispersion, lognormal_default, positive_mean
from bayeszi.families.likelihood.densities import (
    Arguments,
    LogDensity,
    Summand,
    minus_log_factorial,
)
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.likelihood.merging import at_mean
from bayeszi.families.links import log_reach, symbolic_log_reach
from bayeszi.families.supports import COUNTS
from bayeszi.runtime.jit import inline
from bayeszi.runtime.vectormath import exp, log1p, select, softplus


@Kernel
def negbin(y: float, /, eta: float, log_alpha: float) -> Results:
    """Give the first bracket of the formula above."""
    alpha = exp(log_alpha)
    spread, share = softplus(eta - log_alpha)
    expected = (y + alpha) * share
    return y * eta - (y + alpha) * spread, y - expected, expected - alpha * spread


@negbin.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_alpha: Tensor) -> Tensor:
    return y * eta - (y + pt.exp(log_alpha)) * pt.softplus(eta - log_alpha)


@inline
def _log_kept(eta: float, rate: float, spread: float, share: float) -> Results:
    """Give log(1 - P(0)) with its derivatives, where P(0) = e^-rate.

    `spread` is log(1 + mu / alpha), and `share` is mu / (mu + alpha).
    """
    kept, d_kept = log_reach(rate, eta)
    d_log_rate = select(spread > 1e-290, share / spread, 1.0)
    return kept, d_kept * d_log_rate, d_kept * (1.0 - d_log_rate)


@Kernel
def positive_negbin(y: float, /, eta: float, log_alpha: float) -> Results:
    """Give the first bracket less log(1 - P(0)), where log P(0) = -alpha log(1 + mu / alpha)."""
    alpha = exp(log_alpha)
    spread, share = softplus(eta - log_alpha)
    expected, rate = (y + alpha) * share, alpha * spread
    kept, kept_d_eta, kept_d_alpha = _log_kept(eta, rate, spread, share)
    value = (y * eta - kept) - (y + alpha) * spread
    return value, y - expected - kept_d_eta, expected - rate - kept_d_alpha


@positive_negbin.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_alpha: Tensor) -> Tensor:
    return negbin.symbolic(pt, y, eta, log_alpha) - _symbolic_log_kept(pt, eta, log_alpha)


def _symbolic_log_kept(pt: Any, eta: Tensor, log_alpha: Tensor) -> Tensor:
    x = eta - log_alpha
    log_rate = log_alpha + pt.where(x < -40.0, x, pt.log(pt.softplus(pt.maximum(x, -40.0))))
    return symbolic_log_reach(pt, log_rate)


@Kernel
def rising_factorial(y: float, /, log_alpha: float) -> Results:
    """Give the second bracket of the formula above."""
    return log_rising(y, exp(log_alpha), log_alpha)


rising_factorial.in_pytensor(symbolic_log_rising)


@inline
def saddle_point(y: float, eta: float, log_alpha: float) -> Results:
    """Give log p(y), less the Poisson's log p(y | mu = y).

    Half the deviance is y log[y (mu + alpha) / (mu (y + alpha))] - alpha log[(y + alpha) /
    (mu + alpha)]. Both logarithms are taken from the gap between y and mu.
    """
    mu, alpha = exp(eta), exp(log_alpha)
    low, high, sign = select(y < mu, y, mu), select(y < mu, mu, y), select(y < mu, -1.0, 1.0)
    y_term = select(y > 0.0, sign * y * log1p((high - low) / (high + alpha) * (alpha / low)), 0.0)
    alpha_term = sign * alpha * log1p((high - low) / (low + alpha))
    growth = log1p(y / alpha)
    error, d_error = stirling_error(alpha, log_alpha)
    error_after, d_error_after = stirling_error(y + alpha, log_alpha + growth)
    widening = error_after - error - 0.5 * growth
    d_widening = (0.5 * y + alpha * d_error_after) / (y + alpha) - d_error
    d_eta = (y - mu) * (alpha / (mu + alpha))
    return widening - (y_term - alpha_term), d_eta, d_widening + (alpha_term - d_eta)


def symbolic_saddle_point(pt: Any, y: Tensor, eta: Tensor, log_alpha: Tensor) -> Tensor:
    mu, alpha = pt.exp(eta), pt.exp(log_alpha)
    low, high, sign = pt.where(y < mu, y, mu), pt.where(y < mu, mu, y), pt.where(y < mu, -1, 1)
    y_term = y * pt.log1p((high - low) / (high + alpha) * (alpha / pt.where(y > 0, low, 1.0)))
    alpha_term = alpha * pt.log1p((high - low) / (low + alpha))
    growth = pt.log1p(y / alpha)
    before, after = (symbolic_stirling_error(pt, x) for x in (log_alpha, log_alpha + growth))
    return after - before - 0.5 * growth - sign * (y_term - alpha_term)


@Kernel
def large_negbin(y: float, /, eta: float, log_alpha: float) -> Results:
    value, d_eta, d_alpha = saddle_point(y, eta, log_alpha)
    return log_saturated(y) + value, d_eta, d_alpha


@large_negbin.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_alpha: Tensor) -> Tensor:
    return symbolic_log_saturated(pt, y) + symbolic_saddle_point(pt, y, eta, log_alpha)


@Kernel
def large_positive_negbin(y: float, /, eta: float, log_alpha: float) -> Results:
    value, d_eta, d_alpha = saddle_point(y, eta, log_alpha)
    spread, share = softplus(eta - log_alpha)
    kept, kept_d_eta, kept_d_alpha = _log_kept(eta, exp(log_alpha) * spread, spread, share)
    return log_saturated(y) + value - kept, d_eta - kept_d_eta, d_alpha - kept_d_alpha


@large_positive_negbin.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_alpha: Tensor) -> Tensor:
    return large_negbin.symbolic(pt, y, eta, log_alpha) - _symbolic_log_kept(pt, eta, log_alpha)


def _density(ordinary: Kernel, large: Kernel) -> LogDensity:
    return LogDensity(
        (Summand(ordinary, (MEAN, "alpha"), at_mean), Summand(rising_factorial, ("alpha",))),
        minus_log_factorial,
        LogDensity((Summand(large, (MEAN, "alpha")),)),
    )


class NegativeBinomial(Base):
    name, notation, support = "negbin", "NegativeBinomial(mu, alpha)", COUNTS
    parameters = (
        positive_mean(information=lambda mean: mean / (1 + mean / 2)),
        dispersion(
            "alpha",
            lambda data: lognormal_default(1.0, 2.0, information=0.1),
            "shape",
            if_flat="As {} grows, the likelihood levels off at the Poisson's.",
        ),
    )
    shorter_tailed = "negbin1"
    density = _density(negbin, large_negbin)
    positive_density = _density(positive_negbin, large_positive_negbin)

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        # The beta function gets the smaller of mu / (mu + alpha) and its complement, since the
        # larger can round to 1.
        x, alpha = eta[MEAN] - eta["alpha"], np.exp(eta["alpha"])
        shapes = np.where(x < 0, y + 1, alpha), np.where(x < 0, alpha, y + 1)
        tail = special.betainc(*shapes, special.expit(-abs(x)))
        return np.where(x < 0, tail, 1 - tail)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        alpha = np.exp(eta["alpha"])
        return poisson_draws(rng.gamma(alpha, self.mean(eta) / alpha, shape), rng)

    def sample_positive(
        self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Floats:
        # In a Poisson process with a gamma rate, the first event raises the shape by one. On the
        # clock alpha log(1 + mu t / alpha), that event comes after a standard exponential wait.
        alpha, horizon = np.exp(eta["alpha"]), np.broadcast_to(-self.log_prob_zero(eta), shape)
        scale = np.expm1((horizon - first_arrival(horizon, rng)) / alpha)
        return 1 + poisson_draws(rng.gamma(alpha + 1, scale, shape), rng)
