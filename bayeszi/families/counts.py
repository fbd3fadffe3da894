"""What the count distributions share: one formula for ordinary counts, and one for large ones.

The usual log probability is a small difference between terms of size y log y, and has no digits
left near y = 10^13. The saddle-point form (Loader 2000) has no such terms, but costs more:

    log p(y) = log p(y | mu = y) - half the deviance of y from mu
"""

from abc import abstractmethod
from typing import ClassVar

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.families.backends import NUMPY, Backend
from bayeszi.families.base import Base
from bayeszi.families.blocks import Likelihood, Linear
from bayeszi.families.kernel import Kernel

LARGE_COUNT = 100_000.0
"""Up to here the usual formula errs by less than 1e-9."""


class Count(Base):
    large_kernel: ClassVar[Kernel]
    """The whole log probability of a large count."""
    large_positive_kernel: ClassVar[Kernel]

    @classmethod
    def likelihood(cls, linear: Linear, y: Floats, weights: Floats, positive: bool) -> Likelihood:
        def part(rows: Mask) -> tuple[Linear, Floats, Floats, bool]:
            return linear.take(rows), y[rows], weights[rows], positive

        if not (is_large := y > LARGE_COUNT).any():
            return cls._ordinary_likelihood(linear, y, weights, positive)
        large = cls._large_likelihood(*part(is_large))
        if is_large.all():
            return large
        ordinary = cls._ordinary_likelihood(*part(~is_large))
        return Likelihood(ordinary.blocks + large.blocks, ordinary.constant + large.constant)

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        ordinary = self._ordinary_log_density(y, ops)
        if not ops.may_exceed(y, LARGE_COUNT):
            return ordinary
        is_large = y > LARGE_COUNT
        # Other rows pass a stand-in, since an unused NaN would spoil the gradient.
        large_y = ops.where(is_large, y, LARGE_COUNT)
        large = ops.kernel(self._large(self.positive), self.eta, large_y, self.log_dispersion)
        return ops.where(is_large, large, ordinary)

    @classmethod
    def _large(cls, positive: bool) -> Kernel:
        return cls.large_positive_kernel if positive else cls.large_kernel

    @classmethod
    @abstractmethod
    def _ordinary_likelihood(
        cls, linear: Linear, y: Floats, weights: Floats, positive: bool
    ) -> Likelihood: ...

    @classmethod
    @abstractmethod
    def _large_likelihood(
        cls, linear: Linear, y: Floats, weights: Floats, positive: bool
    ) -> Likelihood: ...

    @abstractmethod
    def _ordinary_log_density(self, y: Tensor, ops: Backend) -> Tensor: ...
