"""Base distributions: what y follows before anything is done about its zeros."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.checking import Advice
from bayeszi.families.distribution import Distribution
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood
from bayeszi.families.likelihood.densities import Arguments, LogDensity
from bayeszi.families.names import HURDLE, INFLATED, family_name
from bayeszi.families.separation import Separation
from bayeszi.priors.defaults import Default

_ALL_ZEROS = "the rows picked out by {} are all zeros"


class Base(Distribution):
    """A subclass sets `name`, `notation`, `support`, `parameters` and `density`.

    It defines `mean`, `survival` and `sample`. The rest has defaults.
    """

    longer_tailed: ClassVar[str] = ""
    shorter_tailed: ClassVar[str] = ""
    """The bases to try if the data vary more than this one allows, or less."""
    positive_density: ClassVar[LogDensity | None] = None
    """For counts given y > 0, if it has a faster form than the one that truncation derives."""
    component_defaults: Callable[[Observations, int], dict[str, Default]] | None = None
    """For a base that mixtures take: its defaults in a mixture of so many components."""

    @property
    @abstractmethod
    def density(self) -> LogDensity: ...

    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        return self.density.evaluate(y, eta, ops)

    def likelihood(self, data: Observations) -> Likelihood:
        return self.density.likelihood(data.y, data.weights, self.linears(data))

    def log_prob_zero(self, eta: Arguments) -> Floats:
        if not self.support.is_discrete:
            return np.array(-np.inf)
        return np.asarray(self.density.summands[0].evaluate(0.0, eta))

    def prob_zero(self, eta: Arguments) -> Floats:
        return np.exp(self.log_prob_zero(eta))

    def sample_positive(
        self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Floats:
        """Counts given y > 0. Zeros are drawn again, by inverting the survival function."""
        y = self.sample(eta, shape, rng)
        is_zero = y == 0
        own = {name: np.broadcast_to(x, shape)[is_zero] for name, x in eta.items()}
        low, high = y[is_zero], y[is_zero] + 1
        level = (1 - rng.random(low.size)) * self.survival(low, own)
        while (is_short := (self.survival(high, own) > level) & (high < 2**52)).any():
            low, high = np.where(is_short, high, low), np.where(is_short, 2 * high, high)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            is_short = (self.survival(middle, own) > level) & (middle < high)
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        y[is_zero] = high
        return y

    def defaults(self, data: Observations) -> dict[str, Default]:
        return {each.name: each.default(data) for each in self.parameters}

    def separations(self, data: Observations) -> list[Separation]:
        is_lowest = (data.y == 0) & self.support.is_scale
        return self.separations_by(data, -1.0 * is_lowest, _ALL_ZEROS)

    def separations_by(self, data: Observations, signs: Floats, cause: str) -> list[Separation]:
        """Rows that would have the mean run off gain as well if a dispersion does."""
        found = []
        for each in self.parameters:
            if each.has_coefficients(data.predictors):
                where = "" if each.name == MEAN else f" in the formula of {each.name}"
                sentence = f"There is separation{where}: {cause}."
                found.append(Separation(each.name, data.predictors[each.name], signs, sentence))
        return found

    def advice(self, around: str = "{}") -> Advice:
        inflated, hurdle = (family_name(form, self.name) for form in (INFLATED, HURDLE))
        spread = "".join(f"give {each.name} a formula, " for each in self.parameters[1:2])
        wider, narrower = (
            f"add predictors, {spread}or look for outliers",
            "look for a cap on the values",
        )
        if self.longer_tailed:
            wider = f"try {family_name(around, self.longer_tailed)}"
        if self.shorter_tailed:
            narrower = f"try {family_name(around, self.shorter_tailed)}"
        more_zeros = f"try {inflated} or {self.longer_tailed or hurdle}"
        return Advice(more_zeros, f"try {hurdle}", wider, narrower)
