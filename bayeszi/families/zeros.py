"""Zero mechanisms: with some probability y is 0, and otherwise it follows another distribution."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.data.formula import BAR, MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import Augmentation, PoissonTotals
from bayeszi.families.base import Base
from bayeszi.families.checking import Advice
from bayeszi.families.distribution import Distribution
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Block, Likelihood, Linear, Term
from bayeszi.families.likelihood.densities import Arguments
from bayeszi.families.likelihood.merging import by_value
from bayeszi.families.links import LOGIT, ProbabilityLink, identity
from bayeszi.families.names import HURDLE, INFLATED, family_name
from bayeszi.families.parameters import DistributionalParameter
from bayeszi.families.separation import Separation
from bayeszi.families.supports import Support
from bayeszi.families.truncation import Truncated
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import uniform
from bayeszi.priors.intervals import UNIT

ZERO_PROB = "zero_prob"


@dataclass(frozen=True)
class _ExtraZeros(Distribution):
    base: Base
    link: ProbabilityLink = LOGIT

    @property
    @abstractmethod
    def inner(self) -> Distribution:
        """What y follows unless it is an extra zero."""

    @property
    @abstractmethod
    def probability(self) -> DistributionalParameter: ...

    @property
    def notation(self) -> str:
        return f"0 with probability {ZERO_PROB}, else {self.inner.notation}"

    @property
    def support(self) -> Support:
        return self.base.support

    @property
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        mean, *others = self.inner.parameters
        return mean, self.probability, *others

    @property
    def point_masses(self) -> tuple[float, ...]:
        return 0.0, *self.inner.point_masses

    def mean(self, eta: Arguments) -> Floats:
        return self._ordinary(eta) * self.inner.mean(eta)

    def prob_zero(self, eta: Arguments) -> Floats:
        return self.link.inverse(eta[ZERO_PROB]) + self._ordinary(eta) * self.inner.prob_zero(eta)

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        extra = self.link.inverse(eta[ZERO_PROB]) * (y < 0)
        return extra + self._ordinary(eta) * self.inner.survival(y, eta)

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        is_ordinary = rng.random(shape) < self._ordinary(eta)
        return np.where(is_ordinary, self.inner.sample(eta, shape, rng), 0.0)

    def defaults(self, data: Observations) -> dict[str, Default]:
        others = self._others(data)
        defaults, share = self.inner.defaults(others), max(others.count, 1) / data.count
        mean = defaults[MEAN]._replace(information=defaults[MEAN].information * share)
        return defaults | {MEAN: mean, ZERO_PROB: self.probability.default(data)}

    def separations(self, data: Observations) -> list[Separation]:
        cause = "There is separation in the zero part: {} marks rows with no zeros or all zeros."
        own = Separation(ZERO_PROB, data.predictors[ZERO_PROB], 2.0 * (data.y == 0) - 1, cause)
        if data.y.all():
            cause = "The response has no zeros, so the zero probability lies at its boundary of 0."
            remedy = "Use a family without a zero part, or check whether zeros were left out."
            own = replace(own, cause=cause, remedy=remedy)
        return [*self.inner.separations(self._others(data)), own]

    def augmentation(self, data: Observations) -> Augmentation | None:
        own = self.inner.augmentation(data)
        is_constant = data.predictors.varying(ZERO_PROB) is None
        return own if isinstance(own, PoissonTotals) and is_constant else None

    def with_zero_link(self, link: ProbabilityLink, varying: frozenset[str]) -> Distribution:
        """A constant probability is the same under every link, and keeps the log odds."""
        return replace(self, link=link) if ZERO_PROB in varying else self

    def _ordinary(self, eta: Arguments) -> Floats:
        return np.exp(self.link.kernel(0.0, eta[ZERO_PROB]))

    def _others(self, data: Observations) -> Observations:
        return self.inner.own_rows(data, data.y != 0)

    def _probability(self, certainty: float, if_flat: str = "") -> DistributionalParameter:
        """`certainty` is about what share of the zeros are extra ones."""
        default = partial(_from_the_share_of_zeros, self.link, certainty)
        aliases = (BAR, "zi", "hu")
        return DistributionalParameter(ZERO_PROB, self.link, default, "zero_", aliases, if_flat)

    def _yes_or_no(self, linear: Linear, is_extra: Mask, weights: Floats) -> Likelihood:
        return by_value(Term(self.link.kernel, (is_extra.astype(float),), (linear,)), weights)


def _from_the_share_of_zeros(
    link: ProbabilityLink, certainty: float, data: Observations
) -> Default:
    share = (data.weights[data.y == 0].sum() + 0.5) / (data.count + 1)
    return Default(uniform(UNIT), 0.0, link.of(certainty * share), link.information * certainty**2)


class Hurdle(_ExtraZeros):
    """All zeros come from the zero part."""

    @property
    def name(self) -> str:
        return family_name(HURDLE, self.base.name)

    @property
    def inner(self) -> Distribution:
        return Truncated(self.base) if self.support.is_discrete else self.base

    @property
    def probability(self) -> DistributionalParameter:
        return self._probability(1.0)

    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        is_zero = ops.equal(y, 0)
        extra, ordinary = (ops.kernel(self.link.kernel, x, eta[ZERO_PROB]) for x in (1.0, 0.0))
        # Zero rows pass a stand-in, since an unused NaN would spoil the gradient.
        inner = self.inner.log_density(ops.where(is_zero, 1.0, y), eta, ops)
        return ops.where(is_zero, extra, ordinary + inner)

    def likelihood(self, data: Observations) -> Likelihood:
        own = self._yes_or_no(self.probability.linear(data.predictors), data.y == 0, data.weights)
        return self.inner.likelihood(self._others(data)) + own

    def advice(self, around: str = "{}") -> Advice:
        look = "look at the prior and the offset of the zero part"
        return self.base.advice(HURDLE)._replace(more_zeros=look, fewer_zeros=look)


class Inflated(_ExtraZeros):
    """Some zeros are structural, and others come from the base by chance."""

    has_structural_zeros = True

    @property
    def name(self) -> str:
        return family_name(INFLATED, self.base.name)

    @property
    def inner(self) -> Distribution:
        return self.base

    @property
    def probability(self) -> DistributionalParameter:
        return self._probability(
            0.5, "As {} takes the zero probability to 0, the likelihood levels off."
        )

    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        extra, ordinary = (ops.kernel(self.link.kernel, x, eta[ZERO_PROB]) for x in (1.0, 0.0))
        ordinary = ordinary + self.base.log_density(y, eta, ops)
        return ops.where(ops.equal(y, 0), ops.logaddexp(extra, ordinary), ordinary)

    def structural_zero(self, y: Floats, eta: Arguments) -> Floats:
        """The probability that y came from the zero part."""
        log_odds = self.link.kernel(1.0, eta[ZERO_PROB]) - self.link.kernel(0.0, eta[ZERO_PROB])
        return special.expit(log_odds - self.base.log_prob_zero(eta)) * (y == 0)

    def likelihood(self, data: Observations) -> Likelihood:
        is_zero, linear = data.y == 0, self.probability.linear(data.predictors)
        zeros, at_zeros = self.base.own_rows(data, is_zero), (linear.take(is_zero),)
        chance = self.base.density.summands[0].term(zeros.y, self.base.linears(zeros))
        no = np.zeros(data.y.size, bool)
        if self.link == LOGIT:
            # 1 - p factors out and leaves the odds, e^eta. The two then cancel to within the
            # rounding of eta itself. With other links it would be that of eta^2, or of e^eta.
            ordinary = self._yes_or_no(linear, no, data.weights)
            either = Block(zeros.weights, ((Term(identity, (), at_zeros),), (chance,)))
        else:
            ordinary = self._yes_or_no(linear.take(~is_zero), no[~is_zero], data.weights[~is_zero])
            extra, not_extra = (Term(self.link.kernel, (zeros.y + x,), at_zeros) for x in (1, 0))
            either = Block(zeros.weights, ((extra,), (not_extra, chance)))
        return self.base.likelihood(self._others(data)) + ordinary + Likelihood((either,))

    def advice(self, around: str = "{}") -> Advice:
        own = self.base.advice(INFLATED)
        return own._replace(more_zeros=own.fewer_zeros)
