"""The beta distribution with shapes a = mu phi and b = (1 - mu) phi.

With Stirling's error e for each log Gamma, no terms of size phi log phi are left to cancel:

    log p(y) = [a log(y / mu) + b log((1 - y) / (1 - mu)) + log(mu (1 - mu)) / 2 - e(a) - e(b)]
             + [log(phi / 2 pi) / 2 + e(phi)] - log(y (1 - y))

The first bracket is linear in log y and log(1 - y).
"""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.designs.design import Additions
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.bases.shares import ShareBase
from bayeszi.families.bases.stirling import LOG_ROOT_TWO_PI, stirling_error, symbolic_stirling_error
from bayeszi.families.distribution_parameters import (
    DistributionalParameter,
    dispersion,
    lognormal_default,
)
from bayeszi.families.likelihood.backends import Backend
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.likelihood.merging import at_mean
from bayeszi.families.links import ProbabilityLink
from bayeszi.families.supports import PROPORTIONS
from bayeszi.priors.defaults import Default
from bayeszi.runtime.vectormath import exp


@Kernel
def beta_precision(log_phi: float) -> Results:
    error, d_error = stirling_error(exp(log_phi), log_phi)
    return 0.5 * log_phi - LOG_ROOT_TWO_PI + error, 0.5 + d_error


@beta_precision.in_pytensor
def _(pt: Any, log_phi: Tensor) -> Tensor:
    return 0.5 * log_phi - LOG_ROOT_TWO_PI + symbolic_stirling_error(pt, log_phi)


def _logs(y: Tensor, additions: Additions, ops: Backend) -> tuple[Tensor, ...]:
    return ops.log(y), ops.log1p(-y)


@cache
def _density(link: ProbabilityLink) -> LogDensity:
    log_chance, symbolic = link.kernel.scalar, link.kernel.symbolic

    def beta(log_y: float, log_rest: float, /, eta: float, log_phi: float) -> Results:
        (log_p, d_log_p), (log_q, d_log_q) = log_chance(1.0, eta), log_chance(0.0, eta)
        a, b = exp(log_p + log_phi), exp(log_q + log_phi)
        error_a, d_error_a = stirling_error(a, log_p + log_phi)
        error_b, d_error_b = stirling_error(b, log_q + log_phi)
        of_a, of_b = a * (log_y - log_p), b * (log_rest - log_q)
        d_a, d_b = of_a - d_error_a, of_b - d_error_b
        value = of_a + of_b + 0.5 * (log_p + log_q) - error_a - error_b
        # a d_log_p + b d_log_q is phi times the derivative of p + q, which is 0.
        return value, (d_a + 0.5) * d_log_p + (d_b + 0.5) * d_log_q, d_a + d_b

    def twin(pt: Any, log_y: Tensor, log_rest: Tensor, eta: Tensor, log_phi: Tensor) -> Tensor:
        def part(seen: Tensor, log_p: Tensor) -> Tensor:
            error = symbolic_stirling_error(pt, log_p + log_phi)
            return pt.exp(log_p + log_phi) * (seen - log_p) + 0.5 * log_p - error

        return part(log_y, symbolic(pt, 1, eta)) + part(log_rest, symbolic(pt, 0, eta))

    kernel = Kernel(beta).in_pytensor(twin)
    return LogDensity(
        (
            Summand(kernel, (MEAN, "phi"), at_mean, _logs),
            Summand(beta_precision, ("phi",), statistics=lambda *_: ()),
        ),
        lambda y, additions, ops: -ops.log(y) - ops.log1p(-y),
    )


def _moment_precision(data: Observations) -> float:
    """Estimate 1 + phi by the method of moments, as if there were no predictors."""
    if data.y.size < 2 or not np.ptp(data.y):
        return 3.0
    mean = np.average(data.y, weights=data.weights)
    variance = float(np.cov(data.y, aweights=data.weights, ddof=0))
    return float(np.clip(mean * (1 - mean) / max(variance, 1e-300), 1.5, 1e12))


def _default_precision(data: Observations) -> Default:
    return lognormal_default(2.0, 2.0, information=0.5, start=math.log(_moment_precision(data)))


_PHI = dispersion("phi", _default_precision)


class Beta(ShareBase):
    name, notation, support = "beta", "Beta(mean mu, precision phi)", PROPORTIONS

    @property
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        return self.share(lambda data: min(_moment_precision(data), 20.0)), _PHI

    @property
    def density(self) -> LogDensity:
        return _density(self.link)

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        return 1 - special.betainc(*self.shapes(eta), y)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        limits = np.finfo(float)
        return rng.beta(*self.shapes(eta), shape).clip(limits.tiny, 1 - limits.epsneg)
