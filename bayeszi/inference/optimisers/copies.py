"""Copy the normal approximation at a mixture's mode to the same mode with other labels.

If two components can change order within a mode, sorting moves those draws to another place, which
may be far away. Two normals with one mean and different sds are an example. That place is covered
by a relabelled copy of the mode. Without it a proposal would miss those draws, unnoticed.
"""

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.target.ordering import Ordered

_STEP = 1e-3
"""The step, in sds, of the finite differences that carry each axis over to the copy."""
_DRAWS, _INFLATION = 200, 1.5
"""To find the orders that occur in a mode, this many points are drawn from its normal
approximation, with the sds multiplied by the second number."""
_LEAST_SHARE, _MOST_COPIES = 0.03, 3
"""A copy needs this share of those draws, which is about 0.2% of the mode's mass. Each copy adds to
the cost of every proposal."""


def relabelled_copy(ordered: Ordered, whitening: Whitening, order: Integers) -> Whitening:
    """Permute the components of a normal approximation, a linear map of its coordinates."""
    size = ordered.target.size
    points = ordered.permuted(whitening.colour(_STEP * np.eye(size + 1, size)), order)
    return Whitening(points[-1], (points[:-1] - points[-1]).T / _STEP)


def copies_in_order(ordered: Ordered, mode: Whitening, rng: np.random.Generator) -> list[Whitening]:
    """Give the other copies of a mode that have a fair part of their mass in the ordered region."""
    if not ordered.has_symmetries:
        return []
    with np.errstate(all="ignore"):
        orders = ordered.orders(mode.colour(_INFLATION * rng.standard_normal((_DRAWS, mode.width))))
    orders, counts = np.unique(orders[np.any(np.diff(orders) < 0, 1)], axis=0, return_counts=True)
    frequent = [i for i in np.argsort(-counts)[:_MOST_COPIES] if counts[i] >= _LEAST_SHARE * _DRAWS]
    return [relabelled_copy(ordered, mode, orders[i]) for i in frequent]
