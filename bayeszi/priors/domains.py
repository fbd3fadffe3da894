"""The sets of values that a parameter or a prior can take."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor


@dataclass(frozen=True)
class Interval:
    """The real line, the positive numbers, or the numbers between two finite bounds."""

    low: float
    high: float

    def __and__(self, other: "Interval") -> "Interval":
        if other.covers(self):
            return self
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def covers(self, other: "Interval") -> bool:
        return self.low <= other.low and other.high <= self.high

    @property
    def bounds(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def is_finite(self) -> bool:
        return self.high < math.inf

    @property
    def phrase(self) -> str:
        """The words that complete "x must be ..." in a message."""
        if self.is_finite:
            return f"between {self.low:g} and {self.high:g}"
        return "finite" if self == REAL else "positive"

    @property
    def usable_bounds(self) -> tuple[float, ...]:
        """The bounds at which a likelihood can still be evaluated."""
        return {UNIT: (0.0, 1.0), SIMPLEX: (1.0,)}.get(self, ())

    def link(self, values: Tensor, xp: Any = np) -> Floats:
        """Map values onto the real line: as they are, as logs, or as log odds within the bounds."""
        if not self.is_finite:
            with np.errstate(divide="ignore", invalid="ignore"):
                return values if self == REAL else xp.log(values)
        if xp is np:
            return special.logit((values - self.low) / (self.high - self.low))
        low, high = map(np.float64, self.bounds)
        return xp.log(values - low) - xp.log(high - values)

    def unlink(self, linked: Tensor, xp: Any = np) -> Floats:
        """Invert `link`. `xp` is NumPy or `pytensor.tensor`."""
        if not self.is_finite:
            with np.errstate(over="ignore"):
                return linked if self == REAL else xp.exp(linked)
        expit = special.expit if xp is np else xp.sigmoid
        return np.float64(self.low) + np.float64(self.high - self.low) * expit(linked)


class _Simplex(Interval):
    """The domain of shares that sum to 1, whose link is the log."""

    def link(self, values: Tensor, xp: Any = np) -> Floats:
        return POSITIVE.link(values, xp)

    def unlink(self, linked: Tensor, xp: Any = np) -> Floats:
        return POSITIVE.unlink(linked, xp)


REAL, POSITIVE, UNIT = Interval(-math.inf, math.inf), Interval(0.0, math.inf), Interval(0.0, 1.0)
SIMPLEX: Interval = _Simplex(0.0, 1.0)
CORRELATION = Interval(-1.0, 1.0)
