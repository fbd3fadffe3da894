"""What a base distribution supplies, so that EM and the Gibbs sampler can fit its mixtures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.latent.allocation import Allocation
from bayeszi.target.target import Target


@dataclass(frozen=True)
class Updates:
    """The updates of a mixture's parameters once its rows have been allocated to components.

    `maximise` and `draw` are compiled into the one loop of EM and the one of Gibbs. Each takes what
    `prepare` gave, the allocation that was made at an unconstrained point, and that point, which it
    moves in place.
    """

    prepare: Callable[[Target], Any]
    """Gives the data and scratch space of the updates, as a named tuple of arrays and numbers."""
    maximise: Callable[[Any, Allocation, Floats], None]
    """The M-step. It keeps each spread above a floor, so that EM converges even on a spike."""
    draw: Callable[[Any, Allocation, Floats, np.random.Generator], None]
    """The Gibbs step, which draws each parameter from its full conditional."""
    applies: Callable[[Target], bool] = lambda target: True
    """Whether the updates hold under the target's priors."""
    outruns_lbfgs: bool = False
    """Whether EM with this M-step is the quicker way to a maximum, and so the default."""
