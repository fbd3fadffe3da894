"""The updates of a mixture's constant weights, which are the first parameter of every mixture.

If component k was chosen n_k times, the maximum is w_k = n_k / sum n. Under a Dirichlet(a) prior,
the full conditional is Dirichlet(a + n). A point holds log(w_k / w_last).
"""

import math

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.priors.slots import FIXED
from bayeszi.runtime.jit import managed, routine

TINY = 1e-300
"""This stands in for 0 where a logarithm is taken."""
EMPTY = 1e-200
"""A component with fewer rows than this has no maximum, and stays where it is."""


@routine
def set_weights(slots: Records, counts: Floats, point: Floats) -> None:
    """Make the weights proportional to the counts, unless they are fixed."""
    last = counts.size - 1
    for k in range(last if slots[0]["coordinate"] != FIXED else 0):
        point[slots[k]["coordinate"]] = math.log(max(counts[k], TINY) / max(counts[last], TINY))


@routine
def set_weights_to_mode(slots: Records, counts: Floats, point: Floats) -> None:
    """Add any prior's a to the counts, and make the weights proportional to those."""
    for k in range(counts.size):
        counts[k] += slots[k]["jacobian"] + slots[k]["log_power"]
    set_weights(slots, counts, point)


@managed
def draw_weights(slots: Records, counts: Floats, point: Floats, rng: np.random.Generator) -> None:
    """Draw the weights as normalised gamma variables, which overwrite the counts."""
    for k in range(counts.size):
        counts[k] = rng.standard_gamma(1 + slots[k]["log_power"] + counts[k])
    set_weights(slots, counts, point)
