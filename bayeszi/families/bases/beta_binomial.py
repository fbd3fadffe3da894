"""The beta-binomial: a binomial whose probability is beta, with shapes a and b.

With a = mu phi and b = (1 - mu) phi, for s successes and f failures,

    log p(s) = the binomial's + R(s, a) + R(f, b) - R(s + f, phi)

R is `log_rising`, so that it tends to the binomial without cancellation as phi grows. For many
trials it is a ratio of negative binomial probabilities, each in its saddle-point form.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.designs.design import TRIALS
from bayeszi.data.formulas.formula import MEAN
from bayeszi.families.bases.binomial import (
    log_choose,
    log_saturated,
    mean_trials,
    successes_and_failures,
)
from bayeszi.families.bases.negbin import saddle_point, symbolic_saddle_point
from bayeszi.families.bases.shares import ShareBase
from bayeszi.families.bases.stirling import log_rising, symbolic_log_rising
from bayeszi.families.distribution_parameters import (
    DistributionalParameter,
    dispersion,
    lognormal_default,
)
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.links import ProbabilityLink
from bayeszi.families.supports import SUCCESSES
from bayeszi.runtime.jit import inline
from bayeszi.runtime.vectormath import exp, log, log1p, select

_MOST_TERMS, _NODES = 200, 32
"""A tail with more terms than the first is found by quadrature, with so many nodes."""
_RARE = 1e-4
"""Below this mu, log P(0) comes from the midpoint rule. It is also the step of a derivative."""
_PHI = dispersion(
    "phi",
    lambda data: lognormal_default(2.0, 2.0, information=0.2, start=2.0),
    if_flat="As {} grows, the likelihood levels off at the binomial's.",
)


@inline
def _harmonic(n: float, log_x: float) -> float:
    """Sum x / (x + k) over k < n, which gives x (digamma(x + n) - digamma(x))."""
    return n + log_rising(n, exp(log_x), log_x)[1]


def _at_zero(link: ProbabilityLink) -> Summand:
    """Make log P(0) with all its digits even near 0, since truncation divides by 1 - P(0).

    It is minus the integral of digamma(x + n) - digamma(x) from b to a + b. If a is far below b,
    the midpoint rule replaces a difference that rounding would swamp.
    """
    log_chance, symbolic = link.kernel.scalar, link.kernel.symbolic

    def beta_binomial_zero(n: float, /, eta: float, log_phi: float) -> Results:
        (log_p, d_log_p), (log_q, d_log_q) = log_chance(1.0, eta), log_chance(0.0, eta)
        of_f, d_f = log_rising(n, exp(log_q + log_phi), log_q + log_phi)
        of_all, d_all = log_rising(n, exp(log_phi), log_phi)
        p = exp(log_p)
        width, log_x = p / (1.0 - p / 2), log_phi + log1p(-p / 2)  # a / x, at the midpoint x
        near = -width * _harmonic(n, log_x)
        d_near = -width * (_harmonic(n, log_x + _RARE) - _harmonic(n, log_x - _RARE)) / (2 * _RARE)
        d_eta_near = (near - d_near * p / 2) * d_log_p / (1.0 - p / 2)
        return (
            select(p < _RARE, near, n * log_q + (of_f - of_all)),
            select(p < _RARE, d_eta_near, (n + d_f) * d_log_q),
            select(p < _RARE, d_near, d_f - d_all),
        )

    def twin(pt: Any, n: Tensor, eta: Tensor, log_phi: Tensor) -> Tensor:
        p, log_q = pt.exp(symbolic(pt, 1, eta)), symbolic(pt, 0, eta)
        of_f, of_all = (symbolic_log_rising(pt, n, log_phi + x) for x in (log_q, 0.0))
        log_x, step = log_phi + pt.log1p(-p / 2), np.float64(_RARE)
        above, below = (symbolic_log_rising(pt, n, log_x + x) for x in (step, -step))
        near = -p / (1 - p / 2) * (n + (above - below) / (2 * step))
        return pt.where(p < step, near, n * log_q + (of_f - of_all))

    kernel = Kernel(beta_binomial_zero).in_pytensor(twin)
    return Summand(kernel, (MEAN, "phi"), statistics=lambda y, given, ops: (given[TRIALS],))


@cache
def _density(link: ProbabilityLink) -> LogDensity:
    log_chance, symbolic = link.kernel.scalar, link.kernel.symbolic

    def beta_binomial(s: float, f: float, /, eta: float, log_phi: float) -> Results:
        (log_p, d_log_p), (log_q, d_log_q) = log_chance(1.0, eta), log_chance(0.0, eta)
        of_s, d_s = log_rising(s, exp(log_p + log_phi), log_p + log_phi)
        of_f, d_f = log_rising(f, exp(log_q + log_phi), log_q + log_phi)
        of_all, d_all = log_rising(s + f, exp(log_phi), log_phi)
        value = s * log_p + f * log_q + (of_s + of_f - of_all)
        return value, (s + d_s) * d_log_p + (f + d_f) * d_log_q, d_s + d_f - d_all

    def twin(pt: Any, s: Tensor, f: Tensor, eta: Tensor, log_phi: Tensor) -> Tensor:
        pairs = (s, symbolic(pt, 1, eta)), (f, symbolic(pt, 0, eta))
        parts = (y * log_p + symbolic_log_rising(pt, y, log_p + log_phi) for y, log_p in pairs)
        return sum(parts) - symbolic_log_rising(pt, s + f, log_phi)

    def large_beta_binomial(s: float, f: float, /, eta: float, log_phi: float) -> Results:
        (log_p, d_log_p), (log_q, d_log_q) = log_chance(1.0, eta), log_chance(0.0, eta)
        log_trials = log(s + f)
        of_s, d_mean_s, d_a = saddle_point(s, log_trials + log_p, log_p + log_phi)
        of_f, d_mean_f, d_b = saddle_point(f, log_trials + log_q, log_q + log_phi)
        of_all, _, d_all = saddle_point(s + f, log_trials, log_phi)
        d_eta = (d_mean_s + d_a) * d_log_p + (d_mean_f + d_b) * d_log_q
        return of_s + of_f - of_all, d_eta, d_a + d_b - d_all

    def large_twin(pt: Any, s: Tensor, f: Tensor, eta: Tensor, log_phi: Tensor) -> Tensor:
        def part(y: Tensor, log_share: Tensor) -> Tensor:
            return symbolic_saddle_point(pt, y, pt.log(s + f) + log_share, log_phi + log_share)

        return part(s, symbolic(pt, 1, eta)) + part(f, symbolic(pt, 0, eta)) - part(s + f, 0.0)

    def summands(kernel: Kernel) -> tuple[Summand]:
        return (Summand(kernel, (MEAN, "phi"), statistics=successes_and_failures),)

    ordinary = Kernel(beta_binomial).in_pytensor(twin)
    large = Kernel(large_beta_binomial).in_pytensor(large_twin)
    many_trials = LogDensity(summands(large), log_saturated)
    return LogDensity(summands(ordinary), log_choose, many_trials, _at_zero(link))


class BetaBinomial(ShareBase):
    name, notation, support = "beta_binomial", "BetaBinomial(trials, mu, phi)", SUCCESSES
    shorter_tailed = "binomial"

    @property
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        return self.share(lambda data: min(mean_trials(data), 5.0)), _PHI

    @property
    def density(self) -> LogDensity:
        return _density(self.link)

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        """Give P(Y > y) by summing the shorter tail, or where both are long, by quadrature."""
        is_lower = 2 * y < eta[TRIALS]
        log_end = np.where(is_lower, self.log_prob_zero(eta), self.log_density(eta[TRIALS], eta))
        y, n, a, b, log_end, is_lower = np.broadcast_arrays(
            y, eta[TRIALS], *self.shapes(eta), log_end, is_lower
        )
        last = np.where(is_lower, y, n - y - 1)
        is_long, near, far = last > _MOST_TERMS, np.where(is_lower, a, b), np.where(is_lower, b, a)
        term, total = np.exp(log_end), np.zeros(y.shape)
        for k in range(int(last[~is_long].max(initial=0))):
            ratio = (n - k) * (k + near) / ((k + 1) * (np.maximum(n - k - 1, 0) + far))
            term = term * np.where(k < last, ratio, 0.0)
            total += term
        result = np.where(is_lower, -np.expm1(log_end) - total, (np.exp(log_end) + total) * (y < n))
        y, n, a, b = (each[is_long] for each in (y, n, a, b))
        result[is_long] = _first_is_larger((a, b), (y + 1, n - y))
        return result.clip(0, 1)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        chance = rng.beta(*self.shapes(eta), shape)
        return rng.binomial(np.asarray(eta[TRIALS], np.int64), chance).astype(float)


def _first_is_larger(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> Floats:
    """Give the probability that one beta variable exceeds another, from the shapes of each.

    Gauss-Hermite quadrature runs over the narrower one, whose log odds are nearly normal.
    """
    is_narrower = 1 / first[0] + 1 / first[1] < 1 / second[0] + 1 / second[1]
    (a, b), wide = np.where(is_narrower, first, second), np.where(is_narrower, second, first)
    z, weights = (x[:, None] for x in special.roots_hermitenorm(_NODES))
    step, mean = z * np.sqrt(1 / a + 1 / b), a / (a + b)
    weights = weights * np.exp(z**2 / 2 + a * step - (a + b) * np.log1p(mean * np.expm1(step)))
    below = special.betainc(*wide, special.expit(np.log(a / b) + step))
    chance = (weights * below).sum(axis=0) / weights.sum(axis=0)
    return np.where(is_narrower, chance, 1 - chance)
