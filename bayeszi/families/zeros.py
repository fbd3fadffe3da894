"""Zero mechanisms: with probability zero_prob y is 0, and otherwise it follows a base."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.backends import NUMPY, Backend
from bayeszi.families.base import Base
from bayeszi.families.links import Link


@dataclass(frozen=True)
class WithZeros:
    """A hurdle if the base is `positive`, so that it has no zeros of its own; else inflation."""

    base: Base
    link: Link
    zeta: Tensor

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        is_zero = ops.equal(y, 0)
        extra = ops.kernel(self.link.kernel, self.zeta, 1.0)
        ordinary = ops.kernel(self.link.kernel, self.zeta, 0.0)
        if self.base.positive:
            # Zero rows pass the base a stand-in, since an unused NaN would spoil the gradient.
            ordinary = ordinary + self.base.log_density(ops.where(is_zero, 1.0, y), ops)
            return ops.where(is_zero, extra, ordinary)
        ordinary = ordinary + self.base.log_density(y, ops)
        return ops.where(is_zero, ops.logaddexp(extra, ordinary), ordinary)

    def mean(self) -> Floats:
        return self._ordinary * self.base.mean()

    def prob_zero(self) -> Floats:
        return self.link.inverse(self.zeta) + self._ordinary * self.base.prob_zero()

    def structural_zero(self, y: Floats) -> Floats:
        """The probability that y came from the zero part."""
        odds = self.link.kernel(self.zeta, 1.0) - self.link.kernel(self.zeta, 0.0)
        return special.expit(odds - self.base.log_prob_zero()) * (y == 0)

    def cdf(self, y: Floats) -> Floats:
        return self.link.inverse(self.zeta) + self._ordinary * self.base.cdf(y)

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return np.where(rng.random(shape) < self._ordinary, self.base.sample(shape, rng), 0.0)

    @cached_property
    def _ordinary(self) -> Floats:
        return np.exp(self.link.kernel(self.zeta, 0.0))
