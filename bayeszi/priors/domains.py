"""The sets of values that a parameter or a prior can take."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeszi.arrays import Floats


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
        if self.is_finite:
            return f"between {self.low:g} and {self.high:g}"
        return "finite" if self == REAL else "positive"

    def link(self, values: Floats) -> Floats:
        """Onto the real line: as they are, as logs, or as log odds within the bounds."""
        if self.is_finite:
            return special.logit((values - self.low) / (self.high - self.low))
        with np.errstate(divide="ignore", invalid="ignore"):
            return values if self == REAL else np.log(values)

    def unlink(self, linked: Floats) -> Floats:
        if self.is_finite:
            return self.low + (self.high - self.low) * special.expit(linked)
        with np.errstate(over="ignore"):
            return linked if self == REAL else np.exp(linked)


class _Simplex(Interval):
    """Shares that sum to 1. Likelihoods take their logs."""

    def link(self, values: Floats) -> Floats:
        return POSITIVE.link(values)

    def unlink(self, linked: Floats) -> Floats:
        return POSITIVE.unlink(linked)


REAL, POSITIVE, UNIT = Interval(-math.inf, math.inf), Interval(0.0, math.inf), Interval(0.0, 1.0)
SIMPLEX: Interval = _Simplex(0.0, 1.0)
CORRELATION = Interval(-1.0, 1.0)
