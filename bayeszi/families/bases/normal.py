"""The normal distribution with mean eta and sd sigma, for y itself or for log y."""

from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.errors import BayesziError
from bayeszi.families.averaging import Spreads
from bayeszi.families.base import Base
from bayeszi.families.bases.stirling import LOG_ROOT_TWO_PI
from bayeszi.families.distribution_parameters import (
    LOCATION,
    SCALE,
    DistributionalParameter,
    dispersion,
    lognormal_default,
)
from bayeszi.families.likelihood.blocks import Likelihood, Term
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand, logarithm
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.likelihood.merging import at_mean, merged_at_mean
from bayeszi.families.links import IDENTITY
from bayeszi.families.predictions import Interpretation
from bayeszi.families.supports import AMOUNTS, REALS
from bayeszi.priors import distributions
from bayeszi.priors.defaults import WIDE, Default
from bayeszi.runtime.vectormath import exp


@Kernel
def normal(y: float, /, eta: float, log_sigma: float) -> Results:
    precision = exp(-log_sigma)
    z = (y - eta) * precision
    return -0.5 * z * z - (log_sigma + LOG_ROOT_TWO_PI), z * precision, z * z - 1.0


normal.is_normal = True


@normal.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_sigma: Tensor) -> Tensor:
    return -0.5 * ((y - eta) * pt.exp(-log_sigma)) ** 2 - log_sigma - LOG_ROOT_TWO_PI


@Kernel
def scatter(variance: float, /, log_sigma: float) -> Results:
    """Give -variance / (2 sigma^2), which `normal` at the mean of merged rows leaves out."""
    ratio = variance * exp(-2.0 * log_sigma)
    return -0.5 * ratio, ratio


@scatter.in_pytensor
def _(pt: Any, variance: Tensor, log_sigma: Tensor) -> Tensor:
    return -0.5 * variance * pt.exp(-2 * log_sigma)


def _at_mean_with_scatter(term: Term, weights: Floats) -> Likelihood:
    (block, [means]), [y] = merged_at_mean(term, weights), term.statistics
    if means is y:  # no rows were merged
        return Likelihood((block,))
    within = Term(scatter, ((y - means) ** 2,), term.arguments[1:])
    return Likelihood((block,)) + at_mean(within, weights)


class Normal(Base):
    name, notation, support = "gaussian", "Normal(mu, sigma)", REALS
    parameters = (LOCATION, SCALE)
    density = LogDensity((Summand(normal, (MEAN, "sigma"), _at_mean_with_scatter),))

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        return special.ndtr((eta[MEAN] - y) * np.exp(-eta["sigma"]))

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return rng.normal(eta[MEAN], np.exp(eta["sigma"]), shape)


def _about_the_mean_log(data: Observations) -> Default:
    typical = float(np.average(np.log(data.y), weights=data.weights)) if data.y.size else 0.0
    return Default(distributions.normal(typical, WIDE), typical, typical, 1.0, slope_sd=WIDE / 2)


class LogNormal(Base):
    name, notation, support = "lognormal", "LogNormal(mu, sigma)", AMOUNTS
    parameters = (
        DistributionalParameter(MEAN, IDENTITY, _about_the_mean_log),
        dispersion("sigma", lambda data: lognormal_default(0.0, 1.0, information=2.0)),
    )
    density = LogDensity(
        (Summand(normal, (MEAN, "sigma"), _at_mean_with_scatter, logarithm),),
        lambda y, additions, ops: -ops.log(y),
    )
    shorter_tailed = "gamma"

    @property
    def predictions(self) -> dict[str, str]:
        return super().predictions | {"link": "the linear predictor, the mean of log({y})"}

    @property
    def interpretations(self) -> dict[str, Interpretation]:
        geometric = Interpretation("mean", "log", "ratio of geometric means")
        return super().interpretations | {MEAN: geometric}

    def on_link_scale(self, y: Floats) -> Floats:
        return np.log(y)

    def average_mean(self, eta: Arguments, spreads: Spreads) -> Floats:
        if any("sigma" in source for source in spreads):
            raise BayesziError(
                "With group effects on sigma, a lognormal's mean over all groups is infinite. Use "
                "groups='typical' or 'fitted', or kind='link'."
            )
        return super().average_mean(eta, spreads)

    def mean(self, eta: Arguments) -> Floats:
        return np.exp(eta[MEAN] + np.exp(2 * eta["sigma"]) / 2)

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        with np.errstate(divide="ignore"):
            return Normal().survival(np.log(y), eta)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return np.exp(Normal().sample(eta, shape, rng).clip(-700, 700))
