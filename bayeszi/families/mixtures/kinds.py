"""The bases that can be mixed, with default priors under which no component collapses."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.base import Base
from bayeszi.families.bases.binomial import Binomial
from bayeszi.families.bases.gamma import Gamma
from bayeszi.families.bases.negbin import NegativeBinomial
from bayeszi.families.bases.normal import LogNormal, Normal
from bayeszi.families.bases.poisson import Poisson
from bayeszi.priors.distributions import Prior, normal


class Spread(NamedTuple):
    """A parameter that sets the sd on the link scale, and at whose limit the likelihood spikes."""

    name: str
    power: float
    """The sd is about the parameter to this power."""
    prior: Callable[[float], Prior]
    """Given a typical sd. It falls off exponentially towards the spike."""


class Kind(NamedTuple):
    base: Base
    mean_prior: Callable[[Observations], Prior] | None = None
    """For a mean without predictors, if the base's own is too narrow for a mixture."""
    spread: Spread | None = None
    takes_columns: bool = False
    conjugacy: str = ""
    """The distribution, of y on the link scale, by whose conjugate updates it can be fitted."""


POISSON, NORMAL = "Poisson", "normal"


def exposures(data: Observations) -> Floats:
    offset = data.predictors[MEAN].offset
    return np.ones(data.y.size) if offset is None else np.exp(offset)


def _wide_rate(data: Observations) -> Prior:
    mean = float(data.weights @ data.y / (data.weights @ exposures(data))) or 1.0
    return Prior("gamma", (1.0, 0.2 / mean))


def _wide_log_location(data: Observations) -> Prior:
    return _wide_location(replace(data, y=np.log(data.y)))


def _wide_location(data: Observations) -> Prior:
    y = data.y if (offset := data.predictors[MEAN].offset) is None else data.y - offset
    mean = float(np.average(y, weights=data.weights))
    sd = math.sqrt(np.cov(y, aweights=data.weights, ddof=0)) if np.ptp(y) else abs(mean) or 1.0
    return normal(mean, max(2.5 * sd, np.ptp(y) / 2))


def away_from_zero(sd: float) -> Prior:
    return Prior("inv_gamma", (2.0, sd / 2))


def _away_from_infinity(sd: float) -> Prior:
    return Prior("gamma", (1.0, (sd / 4) ** 2))


_SIGMA = Spread("sigma", 1.0, away_from_zero)
_SHAPE = Spread("alpha", -0.5, _away_from_infinity)
KINDS = (
    Kind(Poisson(), _wide_rate, conjugacy=POISSON),
    Kind(NegativeBinomial(), _wide_rate),
    Kind(Binomial()),
    Kind(Normal(), _wide_location, _SIGMA, takes_columns=True, conjugacy=NORMAL),
    Kind(Gamma(), _wide_rate, _SHAPE),
    Kind(LogNormal(), _wide_log_location, _SIGMA, conjugacy=NORMAL),
)
