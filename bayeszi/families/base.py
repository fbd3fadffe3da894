"""Base distributions: what y follows before anything is done about its zeros."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.designs.rank import dependencies, spread_of_rows
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.averaging import Spreads
from bayeszi.families.checking import Advice
from bayeszi.families.distribution import Distribution
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood
from bayeszi.families.likelihood.densities import Arguments, LogDensity
from bayeszi.families.links import LOG, ProbabilityLink
from bayeszi.families.names import HURDLE, INFLATED, ZERO_ONE, family_name
from bayeszi.families.predictions import Interpretation
from bayeszi.families.separation import Separation
from bayeszi.families.supports import COUNTS
from bayeszi.priors.defaults import Default


class Base(Distribution):
    """A plain distribution, such as the Poisson, which zero mechanisms and mixtures can wrap.

    A subclass sets `name`, `notation`, `support`, `parameters` and `density`, and defines
    `survival` and `sample`. The rest has defaults.
    """

    longer_tailed: ClassVar[str] = ""
    shorter_tailed: ClassVar[str] = ""
    """The bases to try if the data vary more than this one allows, or less."""
    positive_density: ClassVar[LogDensity | None] = None
    """The density of a count given y > 0, if there is a faster form than truncation derives."""

    @property
    @abstractmethod
    def density(self) -> LogDensity: ...

    @property
    def predictions(self) -> dict[str, str]:
        mean = base_mean = "the mean of {y}"
        if self.support.has_trials:
            mean, base_mean = "the mean number of successes in {y}", "the probability of a success"
        return {
            "mean": mean,
            "prob_zero": "the probability that {y} is 0",
            "base_mean": base_mean,
            "link": f"the linear predictor, {self.parameters[0].link.written(MEAN)}",
        }

    @property
    def interpretations(self) -> dict[str, Interpretation]:
        mean, *others = self.parameters
        ratio = mean.link.ratio if isinstance(mean.link, ProbabilityLink) else ""
        if mean.link == LOG:
            ratio = "rate ratio" if self.support.is_discrete else "ratio of means"
        found = {MEAN: Interpretation("mean", mean.link.name, ratio)}
        for each in others:
            ratio = f"ratio of {each.name}" if each.link == LOG else ""
            found[each.name] = Interpretation(each.name, each.link.name, ratio)
        return found

    def mean(self, eta: Arguments) -> Floats:
        """Give the first parameter. A base whose mean is something else overrides this."""
        return self.parameters[0].link.domain.unlink(eta[MEAN])

    def average_mean(self, eta: Arguments, spreads: Spreads) -> Floats:
        """Use the closed form where the mean is linear in its predictor, or in e to that."""
        if not isinstance(self.parameters[0].link, ProbabilityLink):
            sds = [source[MEAN] for source in spreads if source.keys() == {MEAN}]
            if sds and self.support.is_scale:
                eta = {**eta, MEAN: eta[MEAN] + sum(sd**2 for sd in sds) / 2}
            spreads = [source for source in spreads if source.keys() != {MEAN}]
        return super().average_mean(eta, spreads)

    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        return self.density.evaluate(y, eta, ops)

    def likelihood(self, data: Observations) -> Likelihood:
        return self.density.likelihood(data, self.linears)

    def log_prob_zero(self, eta: Arguments) -> Floats:
        if not (self.support.is_discrete or 0 in self.support.point_masses):
            return np.array(-np.inf)
        return np.asarray(self.density.log_prob_zero.evaluate(0.0, eta))

    def prob_zero(self, eta: Arguments) -> Floats:
        return np.exp(self.log_prob_zero(eta))

    def sample_positive(
        self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator
    ) -> Floats:
        """Draw counts given y > 0. Zeros are drawn again, by bisecting the survival function."""
        y = self.sample(eta, shape, rng)
        is_zero = y == 0
        at_zeros = {name: np.broadcast_to(x, shape)[is_zero] for name, x in eta.items()}
        low, high = y[is_zero], y[is_zero] + 1
        level = (1 - rng.random(low.size)) * self.survival(low, at_zeros)
        while (is_short := (self.survival(high, at_zeros) > level) & (high < 2**52)).any():
            low, high = np.where(is_short, high, low), np.where(is_short, 2 * high, high)
        while (high - low > 1).any():
            middle = np.ceil((low + high) / 2)
            is_short = (self.survival(middle, at_zeros) > level) & (middle < high)
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        y[is_zero] = high
        return y

    def defaults(self, data: Observations) -> dict[str, Default]:
        return {each.name: each.default(data) for each in self.parameters}

    def separations(self, data: Observations, lowest: int = 0) -> list[Separation]:
        """Let the rows at an end of the range push the mean, and any dispersion, without limit.

        `lowest` is the smallest possible value, which truncation raises to 1.
        """
        trials, signs = data.predictors.trials, np.zeros(data.y.size)
        cause = "are all zeros or ones" if lowest else "are all zeros"
        if trials is not None:
            data = self.own_rows(data, trials > lowest)  # the others have one possible outcome
            signs = 1.0 * (data.y == data.predictors.trials) - (data.y == lowest)
            cause = "have the fewest successes that they can, or no failures"
        elif self.support.is_scale:
            signs = -1.0 * (data.y == lowest)
        found = []
        for each in self.parameters:
            design = data.predictors[each.name]
            if each.has_coefficients(data.predictors):
                where = "" if each.name == MEAN else f" in the formula of {each.name}"
                sentence = f"There is separation{where}: the rows picked out by {{}} {cause}."
                pushes = signs if each.name == MEAN else -abs(signs)
                found.append(Separation(each.name, design, pushes, sentence))
            elif each.name == MEAN and signs.size and signs.all():
                sentence = "No row with a success has a failure, so mu lies at its boundary of 1."
                if signs[0] < 0:
                    sentence = "Every positive count is 1, so mu lies at its boundary of 0."
                found.append(Separation(MEAN, design, signs, sentence))
        return found

    def on_link_scale(self, y: Floats) -> Floats:
        """Give the linear predictor of the mean at which y would have no residual."""
        return self.parameters[0].link.domain.link(y)

    def fits_exactly(self, data: Observations) -> bool:
        if self.support.has_mass(data.y).any() or not data.y.size:
            return False
        design = data.predictors[MEAN]
        wanted = self.on_link_scale(data.y) - (0.0 if design.offset is None else design.offset)
        for rows in (spread_of_rows(design.matrix), slice(None)):
            if not dependencies(np.c_[design.matrix[rows], wanted[rows]], design.has_intercept)[-1]:
                return False
        return True

    def advice(self, around: str = "{}") -> Advice:
        inflated, hurdle = (family_name(form, self.name) for form in (INFLATED, HURDLE))
        more_zeros = f"try {hurdle} or tweedie" if self.support.is_scale else f"try {hurdle}"
        spread = "".join(f"give {each.name} a formula, " for each in self.parameters[1:2])
        wider, narrower = f"add predictors, {spread}or look for outliers", "look for a limit on y"
        if self.support.is_discrete:
            more_zeros = f"try {inflated} or {self.longer_tailed or hurdle}"
        if self.support == COUNTS:
            narrower = "try a hurdle family, or if the counts have a ceiling, binomial with trials"
        if self.longer_tailed:
            wider = f"try {family_name(around, self.longer_tailed)}"
        if self.shorter_tailed:
            narrower = f"try {family_name(around, self.shorter_tailed)}"
        more_ones = f"try {family_name(ZERO_ONE, self.name)}"
        return Advice(more_zeros, f"try {hurdle}", wider, narrower, more_ones)


@dataclass(frozen=True)
class Wrapper(Distribution):
    """A distribution that is made from a base by doing something about its zeros."""

    base: Base

    form: ClassVar[str]
    """It makes the base's name into the family's, as "zi_{}" does."""

    @property
    def name(self) -> str:
        return family_name(self.form, self.base.name)

    @property
    def takes_link(self) -> bool:
        return self.base.takes_link

    @property
    def innermost(self) -> Base:
        return self.base

    def with_links(self, links: Mapping[str, ProbabilityLink]) -> Self:
        return replace(self, base=self.base.with_links(links))
