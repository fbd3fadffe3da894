"""The bases that can be mixed, with default priors under which no component collapses.

A line in `KINDS` makes a base available as a mixture.
"""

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
    """A parameter that sets the sd on the link scale. The likelihood spikes as that sd nears 0."""

    name: str
    power: float
    """The sd is roughly the parameter to this power."""
    prior: Callable[[float], Prior]
    """Makes the default prior from a typical sd. It vanishes exponentially towards the spike."""


class Kind(NamedTuple):
    """A base distribution, with what a mixture needs to know beyond the base itself."""

    base: Base
    mean_prior: Callable[[Observations], Prior] | None = None
    """Makes the default prior of a mean without predictors, if the base's is too narrow."""
    spread: Spread | None = None
    takes_columns: bool = False
    """Whether it can model several responses jointly."""
    conjugacy: str = ""
    """`POISSON` if y is Poisson, or `NORMAL` if y or its log is normal. Both have exact updates."""


POISSON, NORMAL = "Poisson", "normal"


def exposures(data: Observations) -> Floats:
    """Give each row's exposure, which is the exponential of its offset."""
    offset = data.predictors[MEAN].offset
    return np.ones(data.y.size) if offset is None else np.exp(offset)


def _wide_rate(data: Observations) -> Prior:
    """Give an exponential prior whose mean is five times the overall rate."""
    mean = float(data.weights @ data.y / (data.weights @ exposures(data))) or 1.0
    return Prior("gamma", (1.0, 0.2 / mean))


def _wide_log_location(data: Observations) -> Prior:
    return _wide_location(replace(data, y=np.log(data.y)))


def _wide_location(data: Observations) -> Prior:
    """Give a normal prior about the overall mean, wide enough to reach every value."""
    y = data.y if (offset := data.predictors[MEAN].offset) is None else data.y - offset
    mean = float(np.average(y, weights=data.weights))
    sd = math.sqrt(np.cov(y, aweights=data.weights, ddof=0)) if np.ptp(y) else abs(mean) or 1.0
    return normal(mean, max(2.5 * sd, np.ptp(y) / 2))


def away_from_zero(sd: float) -> Prior:
    """Give an inverse gamma prior for an sd, with a mean of half the typical `sd`."""
    return Prior("inv_gamma", (2.0, sd / 2))


def _away_from_infinity(sd: float) -> Prior:
    """Give an exponential prior for a gamma's shape, whose mean implies a quarter of `sd`."""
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
