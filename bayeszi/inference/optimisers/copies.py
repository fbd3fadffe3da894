"""The copy of a mixture's mode that has its components in another order."""

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.target.ordering import Ordered

_STEP = 1e-3


def relabelled_copy(ordered: Ordered, whitening: Whitening, order: Integers) -> Whitening:
    """Permute the components of a normal approximation. That is linear in the coordinates."""
    size = ordered.target.size
    points = ordered.permuted(whitening.colour(_STEP * np.eye(size + 1, size)), order)
    return Whitening(points[-1], (points[:-1] - points[-1]).T / _STEP)
