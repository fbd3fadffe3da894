"""Zero-truncated counts, whose probabilities are those of a base divided by 1 - P(0)."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.designs.design import Additions
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.augmentation import Augmentation, PoissonTotals
from bayeszi.families.base import Wrapper
from bayeszi.families.checking import Advice
from bayeszi.families.distribution_parameters import DistributionalParameter
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood
from bayeszi.families.likelihood.densities import Arguments, LogDensity, Summand
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.names import HURDLE, TRUNCATED, family_name
from bayeszi.families.predictions import Interpretation
from bayeszi.families.separation import Separation
from bayeszi.families.supports import Support
from bayeszi.priors.defaults import Default
from bayeszi.runtime.vectormath import decay, log, select


@cache
def _normaliser(log_prob_zero: Kernel) -> Kernel:
    """Make -log(1 - P(0)), whose derivatives are those of log P(0) times the odds of a zero."""
    scalar, length = log_prob_zero.scalar, 1 + log_prob_zero.arguments

    def normaliser(*inputs: float) -> Results:
        at_zero = scalar(*inputs) + (0.0, 0.0)  # noqa: RUF005
        zero, positive = decay(-at_zero[0])
        odds = zero / positive
        # Once P(y > 0) underflows, the point is treated as impossible.
        value = select(positive > 1e-300, -log(positive), -math.inf)
        return (value, odds * at_zero[1], odds * at_zero[2], odds * at_zero[3])[:length]

    def symbolic(pt: Any, *inputs: Tensor) -> Tensor:
        return -pt.log1mexp(log_prob_zero.symbolic(pt, *inputs))

    return Kernel(normaliser, like=log_prob_zero).in_pytensor(symbolic)


def _with_normaliser(density: LogDensity, at_zero: Summand) -> LogDensity:
    def statistics(y: Tensor, additions: Additions, ops: Backend) -> tuple[Tensor, ...]:
        return at_zero.statistics(0.0 * y, additions, ops)

    normaliser = Summand(_normaliser(at_zero.kernel), at_zero.parameters, statistics=statistics)
    large = density.large and _with_normaliser(density.large, at_zero)
    return replace(density, summands=(*density.summands, normaliser), large=large)


class Truncated(Wrapper):
    """A base for counts, given that the count is above zero."""

    form = TRUNCATED

    @property
    def notation(self) -> str:
        return f"{self.base.notation} given > 0"

    @property
    def support(self) -> Support:
        return replace(self.base.support, edges=(0.0,))

    @property
    def parameters(self) -> tuple[DistributionalParameter, ...]:
        return self.base.parameters

    @property
    def predictions(self) -> dict[str, str]:
        whole = self.base.predictions
        return whole | {
            "mean": f"{whole['mean']}, which cannot be 0",
            "base_mean": f"{whole['base_mean']} before truncation at 0",
        }

    @property
    def interpretations(self) -> dict[str, Interpretation]:
        whole = self.base.interpretations
        ratio = whole[MEAN].ratio and f"{whole[MEAN].ratio} before truncation"
        return whole | {MEAN: whole[MEAN]._replace(ratio=ratio)}

    @property
    def density(self) -> LogDensity:
        whole = self.base.density
        return self.base.positive_density or _with_normaliser(whole, whole.log_prob_zero)

    def log_density(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        return self.density.evaluate(y, eta, ops)

    def likelihood(self, data: Observations) -> Likelihood:
        return self.density.likelihood(data, self.linears)

    def mean(self, eta: Arguments) -> Floats:
        return self._given_positive(self.base.mean(eta), eta, limit=1.0)

    def prob_zero(self, eta: Arguments) -> Floats:
        return np.zeros(np.shape(eta[MEAN]))

    def survival(self, y: Floats, eta: Arguments) -> Floats:
        return self._given_positive(self.base.survival(y, eta), eta, limit=1.0 * (y < 1))

    def sample(self, eta: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self.base.sample_positive(eta, shape, rng)

    def defaults(self, data: Observations) -> dict[str, Default]:
        return self.base.defaults(data)

    def separations(self, data: Observations) -> list[Separation]:
        return self.base.separations(data, lowest=1)

    def advice(self, around: str = "{}") -> Advice:
        hurdle = family_name(HURDLE, self.base.name)
        return self.base.advice(TRUNCATED)._replace(more_zeros=f"try {hurdle} or {self.base.name}")

    def augmentation(self, data: Observations) -> Augmentation | None:
        totals = self.base.augmentation(data)
        return totals._replace(is_truncated=True) if isinstance(totals, PoissonTotals) else None

    def _given_positive(self, expectation: Floats, eta: Arguments, limit: Floats | float) -> Floats:
        """Divide by P(y > 0). Where that underflows, y is 1 and the result is `limit`."""
        kept = -np.expm1(self.base.log_prob_zero(eta))
        return np.where(kept > 0, expectation / np.where(kept > 0, kept, 1.0), limit)
