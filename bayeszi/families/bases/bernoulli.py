"""A yes/no response: probit and logit regression."""

from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import LatentNormals
from bayeszi.families.bases.shares import ShareBase
from bayeszi.families.distribution_parameters import DistributionalParameter
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand
from bayeszi.families.links import PROBIT
from bayeszi.families.separation import Separation
from bayeszi.families.supports import BINARY


class Bernoulli(ShareBase):
    notation, support = "Bernoulli(mu)", BINARY

    @property
    def name(self) -> str:
        return "bernoulli"

    @property
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        return (replace(self.share(lambda data: 1.0), always_coefficients=True),)

    @property
    def density(self) -> LogDensity:
        return LogDensity((Summand(self.link.kernel, (MEAN,)),))

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        return np.where(y < 1, self.mean(eta), 0.0)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return (rng.random(shape) < self.mean(eta)).astype(float)

    def separations(self, data: Observations, lowest: int = 0) -> list[Separation]:
        cause = "There is separation: some outcomes are predicted perfectly by {}."
        if np.ptp(data.y) == 0:
            cause = f"{'Every' if data.y[0] else 'No'} row has the event, a case of separation."
        return [Separation(MEAN, data.predictors[MEAN], 2 * data.y - 1, cause)]

    def augmentation(self, data: Observations) -> LatentNormals | None:
        design = data.predictors[MEAN]
        if self.link != PROBIT or design.penalised:
            return None
        return LatentNormals(design, 2 * data.y - 1, data.weights)


class NamedForItsLink(Bernoulli):
    """The families probit and logit, whose names fix their links."""

    takes_link = False

    @property
    def name(self) -> str:
        return self.link.name
