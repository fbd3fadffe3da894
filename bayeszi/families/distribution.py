"""The distribution of one row's response: a base, or a zero mechanism around another."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.data.designs.design import Predictors
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import Augmentation
from bayeszi.families.averaging import Spreads, normal_average
from bayeszi.families.checking import Advice
from bayeszi.families.distribution_parameters import DistributionalParameter
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood, Linear
from bayeszi.families.likelihood.densities import TRIALS, Arguments
from bayeszi.families.links import ProbabilityLink
from bayeszi.families.predictions import Interpretation
from bayeszi.families.separation import Separation
from bayeszi.families.supports import Support
from bayeszi.priors.defaults import Default


class Distribution(ABC):
    """It holds no values. `eta` gives its parameters on their link scales, for (draws, rows)."""

    has_structural_zeros: ClassVar[bool] = False
    """Among others, so that the source of a zero is latent."""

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
        """The mean first."""

    @property
    def takes_link(self) -> bool:
        """Whether the user chooses the link of its mean."""
        return False

    @property
    def point_masses(self) -> tuple[float, ...]:
        """The values that have a probability of their own, by a mechanism or otherwise."""
        return ()

    @property
    def innermost(self) -> "Distribution":
        """The base, without any zero mechanism."""
        return self

    @property
    @abstractmethod
    def predictions(self) -> dict[str, str]:
        """As `Family.predictions`."""

    @property
    @abstractmethod
    def interpretations(self) -> dict[str, Interpretation]:
        """By parameter."""

    @abstractmethod
    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor: ...

    @abstractmethod
    def mean(self, eta: Arguments) -> Floats: ...

    @abstractmethod
    def prob_zero(self, eta: Arguments) -> Floats: ...

    def average_mean(self, eta: Arguments, spreads: Spreads) -> Floats:
        """`mean`, over predictors that are normal about `eta`."""
        return normal_average(self.mean, eta, spreads, grows=self.support.is_scale)

    def average_prob_zero(self, eta: Arguments, spreads: Spreads) -> Floats:
        return normal_average(self.prob_zero, eta, spreads)

    @abstractmethod
    def survival(self, y: Floats, eta: Arguments) -> Floats:
        """P(Y > y). Unlike the cdf, it keeps its digits when divided by a small P(Y > 0)."""

    @abstractmethod
    def sample(
        self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Floats: ...

    @abstractmethod
    def likelihood(self, data: Observations) -> Likelihood:
        """On sufficient statistics."""

    @abstractmethod
    def defaults(self, data: Observations) -> dict[str, Default]: ...

    @abstractmethod
    def separations(self, data: Observations) -> list[Separation]:
        """For each parameter, which way the rows would have its predictor run off."""

    @abstractmethod
    def advice(self, around: str = "{}") -> Advice:
        """`around` makes a base's name into that of its family with the same zero mechanism."""

    def fits_exactly(self, data: Observations) -> bool:
        """Whether the mean's predictors can match every value of a continuous base."""
        return False

    def augmentation(self, data: Observations) -> Augmentation | None:
        return None

    def with_links(self, links: Mapping[str, ProbabilityLink]) -> Self:
        """`links` is by parameter."""
        return self

    def linears(self, predictors: Predictors) -> dict[str, Linear]:
        return {each.name: each.linear(predictors) for each in self.parameters}

    def own_rows(self, data: Observations, rows: Mask) -> Observations:
        return data.take(rows, (each.name for each in self.parameters))


@dataclass(frozen=True)
class Expectations:
    """What `predictions.KINDS` ask of a distribution, over predictors normal about `eta`."""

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
    """A distribution at given parameters: an `Outcome`."""

    spreads: Spreads = field(default_factory=dict, init=False)

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return self.distribution.log_density(y, self.eta, ops)

    def cdf(self, y: Floats) -> Floats:
        return np.asarray(1 - self.distribution.survival(y, self.eta))

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return np.asarray(self.distribution.sample(self.eta, shape, rng))
