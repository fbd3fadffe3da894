"""The protocol for how the levels of a penalised term covary, and its simplest case.

A term's effects, shaped (columns, levels), are normal about 0 with the covariance S (x) K. S is
that of the columns, made of the term's sds and correlations. K is that of the levels, and is known
by its sparse precision R = K^-1. It can have parameters `theta`, as an autoregression has its
correlation. This follows glmmTMB's covariance structures (Brooks and others 2017).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Records, Tensor
from bayeszi.errors import BayesziError
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import Interval

Theta = Sequence[Tensor]
"""The reported value of each of a covariance's parameters, with a last axis of length 1."""


class LevelParameter(NamedTuple):
    """A number on which K depends. It is reported as `name[term]`, after the predictor's prefix."""

    name: str
    domain: Interval
    prior: Prior
    start: float = 0.0
    """A plausible value on the link scale."""


class PrecisionContext(NamedTuple):
    """What a compiled covariance is given, and the two arrays that it fills."""

    theta: Floats
    """The covariance's parameters, on the link scales of their domains."""
    table: Floats
    """The numbers that `LevelCovariance.table` gave."""
    precision: Floats
    """Row 0 is for the elements of R, and row 1 + k for their derivatives in theta[k]."""
    log_determinant: Floats
    """Entry 0 is for log det R, and entry 1 + k for its derivative in theta[k]."""


class LevelCovariance(ABC):
    """The covariance K of a term's levels. `xp` is NumPy or, for the twin, `pytensor.tensor`."""

    parameters: ClassVar[tuple[LevelParameter, ...]] = ()
    compiled: ClassVar[Callable[[PrecisionContext], None] | None] = None
    """A static function for numba that fills a `PrecisionContext`. Only parameters call for one."""
    levels: int
    """The number of levels, including those that no row uses."""

    @abstractmethod
    def pattern(self) -> tuple[Integers, Integers]:
        """Give the row and the column of each element below the diagonal of R that is not 0."""

    @abstractmethod
    def precision(self, theta: Theta, xp: Any = np) -> Tensor:
        """Give the elements of R along the last axis: its diagonal, and then those of `pattern`."""

    @abstractmethod
    def log_determinant(self, theta: Theta, xp: Any = np) -> Tensor:
        """Give log det R, with a last axis of length 1."""

    @abstractmethod
    def draw(self, theta: Theta, z: Floats) -> Floats:
        """Turn standard normal draws, with levels along the last axis, into draws from N(0, K)."""

    def table(self) -> Floats | Records:
        """Give the numbers that `compiled` needs."""
        return np.zeros(0)

    def elimination_order(self) -> Integers:
        """Give an order of the levels in which the Cholesky factor of R stays sparse."""
        return np.arange(self.levels)

    @property
    def variance(self) -> float:
        """A typical element of K's diagonal, for predictions that average over all groups."""
        return 1.0

    @property
    def is_related(self) -> bool:
        """Whether some levels say something about the effects of others."""
        return bool(self.pattern()[0].size)

    def draw_unseen(self, theta: Theta, fitted: Floats, z: Floats) -> Floats:
        """Turn standard normal draws into effects of new levels, given the `fitted` ones.

        All have levels along the last axis, and are in units in which S is the identity.
        """
        if self.is_related:
            raise BayesziError("The groups of this term are related, so a new one cannot be drawn.")
        return z * np.sqrt(self.variance)

    def log_density(self, theta: Theta, x: Tensor, xp: Any = np) -> Tensor:
        """Give a term for each level. They add up to (log det R - x'Rx - levels log(2 pi)) / 2."""
        (rows, columns), elements = self.pattern(), self.precision(theta, xp)
        shared = self.log_determinant(theta, xp) / 2
        if rows.size:
            products = elements[..., self.levels :] * x[..., rows] * x[..., columns]
            shared = shared - products.sum(axis=-1, keepdims=True)
        return shared / self.levels - (elements[..., : self.levels] * x**2 + np.log(2 * np.pi)) / 2


@dataclass(frozen=True)
class Independent(LevelCovariance):
    """K is the identity, as for an ordinary group term or the splines of a smooth."""

    levels: int

    def pattern(self) -> tuple[Integers, Integers]:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)

    def precision(self, theta: Theta, xp: Any = np) -> Tensor:
        return np.ones(self.levels)

    def log_determinant(self, theta: Theta, xp: Any = np) -> Tensor:
        return np.zeros(1)

    def draw(self, theta: Theta, z: Floats) -> Floats:
        return z
