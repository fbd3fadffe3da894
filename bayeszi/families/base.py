"""Base distributions: what y follows before anything is done about its zeros."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.merging import merge_rows
from bayeszi.families.backends import NUMPY, Backend
from bayeszi.families.blocks import Block, Entry, Likelihood, Linear, Term
from bayeszi.families.kernel import Kernel
from bayeszi.priors.distributions import Prior
from bayeszi.priors.intervals import POSITIVE
from bayeszi.priors.parameters import Parameter


@dataclass(frozen=True)
class Base(ABC):
    """An instance is the distribution of some rows, or with `positive`, that given y > 0."""

    eta: Tensor
    log_dispersion: Tensor
    positive: bool = False

    notation: ClassVar[str]
    is_discrete: ClassVar[bool] = True
    has_log_link: ClassVar[bool] = True
    dispersion: ClassVar[Parameter | None] = None
    kernel: ClassVar[Kernel]

    @classmethod
    def term(cls, linear: Linear, y: Floats) -> Term:
        """The part of the log density that depends on eta. At y = 0, for counts, it is all."""
        return Term(cls.kernel, y, linear, Entry(cls.dispersion.name) if cls.dispersion else None)

    @classmethod
    @abstractmethod
    def likelihood(cls, linear: Linear, y: Floats, weights: Floats, positive: bool) -> Likelihood:
        """The log-likelihood of these rows, on sufficient statistics."""

    @classmethod
    def information(cls, mean: float) -> float:
        """Typical curvature of one row's log-likelihood in eta."""
        return 1.0

    @abstractmethod
    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor: ...

    @abstractmethod
    def cdf(self, y: Floats) -> Floats: ...

    @abstractmethod
    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats: ...

    def log_prob_zero(self) -> Floats:
        """log P(y = 0) before any truncation."""
        return np.array(-np.inf)

    def prob_zero(self) -> Floats:
        return np.exp(self.log_prob_zero()) * (not self.positive)

    def mean(self) -> Floats:
        return np.exp(self.eta) / self._kept_mass()

    def _kept_mass(self) -> Floats | float:
        return -np.expm1(self.log_prob_zero()) if self.positive else 1.0


def dispersion_parameter(
    name: str, log_mean: float, log_sd: float, information: float
) -> Parameter:
    prior = Prior("lognormal", (log_mean, log_sd))
    return Parameter(name, POSITIVE, (prior,), np.zeros(1), information)


def merged_at_mean(term: Term, weights: Floats) -> tuple[Block, Floats]:
    """Merge rows with the same linear predictor into one, at their mean y.

    That is exact for a kernel that is linear in y. Also gives each row's distance from its mean.
    """
    assert term.linear is not None
    linear, merge = term.linear.merged()
    totals = merge.total(weights)
    means = merge.total(weights * term.y) / totals
    merged = term._replace(y=means, linear=linear)
    return Block.of(totals, merged), term.y - means[merge.kind]


def histogram(y: Floats, weights: Floats) -> tuple[Floats, Floats]:
    merge = merge_rows([y], y.size)
    return y[merge.first], merge.total(weights)


ALPHA, SIGMA = Entry("alpha"), Entry("sigma")
