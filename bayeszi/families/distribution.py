"""The distribution of one row's response: a base, or a zero mechanism around another."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.data.designs.design import TRIALS, Predictors
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import Augmentation
from bayeszi.families.averaging import Spreads, normal_average
from bayeszi.families.checking import Advice
from bayeszi.families.distribution_parameters import DistributionalParameter
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood, Linear
from bayeszi.families.likelihood.densities import Arguments
from bayeszi.families.links import ProbabilityLink
from bayeszi.families.predictions import Interpretation
from bayeszi.families.separation import Separation
from bayeszi.families.supports import Support
from bayeszi.priors.defaults import Default


class Distribution(ABC):
    """A family of distributions, which holds no values of its parameters.

    Methods take those as `eta`: by name, on their link scales, and shaped (draws, rows).
    """

    has_structural_zeros: ClassVar[bool] = False
    """Whether zeros have two sources, so that the source of each one is latent."""

    @property
    @abstractmethod
    def name(self) -> str: ...

    @property
    @abstractmethod
    def notation(self) -> str: ...

    @property
    @abstractmethod
    def support(self) -> Support: ...

    @property
    @abstractmethod
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        """The parameters, of which the mean is the first."""

    @property
    def takes_link(self) -> bool:
        """Whether the user chooses the link of its mean."""
        return False

    @property
    def innermost(self) -> "Distribution":
        """The base, without any zero mechanism."""
        return self

    @property
    @abstractmethod
    def predictions(self) -> dict[str, str]:
        """Its kinds among `predictions.KINDS`, each in words, with {y} for the response."""

    @property
    @abstractmethod
    def interpretations(self) -> dict[str, Interpretation]:
        """How to read the coefficients of each parameter."""

    @abstractmethod
    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor: ...

    @abstractmethod
    def mean(self, eta: Arguments) -> Floats: ...

    @abstractmethod
    def prob_zero(self, eta: Arguments) -> Floats: ...

    def average_mean(self, eta: Arguments, spreads: Spreads) -> Floats:
        """Average the mean over linear predictors that are normal about `eta`."""
        return normal_average(self.mean, eta, spreads, grows=self.support.is_scale)

    def average_prob_zero(self, eta: Arguments, spreads: Spreads) -> Floats:
        return normal_average(self.prob_zero, eta, spreads)

    @abstractmethod
    def survival(self, y: Floats, eta: Arguments) -> Floats:
        """Give P(Y > y). Unlike the cdf, it keeps its digits when divided by a small P(Y > 0)."""

    @abstractmethod
    def sample(
        self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Floats: ...

    @abstractmethod
    def likelihood(self, data: Observations) -> Likelihood:
        """Give the log-likelihood of these rows, on sufficient statistics."""

    @abstractmethod
    def defaults(self, data: Observations) -> dict[str, Default]:
        """Give each parameter's default prior and starting value, scaled to these data."""

    @abstractmethod
    def separations(self, data: Observations) -> list[Separation]:
        """Say for each parameter which way each row would push its predictor without limit."""

    @abstractmethod
    def advice(self, around: str = "{}") -> Advice:
        """Say what to try when a posterior predictive check fails.

        `around` makes a base's name into that of its family with the same zero mechanism.
        """

    def fits_exactly(self, data: Observations) -> bool:
        """Tell whether the mean's predictors can match every value of a continuous base."""
        return False

    def augmentation(self, data: Observations) -> Augmentation | None:
        """Give the form of the likelihood given latent data, if a Gibbs sampler knows it."""
        return None

    def with_links(self, links: Mapping[str, ProbabilityLink]) -> Self:
        """Give a copy in which the probabilities that `links` names have those links."""
        return self

    def linears(self, predictors: Predictors) -> dict[str, Linear]:
        return {each.name: each.linear(predictors) for each in self.parameters}

    def own_rows(self, data: Observations, rows: Mask) -> Observations:
        """Take some rows, with the designs of only this distribution's parameters."""
        return data.take(rows, (each.name for each in self.parameters))


@dataclass(frozen=True)
class Expectations:
    """A distribution's `predictions.KINDS`, averaged over predictors normal about `eta`."""

    distribution: Any
    eta: Arguments
    spreads: Spreads

    def mean(self) -> Floats:
        return np.asarray(self.distribution.average_mean(self.eta, self.spreads))

    def prob_zero(self) -> Floats:
        return np.asarray(self.distribution.average_prob_zero(self.eta, self.spreads))

    def base_mean(self) -> Floats:
        per_trial = {name: x for name, x in self.eta.items() if name != TRIALS}
        return np.asarray(self.distribution.innermost.average_mean(per_trial, self.spreads))

    def link(self) -> Floats:
        return np.asarray(self.eta[MEAN])

    def zero_prob(self) -> Floats:
        return np.asarray(self.distribution.average_probability(self.eta, self.spreads))

    def structural_zero(self, y: Floats) -> Floats:
        if not self.spreads:
            return np.asarray(self.distribution.structural_zero(y, self.eta))
        return np.where(y == 0, self.zero_prob() / self.prob_zero(), 0.0)


@dataclass(frozen=True)
class Conditional(Expectations):
    """A distribution at given values of its parameters, which is an `Outcome`."""

    spreads: Spreads = field(default=(), init=False)

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return self.distribution.log_density(y, self.eta, ops)

    def cdf(self, y: Floats) -> Floats:
        return np.asarray(1 - self.distribution.survival(y, self.eta))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return np.asarray(self.distribution.sample(self.eta, shape, rng))
