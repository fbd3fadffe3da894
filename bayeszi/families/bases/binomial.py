"""The binomial distribution of s successes and f failures, each with probability mu of success.

    log p(s) = s log mu + f log(1 - mu) + log choose(s + f, s)

For many trials it is a ratio of Poisson probabilities, each in its saddle-point form.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.designs.design import TRIALS, Additions
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import LatentNormals
from bayeszi.families.bases.poisson import half_deviance
from bayeszi.families.bases.shares import ShareBase
from bayeszi.families.distribution_parameters import DistributionalParameter
from bayeszi.families.likelihood.backends import Backend
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.likelihood.merging import at_mean
from bayeszi.families.links import PROBIT, ProbabilityLink
from bayeszi.families.supports import SUCCESSES
from bayeszi.runtime.vectormath import exp


def successes_and_failures(y: Tensor, additions: Additions, ops: Backend) -> tuple[Tensor, ...]:
    return y, additions[TRIALS] - y


def log_choose(y: Tensor, additions: Additions, ops: Backend) -> Tensor:
    trials = additions[TRIALS]
    return ops.gammaln(trials + 1.0) - ops.gammaln(y + 1.0) - ops.gammaln(trials - y + 1.0)


def log_saturated(y: Tensor, additions: Additions, ops: Backend) -> Tensor:
    """Give the binomial's log p(y | mu = y / trials), as a ratio of Poisson probabilities."""

    def of_poisson(count: Tensor) -> Tensor:
        some = ops.where(count > 0, count, 1.0)
        direct = count * ops.log(some) - count - ops.gammaln(count + 1.0)
        stirling_error = (1 - 1 / (30 * some**2)) / (12 * some)
        series = -0.5 * ops.log(some * np.float64(2 * math.pi)) - stirling_error
        return ops.where(count < 400, direct, series)

    trials = additions[TRIALS]
    return of_poisson(1.0 * y) + of_poisson(trials - y) - of_poisson(trials)


@cache
def _density(link: ProbabilityLink) -> LogDensity:
    log_chance, symbolic = link.kernel.scalar, link.kernel.symbolic

    def binomial(s: float, f: float, /, eta: float) -> Results:
        (log_p, d_log_p), (log_q, d_log_q) = log_chance(1.0, eta), log_chance(0.0, eta)
        return s * log_p + f * log_q, s * d_log_p + f * d_log_q

    def binomial_twin(pt: Any, s: Tensor, f: Tensor, eta: Tensor) -> Tensor:
        return s * symbolic(pt, 1, eta) + f * symbolic(pt, 0, eta)

    def large_binomial(s: float, f: float, /, eta: float) -> Results:
        (log_p, d_log_p), (log_q, d_log_q) = log_chance(1.0, eta), log_chance(0.0, eta)
        mean_s, mean_f = (s + f) * exp(log_p), (s + f) * exp(log_q)
        value = -half_deviance(s, mean_s) - half_deviance(f, mean_f)
        return value, (s - mean_s) * d_log_p + (f - mean_f) * d_log_q

    def large_twin(pt: Any, s: Tensor, f: Tensor, eta: Tensor) -> Tensor:
        def part(count: Tensor, y: int) -> Tensor:
            log_mean = pt.log(s + f) + symbolic(pt, y, eta)
            log_ratio = log_mean - pt.log(pt.maximum(count, 1.0))
            return pt.where(count > 0, count * (pt.expm1(log_ratio) - log_ratio), pt.exp(log_mean))

        return -part(s, 1) - part(f, 0)

    ordinary = Kernel(binomial).in_pytensor(binomial_twin)
    large = Kernel(large_binomial).in_pytensor(large_twin)
    return LogDensity(
        (Summand(ordinary, (MEAN,), at_mean, successes_and_failures),),
        log_choose,
        LogDensity((Summand(large, (MEAN,), statistics=successes_and_failures),), log_saturated),
    )


def mean_trials(data: Observations) -> float:
    trials = data.predictors.additions[TRIALS]
    return float(data.weights @ trials / data.count) if data.y.size else 1.0


class Binomial(ShareBase):
    name, notation, support = "binomial", "Binomial(trials, mu)", SUCCESSES
    longer_tailed = "beta_binomial"

    @property
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        return (self.share(mean_trials),)

    @property
    def density(self) -> LogDensity:
        return _density(self.link)

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        failures = eta[TRIALS] - y
        tail = special.betainc(y + 1, np.maximum(failures, 1), self.link.inverse(eta[MEAN]))
        return np.where(failures > 0, tail, 0.0)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        trials = np.asarray(eta[TRIALS], np.int64)
        return rng.binomial(trials, self.link.inverse(eta[MEAN]), shape).astype(float)

    def augmentation(self, data: Observations) -> LatentNormals | None:
        design, trials = data.predictors[MEAN], data.predictors.additions[TRIALS]
        if self.link != PROBIT or design.penalised:
            return None
        repeats = (data.weights * [data.y, trials - data.y]).T
        rows, is_failure = np.nonzero(repeats)
        return LatentNormals(design.take(rows), 1.0 - 2.0 * is_failure, repeats[rows, is_failure])
