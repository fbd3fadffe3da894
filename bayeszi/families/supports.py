"""The kinds of response, such as counts or proportions, and the values that each can take."""

import math
from dataclasses import dataclass, field

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.response import readers


@dataclass(frozen=True)
class Support:
    """A kind of response. It decides how a column is read, checked and plotted."""

    name: str
    read: readers.ResponseReader
    plot: str = "frequencies"
    """The plot that shows best whether a model reproduces such data."""
    is_discrete: bool = False
    is_scale: bool = False
    """Whether values run up from 0 without bound, so that ratios and logarithms suit them."""
    has_trials: bool = False
    edges: tuple[float, ...] = ()
    """Bounds that can be read, but that only a point mass there makes possible."""
    ordinary: float = 1.0
    """A value that every distribution of this kind can give."""
    resolved: tuple[float, float] = (-math.inf, math.inf)
    """Between these, floating-point numbers keep enough digits of a value's gap to the edges."""
    point_masses: tuple[float, ...] = field(default=(), compare=False)
    """The values to which a distribution gives a probability of their own, as a hurdle does."""

    @property
    def impossible(self) -> list[float]:
        """The values that this kind of response can have, but the distribution cannot give."""
        return [edge for edge in self.edges if edge not in self.point_masses]

    @property
    def atoms(self) -> list[float]:
        """Which of 0 and the top of the range, written 1, have a probability above zero."""
        ends = {0.0, 1.0} if self.has_trials else {0.0} if self.is_discrete else set()
        return sorted(ends.union(self.point_masses).difference(self.impossible))

    def has_mass(self, y: Floats) -> Mask:
        """Tell for each row whether its log density is a log probability."""
        has_mass = np.isin(y, self.point_masses) | self.is_discrete
        return np.asarray(has_mass.all(axis=1) if has_mass.ndim > 1 else has_mass)


COUNTS = Support("counts", readers.counts, "rootogram", is_discrete=True, is_scale=True)
SUCCESSES = Support("successes", readers.successes, is_discrete=True, has_trials=True)
BINARY = Support("yes or no", readers.binary, "calibration", is_discrete=True)
AMOUNTS = Support("amounts", readers.amounts, is_scale=True, edges=(0.0,), resolved=(1e-300, 1e300))
PROPORTIONS = Support(
    "proportions", readers.proportions, edges=(1.0, 0.0), ordinary=0.5, resolved=(1e-300, 1 - 1e-13)
)
REALS = Support("reals", readers.reals)
