"""The parameters of a distribution, each of which can have a predictor, and the usual ones."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from bayeszi.data.designs.design import Predictors
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.likelihood.blocks import Linear
from bayeszi.families.links import IDENTITY, LOG, Link
from bayeszi.priors.coefficients import coefficients
from bayeszi.priors.defaults import WIDE, Default
from bayeszi.priors.distributions import Prior, normal
from bayeszi.priors.parameters import Parameter


class Spike(NamedTuple):
    """A place where, for some data, the likelihood grows without bound as a parameter falls."""

    inside: float
    """Below this value an optimiser is climbing the spike, and its result is no estimate."""
    near: float
    """Below this value an estimate is reported with the `problem`."""
    problem: str


@dataclass(frozen=True)
class DistributionalParameter:
    """A parameter of a distribution, such as its mean, which a formula can give predictors.

    Without predictors it is reported as itself, and with them as `{prefix}coef`.
    """

    name: str
    link: Link
    default: Callable[[Observations], Default]
    """It scales the default prior to the rows that inform the parameter, if there are any."""
    prefix: str = ""
    aliases: tuple[str, ...] = ()
    """What else a formula may call it."""
    if_flat: str = ""
    """Why a flat prior on it is improper whatever the data, with a place for its name."""
    always_coefficients: bool = False
    """Whether even a constant is reported as an intercept, as that of a probit is."""
    spike: Spike | None = None

    @property
    def coefficients(self) -> str:
        return f"{self.prefix}coef"

    def has_coefficients(self, predictors: Predictors) -> bool:
        return self.always_coefficients or predictors.varying(self.name) is not None

    def reported_name(self, predictors: Predictors) -> str:
        return self.coefficients if self.has_coefficients(predictors) else self.name

    def linear(self, predictors: Predictors) -> Linear:
        design = predictors.varying(self.name)
        return Linear(self.reported_name(predictors), design, self.prefix)

    def reported(self, data: Observations, default: Default) -> Parameter:
        if self.has_coefficients(data.predictors):
            return coefficients(self.prefix, self.name, data, default)
        return self.constant(default)

    def constant(self, default: Default) -> Parameter:
        """Give the parameter as one number for all rows."""
        start = np.array([default.start])
        return Parameter(self.name, self.link.domain, (default.prior,), start, default.information)


def positive_mean(
    information: Callable[[float], float] = lambda mean: 1.0,
) -> DistributionalParameter:
    """Declare `mu` with a log link. `information` gives a row's Fisher information in log mu."""
    return DistributionalParameter(MEAN, LOG, partial(_about_the_positives, information))


def _about_the_positives(information: Callable[[float], float], data: Observations) -> Default:
    total, positives = float(data.weights @ data.y) or 1.0, data.weights[data.y > 0].sum() or 1.0
    typical, mean = total / positives, total / (data.weights.sum() or 1.0)
    prior = Prior("gamma", (1.0, 0.1 / typical))
    return Default(prior, math.log(typical), math.log(mean), information(mean), slope_sd=WIDE / 2)


def dispersion(
    name: str, default: Callable[[Observations], Default], *aliases: str, if_flat: str = ""
) -> DistributionalParameter:
    """Declare a positive parameter with a log link, which a formula can also call disp."""
    return DistributionalParameter(name, LOG, default, f"{name}_", ("disp", *aliases), if_flat)


def lognormal_default(
    log_mean: float, log_sd: float, information: float, start: float = 0.0
) -> Default:
    """Make a lognormal default, which becomes the intercept's normal if there are predictors."""
    prior = Prior("lognormal", (log_mean, log_sd))
    return Default(prior, log_mean, start, information, intercept_sd=log_sd, slope_sd=log_sd / 2)


def mean_and_sd(data: Observations) -> tuple[float, float]:
    """Give the response's mean, and its sd once any offset is taken off. The sd is never 0."""
    if not data.y.size:
        return 0.0, 1.0
    offset, mean = data.predictors[MEAN].offset, float(np.average(data.y, weights=data.weights))
    y = data.y if offset is None else data.y - offset
    sd = math.sqrt(np.cov(y, aweights=data.weights, ddof=0)) if np.ptp(y) else abs(mean) or 1.0
    return mean, sd


def _in_the_responses_units(data: Observations) -> Default:
    mean, sd = mean_and_sd(data)
    return Default(normal(mean, WIDE * sd), mean, mean, sd**-2, WIDE * sd, WIDE * sd, sd)


def _below_the_responses_sd(data: Observations) -> Default:
    log_sd = math.log(mean_and_sd(data)[1])
    return lognormal_default(log_sd - math.log(2), 1.5, information=2.0, start=log_sd)


LOCATION = DistributionalParameter(MEAN, IDENTITY, _in_the_responses_units)
SCALE = dispersion("sigma", _below_the_responses_sd)
"""These two are `mu` and `sigma` of a response that can be any real number."""


def spellings(parameters: Iterable[DistributionalParameter]) -> dict[str, str]:
    return {spelling: each.name for each in parameters for spelling in (each.name, *each.aliases)}
