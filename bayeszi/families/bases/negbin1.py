"""The negative binomial with variance mu (1 + phi): the usual one with alpha = mu / phi."""

import math
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.base import Base
from bayeszi.families.bases.negbin import NegativeBinomial, large_negbin
from bayeszi.families.bases.stirling import log_rising, symbolic_log_rising
from bayeszi.families.distribution_parameters import dispersion, lognormal_default, positive_mean
from bayeszi.families.likelihood.densities import (
    Arguments,
    LogDensity,
    Summand,
    minus_log_factorial,
)
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.supports import COUNTS
from bayeszi.priors.defaults import Default
from bayeszi.runtime.vectormath import exp, softplus

_BOTH = (MEAN, "phi")
_saddle_point = large_negbin.scalar


@Kernel
def negbin1(y: float, /, eta: float, log_phi: float) -> Results:
    """Give log p(y) without its term -log y!, which with mu = e^eta and alpha = mu / phi is

    y eta - (y + alpha) log(1 + phi) + log Gamma(y + alpha) - log Gamma(alpha) - y log alpha.
    """
    alpha, (spread, share) = exp(eta - log_phi), softplus(log_phi)
    rising, d_rising = log_rising(y, alpha, eta - log_phi)
    d_log_alpha = d_rising - alpha * spread
    value = y * eta - (y + alpha) * spread + rising
    return value, y + d_log_alpha, -(y + alpha) * share - d_log_alpha


@negbin1.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_phi: Tensor) -> Tensor:
    spread = (y + pt.exp(eta - log_phi)) * pt.softplus(log_phi)
    return y * eta - spread + symbolic_log_rising(pt, y, eta - log_phi)


@Kernel
def negbin1_zero(eta: float, log_phi: float) -> Results:
    alpha, (spread, share) = exp(eta - log_phi), softplus(log_phi)
    return -alpha * spread, -alpha * spread, alpha * (spread - share)


@negbin1_zero.in_pytensor
def _(pt: Any, eta: Tensor, log_phi: Tensor) -> Tensor:
    return -pt.exp(eta - log_phi) * pt.softplus(log_phi)


@Kernel
def large_negbin1(y: float, /, eta: float, log_phi: float) -> Results:
    value, d_eta, d_log_alpha = _saddle_point(y, eta, eta - log_phi)
    return value, d_eta + d_log_alpha, -d_log_alpha


@large_negbin1.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_phi: Tensor) -> Tensor:
    return large_negbin.symbolic(pt, y, eta, eta - log_phi)


def _from_the_variance(data: Observations) -> Default:
    ratio = 1.0
    if data.y.any():
        mean = np.average(data.y, weights=data.weights)
        ratio = np.cov(data.y, aweights=data.weights, ddof=0) / mean
    return lognormal_default(0.0, 2.0, information=0.2, start=math.log(max(ratio / 2, 0.5)))


def _as_negbin(eta: Arguments) -> Arguments:
    return {MEAN: eta[MEAN], "alpha": eta[MEAN] - eta["phi"]}


class NegativeBinomial1(Base):
    name, notation, support = "negbin1", "NegativeBinomial(mu, variance mu (1 + phi))", COUNTS
    parameters = (
        positive_mean(information=lambda mean: mean / (1 + mean / 2)),
        dispersion(
            "phi",
            _from_the_variance,
            if_flat="As {} falls, the likelihood levels off at the Poisson's.",
        ),
    )
    density = LogDensity(
        (Summand(negbin1, _BOTH),),
        minus_log_factorial,
        LogDensity((Summand(large_negbin1, _BOTH),)),
        Summand(negbin1_zero, _BOTH, statistics=lambda *_: ()),
    )
    longer_tailed = "negbin"

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        return NegativeBinomial().survival(y, _as_negbin(eta))

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return NegativeBinomial().sample(_as_negbin(eta), shape, rng)

    def sample_positive(
        self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Floats:
        return NegativeBinomial().sample_positive(_as_negbin(eta), shape, rng)
