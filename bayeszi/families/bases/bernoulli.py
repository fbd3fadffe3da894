"""A yes/no response: probit and logit regression."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import LatentNormals
from bayeszi.families.base import Base
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand
from bayeszi.families.links import PROBIT, ProbabilityLink
from bayeszi.families.parameters import DistributionalParameter
from bayeszi.families.separation import Separation
from bayeszi.families.supports import BINARY
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import uniform
from bayeszi.priors.intervals import UNIT


def _from_the_share_of_events(link: ProbabilityLink, data: Observations) -> Default:
    share = (data.weights @ data.y + 0.5) / (data.count + 1)
    return Default(uniform(UNIT), 0.0, link.of(share), link.information)


@dataclass(frozen=True)
class Bernoulli(Base):
    link: ProbabilityLink

    notation = "Bernoulli(mu)"
    support = BINARY

    @property
    def name(self) -> str:
        return self.link.name

    @property
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        default = partial(_from_the_share_of_events, self.link)
        return (DistributionalParameter(MEAN, self.link, default, always_coefficients=True),)

    @property
    def density(self) -> LogDensity:
        return LogDensity((Summand(self.link.kernel, (MEAN,)),))

    def mean(self, eta: Arguments) -> Floats:
        return self.link.inverse(eta[MEAN])

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        return np.where(y < 1, self.mean(eta), 0.0)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return (rng.random(shape) < self.mean(eta)).astype(float)

    def separations(self, data: Observations) -> list[Separation]:
        cause = "There is separation: some outcomes are predicted perfectly by {}."
        if np.ptp(data.y) == 0:
            cause = f"{'Every' if data.y[0] else 'No'} row has the event, a case of separation."
        return [Separation(MEAN, data.predictors[MEAN], 2 * data.y - 1, cause)]

    def augmentation(self, data: Observations) -> LatentNormals | None:
        design = data.predictors[MEAN]
        if self.link != PROBIT or design.penalised:
            return None
        return LatentNormals(design, 2 * data.y - 1, data.weights)
