"""The Tweedie distribution with variance phi mu^power, 1 < power < 2: a Poisson sum of gammas.

    log p(y) = -deviance(y, mu) / (2 phi) + log p(y | mu = y)

The second term is a series, which depends only on y, phi and power, and is 0 at y = 0.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.base import Base
from bayeszi.families.bases.poisson import poisson_draws
from bayeszi.families.bases.tweedie_series import TERMS_PER_SD, tweedie_series
from bayeszi.families.checking import Advice
from bayeszi.families.distribution_parameters import (
    DistributionalParameter,
    Spike,
    dispersion,
    lognormal_default,
    positive_mean,
)
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.links import Link
from bayeszi.families.supports import AMOUNTS
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import Prior, Tilt
from bayeszi.priors.domains import Interval
from bayeszi.runtime.vectormath import exp, expm1, log, select, softplus

_CDF_DEPTH = 25.0
"""The cdf leaves out numbers of jumps whose chance is below e to minus this."""


@Kernel
def tweedie(y: float, /, eta: float, log_phi: float, log_odds: float) -> Results:
    """Give minus half the scaled deviance. With a = 2 - power, b = power - 1 and r = log(mu / y),

    -y^a / (a phi) [expm1(a r) + a / b expm1(-b r)],  and at y = 0 it is -mu^a / (a phi).
    """
    (minus_log_a, b), shape, is_zero = softplus(log_odds), exp(-log_odds), y == 0.0
    a, log_level = shape * b, select(is_zero, eta, log(y))
    jumps, r = exp(a * log_level - log_phi + minus_log_a), eta - log_level
    rise, fall = expm1(a * r), expm1(-b * r)
    value = -jumps * select(is_zero, 1.0, rise + shape * fall)
    d_eta = -jumps * a * select(is_zero, 1.0, rise - fall)
    d_bracket = -a * r * (b * (1.0 + rise) + a * (1.0 + fall)) - shape * fall
    return value, d_eta, -value, value * b * (1.0 - a * log_level) - jumps * d_bracket


@tweedie.in_pytensor
def _(pt: Any, y: Tensor, eta: Tensor, log_phi: Tensor, log_odds: Tensor) -> Tensor:
    a, b = pt.sigmoid(-log_odds), pt.sigmoid(log_odds)
    log_level = pt.where(y > 0, pt.log(pt.where(y > 0, y, 1.0)), eta)
    bracket = pt.expm1(a * (eta - log_level)) + a / b * pt.expm1(b * (log_level - eta))
    return -pt.exp(a * log_level - log_phi) / a * pt.where(y > 0, bracket, 1.0)


def _in_units_of_the_mean(data: Observations) -> Default:
    """Put phi's prior on the squared coefficient of variation, phi mean^(power - 2)."""
    mean, variation = 1.0, 1.0
    if data.y.any():
        mean = float(np.average(data.y, weights=data.weights))
        variation = float(np.clip(np.cov(data.y / mean, aweights=data.weights, ddof=0), 1e-3, 3.0))
    log_mean = math.log(mean)
    default = lognormal_default(0.5, 1.5, information=0.5, start=math.log(variation) + log_mean / 2)
    if data.predictors.varying("power"):  # then phi has no one unit
        return lognormal_default(0.5 + log_mean / 2, 1.5, default.information, default.start)
    return default._replace(prior=replace(default.prior, tilt=Tilt("power", log_mean)))


_POWER = DistributionalParameter(
    "power",
    Link("logit", Interval(1.0, 2.0)),
    # Close to 1 the density has a peak at each number of jumps, which makes many modes.
    lambda data: Default(
        Prior("uniform", (1.05, 2.0)), 0.0, 0.0, 0.3, intercept_sd=1.0, slope_sd=0.5
    ),
    "power_",
    if_flat="As {} takes the power to 2, the likelihood can level off at the gamma's.",
    spike=Spike(
        1.001,
        1.06,
        "The power runs to 1, as it does for counts and other values on a grid, where the "
        "likelihood has no maximum. For counts use poisson, negbin1 or negbin, and otherwise try "
        "hurdle_gamma.",
    ),
)


def _as_jumps(eta: Arguments) -> tuple[Floats, Floats, Floats]:
    """Give the Poisson mean of the number of jumps, and the gamma shape and scale of each."""
    a, b = special.expit(-eta["power"]), special.expit(eta["power"])
    return np.exp(a * eta[MEAN] - eta["phi"]) / a, a / b, b * np.exp(eta["phi"] + b * eta[MEAN])


class Tweedie(Base):
    name, notation = "tweedie", "Tweedie(mu, variance phi mu^power)"
    support = replace(AMOUNTS, point_masses=(0.0,))
    parameters = (positive_mean(), dispersion("phi", _in_units_of_the_mean), _POWER)
    density = LogDensity(
        (Summand(tweedie, (MEAN, "phi", "power")), Summand(tweedie_series, ("phi", "power")))
    )

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        """Average the gammas' tails over the number of jumps. A wide sum takes spaced terms."""
        y, jumps, shape, scale = np.broadcast_arrays(y, *_as_jumps(eta))
        result, rows = -np.expm1(-jumps), (y > 0) & np.isfinite(jumps)
        x, jumps, shape = y[rows] / scale[rows], jumps[rows], shape[rows]
        j = np.maximum(np.floor(jumps - np.sqrt(2 * _CDF_DEPTH * jumps)), 1.0)
        step = np.where(j > 1, np.floor(np.sqrt(jumps / (1 + shape)) / TERMS_PER_SD).clip(1), 1.0)
        tails, chances, left = np.zeros(x.size), np.zeros(x.size), np.arange(x.size)
        while left.size:
            count, mean = j[left], jumps[left]
            log_chance = count * np.log(mean) - mean - special.gammaln(count + 1)
            chance = np.exp(log_chance)
            chances[left] += chance
            tails[left] += chance * special.gammaincc(count * shape[left], x[left])
            j[left] += step[left]
            left = left[(j[left] > count) & ((count < mean) | (log_chance > -_CDF_DEPTH))]
        result[rows] *= tails / np.maximum(chances, 1e-300)
        return np.asarray(result)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        jumps, jump_shape, scale = _as_jumps(eta)
        count = poisson_draws(np.broadcast_to(jumps, shape), rng)
        return np.maximum(rng.gamma(count * jump_shape, scale), np.finfo(float).tiny * (count > 0))

    def advice(self, around: str = "{}") -> Advice:
        hurdles = "try hurdle_gamma, whose zeros have a part of their own"
        return Advice(hurdles, hurdles, "give phi a formula, or try hurdle_lognormal", hurdles)
