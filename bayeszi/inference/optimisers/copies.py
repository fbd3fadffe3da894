"""Copy the normal approximation at a mixture's mode to the same mode with other labels."""

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.target.ordering import Ordered

_STEP = 1e-3
"""The step, in sds, of the finite differences that carry each axis over to the copy."""


def relabelled_copy(ordered: Ordered, whitening: Whitening, order: Integers) -> Whitening:
    """Permute the components of a normal approximation, a linear map of its coordinates."""
    size = ordered.target.size
    points = ordered.permuted(whitening.colour(_STEP * np.eye(size + 1, size)), order)
    return Whitening(points[-1], (points[:-1] - points[-1]).T / _STEP)
