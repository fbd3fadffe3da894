"""Zero mechanisms: with some probability y is 0, and otherwise it follows another distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.data.formulas.formula import BAR, MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import Augmentation, PoissonTotals
from bayeszi.families.averaging import Spreads, normal_average
from bayeszi.families.base import Wrapper
from bayeszi.families.checking import Advice
from bayeszi.families.distribution import Distribution
from bayeszi.families.distribution_parameters import DistributionalParameter
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Block, Likelihood, Linear, Term
from bayeszi.families.likelihood.densities import Arguments
from bayeszi.families.likelihood.merging import by_value
from bayeszi.families.links import LOGIT, ProbabilityLink, identity
from bayeszi.families.names import HURDLE, INFLATED, ZERO_ONE
from bayeszi.families.predictions import Interpretation
from bayeszi.families.separation import Separation
from bayeszi.families.supports import Support
from bayeszi.families.truncation import Truncated
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import uniform
from bayeszi.priors.domains import UNIT

ZERO_PROB = "zero_prob"


@dataclass(frozen=True)
class _PointMass(Wrapper):
    """With probability `{word}_prob` y is `value`, and otherwise it follows `inner`."""

    link: ProbabilityLink = LOGIT

    value: ClassVar[float] = 0.0
    word: ClassVar[str] = "zero"
    event: ClassVar[str] = "a zero"
    """What its probability is the probability of, in words."""
    aliases: ClassVar[tuple[str, ...]] = (BAR, "zi", "hu")
    certainty: ClassVar[float] = 1.0
    """Roughly what share of the rows with that value are due to the point mass."""
    if_flat: ClassVar[str] = ""
    if_absent: ClassVar[str] = (
        "Use a family without a zero part, or check whether zeros were left out."
    )

    @property
    def inner(self) -> Distribution:
        return self.base

    @property
    def probability(self) -> DistributionalParameter:
        name, prefix = f"{self.word}_prob", f"{self.word}_"
        return DistributionalParameter(
            name, self.link, self._default, prefix, self.aliases, self.if_flat
        )

    @property
    def notation(self) -> str:
        return (
            f"{self.value:g} with probability {self.probability.name}, else {self.inner.notation}"
        )

    @property
    def support(self) -> Support:
        masses = self.value, *self.inner.support.point_masses
        return replace(self.base.support, point_masses=masses)

    @property
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        mean, *others = self.inner.parameters
        return mean, self.probability, *others

    @property
    def _inner_part(self) -> str:
        return "count part" if self.support.is_discrete else "continuous part"

    @property
    def predictions(self) -> dict[str, str]:
        inner = self.inner.predictions if self.support.is_discrete else self.base.predictions
        return {
            "mean": f"{self.base.predictions['mean']} as a whole, zeros included",
            "prob_zero": f"{inner['prob_zero']}, for any reason",
            "base_mean": f"{inner['base_mean']}, in the {self._inner_part} alone",
            "zero_prob": f"the probability of {self.event}, in the zero part alone",
            "link": f"{inner['link']}, of the {self._inner_part}",
        }

    @property
    def interpretations(self) -> dict[str, Interpretation]:
        inner, ratio = self.inner.interpretations, self.link.ratio
        zero_part = Interpretation(
            f"{self.word} part", self.link.name, ratio and f"{ratio} of {self.event}"
        )
        return inner | {
            MEAN: inner[MEAN]._replace(part=self._inner_part),
            self.probability.name: zero_part,
        }

    def mean(self, eta: Arguments) -> Floats:
        return self.average_mean(eta, ())

    def prob_zero(self, eta: Arguments) -> Floats:
        return self.average_prob_zero(eta, ())

    def average_probability(self, eta: Arguments, spreads: Spreads) -> Floats:
        """Average the probability of the point mass over a population of groups."""
        return normal_average(self._extra, self._zero_part(eta), spreads)

    def average_mean(self, eta: Arguments, spreads: Spreads) -> Floats:
        if self._links_the_parts(spreads):
            return super().average_mean(eta, spreads)
        return self._blended(self.value, self.inner.average_mean(eta, spreads), eta, spreads)

    def average_prob_zero(self, eta: Arguments, spreads: Spreads) -> Floats:
        if self._links_the_parts(spreads):
            return super().average_prob_zero(eta, spreads)
        inner = self.inner.average_prob_zero(eta, spreads)
        return self._blended(self.value == 0, inner, eta, spreads)

    def _links_the_parts(self, spreads: Spreads) -> bool:
        """Tell whether the parts are correlated. If not, each can be averaged by itself."""
        return any(self.probability.name in source and len(source) > 1 for source in spreads)

    def _blended(self, at_mass: float, inner: Floats, eta: Arguments, spreads: Spreads) -> Floats:
        """Mix an expectation's values in the two parts by their average probabilities."""
        ordinary = normal_average(self._ordinary, self._zero_part(eta), spreads) * inner
        return ordinary + at_mass * self.average_probability(eta, spreads) if at_mass else ordinary

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        at_mass = self._extra(eta) * (y < self.value)
        return at_mass + self._ordinary(eta) * self.inner.survival(y, eta)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        is_ordinary = rng.random(shape) < self._ordinary(eta)
        return np.where(is_ordinary, self.inner.sample(eta, shape, rng), self.value)

    def defaults(self, data: Observations) -> dict[str, Default]:
        others = self._others(data)
        defaults, share = self.inner.defaults(others), max(others.count, 1) / max(data.count, 1)
        mean = defaults[MEAN]._replace(information=defaults[MEAN].information * share)
        return defaults | {MEAN: mean, self.probability.name: self._default(data)}

    def separations(self, data: Observations) -> list[Separation]:
        name, word, is_extra = self.probability.name, self.word, data.y == self.value
        cause = (
            f"There is separation in the {word} part: {{}} marks rows with no {word}s or all "
            f"{word}s."
        )
        separation = Separation(name, data.predictors[name], 2.0 * is_extra - 1, cause)
        if not is_extra.any():
            cause = (
                f"The response has no {word}s, so the {word} probability lies at its boundary of 0."
            )
            separation = replace(separation, cause=cause, remedy=self.if_absent)
        return [*self.inner.separations(self._others(data)), separation]

    def fits_exactly(self, data: Observations) -> bool:
        return self.inner.fits_exactly(self._others(data))

    def augmentation(self, data: Observations) -> Augmentation | None:
        totals = self.inner.augmentation(data)
        is_constant = data.predictors.varying(self.probability.name) is None
        return totals if isinstance(totals, PoissonTotals) and is_constant else None

    def with_links(self, links: Mapping[str, ProbabilityLink]) -> Self:
        return replace(super().with_links(links), link=links.get(self.probability.name, self.link))

    def _default(self, data: Observations) -> Default:
        share = (data.weights[data.y == self.value].sum() + 0.5) / (data.count + 1)
        information = self.link.information * self.certainty**2
        return Default(uniform(UNIT), 0.0, self.link.of(self.certainty * share), information)

    def _zero_part(self, eta: Arguments) -> Arguments:
        return {self.probability.name: eta[self.probability.name]}

    def _extra(self, eta: Arguments) -> Floats:
        return np.exp(self.link.kernel(1.0, eta[self.probability.name]))

    def _ordinary(self, eta: Arguments) -> Floats:
        return np.exp(self.link.kernel(0.0, eta[self.probability.name]))

    def _log_chances(self, eta: Arguments, ops: Backend) -> list[Tensor]:
        """Give the log probabilities that y is due to the point mass, and that it is not."""
        return [ops.kernel(self.link.kernel, x, eta[self.probability.name]) for x in (1.0, 0.0)]

    def _others(self, data: Observations) -> Observations:
        return self.inner.own_rows(data, data.y != self.value)

    def _yes_or_no(self, linear: Linear, is_extra: Mask, weights: Floats) -> Likelihood:
        return by_value(Term(self.link.kernel, (is_extra.astype(float),), (linear,)), weights)


class Hurdle(_PointMass):
    """A hurdle model (Mullahy 1986), in which all zeros come from the zero part."""

    form = HURDLE

    @property
    def inner(self) -> Distribution:
        return Truncated(self.base) if self.base.support.is_discrete else self.base

    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        is_extra, (extra, ordinary) = ops.equal(y, self.value), self._log_chances(eta, ops)
        # Those rows pass a stand-in, since an unused NaN would spoil the gradient.
        inner = self.inner.log_density(ops.where(is_extra, self.support.ordinary, y), eta, ops)
        return ops.where(is_extra, extra, ordinary + inner)

    def likelihood(self, data: Observations) -> Likelihood:
        linear = self.probability.linear(data.predictors)
        zero_part = self._yes_or_no(linear, data.y == self.value, data.weights)
        return self.inner.likelihood(self._others(data)) + zero_part

    def advice(self, around: str = "{}") -> Advice:
        look = "look at the prior and the offset of the zero part"
        return self.base.advice(self.form)._replace(more_zeros=look, fewer_zeros=look)


class _HurdleAtOne(Hurdle):
    value, word, event, aliases = 1.0, "one", "a one, given no zero", ()
    if_absent = "Use hurdle_beta, or check whether ones were left out."


@dataclass(frozen=True)
class ZeroOne(Hurdle):
    """A model of proportions with a hurdle at 0, and for the other rows a hurdle at 1."""

    one_link: ProbabilityLink = LOGIT

    form = ZERO_ONE
    if_absent = "Give zero_prob the prior constant(0), or check whether zeros were left out."

    @property
    def inner(self) -> _HurdleAtOne:
        return _HurdleAtOne(self.base, self.one_link)

    def with_links(self, links: Mapping[str, ProbabilityLink]) -> Self:
        return replace(super().with_links(links), one_link=self.inner.with_links(links).link)

    def advice(self, around: str = "{}") -> Advice:
        look = "look at the prior and the offset of one_prob"
        return super().advice()._replace(more_ones=look)


class Inflated(_PointMass):
    """Zero inflation (Lambert 1992): some zeros are structural, and others come from the base."""

    form, certainty, has_structural_zeros = INFLATED, 0.5, True
    event = "a structural zero"
    if_flat = "As {} takes the zero probability to 0, the likelihood levels off."

    @property
    def predictions(self) -> dict[str, str]:
        words = "the probability of a structural zero, given the row's {y}"
        return super().predictions | {"structural_zero": words}

    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        chance = partial(ops.kernel, self.link.kernel)
        ordinary = chance(0.0, eta[ZERO_PROB]) + self.base.log_density(y, eta, ops)
        if not ops.may_exceed(-y, -1.0):  # none is 0
            return ordinary
        extra = chance(1.0, eta[ZERO_PROB])
        return ops.where(ops.equal(y, 0), ops.logaddexp(extra, ordinary), ordinary)

    def structural_zero(self, y: Floats, eta: Arguments) -> Floats:
        """Give the probability that y came from the zero part."""
        log_odds = np.subtract(*self._log_chances(eta, NUMPY))
        return special.expit(log_odds - self.base.log_prob_zero(eta)) * (y == 0)

    def likelihood(self, data: Observations) -> Likelihood:
        # With the logit, 1 - p factors out of all rows and leaves the odds, e^eta. The two then
        # cancel to within the rounding of eta, where other links would leave that of eta^2.
        rows = np.full(data.y.size, True) if self.link == LOGIT else data.y != 0
        linear = self.probability.linear(data.predictors)
        linear = linear if rows.all() else linear.take(rows)
        total = self.base.likelihood(self._others(data))
        total += self._yes_or_no(linear, np.zeros(rows.sum(), bool), data.weights[rows])
        for form, zeros in self.base.density.forms(self.own_rows(data, data.y == 0)):
            chance = form.log_prob_zero.term(zeros, self.base.linears(zeros.predictors))
            eta = (self.probability.linear(zeros.predictors),)
            either: tuple[tuple[Term, ...], ...] = (Term(identity, (), eta),), (chance,)
            if self.link != LOGIT:
                extra, not_extra = (Term(self.link.kernel, (zeros.y + x,), eta) for x in (1, 0))
                either = (extra,), (not_extra, chance)
            total += Likelihood((Block(zeros.weights, either),))
        return total

    def advice(self, around: str = "{}") -> Advice:
        advice = self.base.advice(INFLATED)
        return advice._replace(more_zeros=advice.fewer_zeros)
