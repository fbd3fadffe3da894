"""The kinds of response."""

import math
from dataclasses import dataclass

from bayeszi.data import response


@dataclass(frozen=True)
class Support:
    name: str
    read: response.ResponseReader
    plot: str = "frequencies"
    """The one that shows best whether a model reproduces such data."""
    is_discrete: bool = False
    is_scale: bool = False
    """Whether values run up from 0 without bound, so that ratios and logarithms suit them."""
    has_trials: bool = False
    edges: tuple[float, ...] = ()
    """Bounds that can be read, but that only a point mass there makes possible."""
    ordinary: float = 1.0
    """A value that every distribution on it can give."""
    resolved: tuple[float, float] = (-math.inf, math.inf)
    """Between these, floating-point numbers keep enough digits of a value's gap to the edges."""


COUNTS = Support("counts", response.counts, "rootogram", is_discrete=True, is_scale=True)
SUCCESSES = Support("successes", response.successes, is_discrete=True, has_trials=True)
BINARY = Support("yes or no", response.binary, "calibration", is_discrete=True)
AMOUNTS = Support(
    "amounts", response.amounts, is_scale=True, edges=(0.0,), resolved=(1e-300, 1e300)
)
PROPORTIONS = Support(
    "proportions",
    response.proportions,
    edges=(1.0, 0.0),
    ordinary=0.5,
    resolved=(1e-300, 1 - 1e-13),
)
REALS = Support("reals", response.reals)
