"""The copies of a mixture's mode under relabelling.

Samplers keep to the region where components are in order. A mode in which two components overlap
reaches out of that region, and the part that is cut off comes back in as part of a relabelled copy.
"""

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.target.ordering import Ordered

_DRAWS, _WIDENING = 200, 1.5
"""The draws that probe a mode, and their spread relative to its normal approximation."""
_LEAST_SHARE, _MOST_COPIES = 0.03, 3
"""A copy needs this share of those draws. Each copy makes a proposal dearer to evaluate."""
_STEP = 1e-3


def relabelled_copy(ordered: Ordered, whitening: Whitening, order: Integers) -> Whitening:
    """Permute the components of a normal approximation. That is linear in the coordinates."""
    size = ordered.target.size
    points = ordered.permuted(whitening.colour(_STEP * np.eye(size + 1, size)), order)
    return Whitening(points[-1], (points[:-1] - points[-1]).T / _STEP)


def copies_in_order(
    ordered: Ordered, whitening: Whitening, rng: np.random.Generator
) -> list[Whitening]:
    """Give the other copies that have a fair part of their mass where components are in order."""
    if not ordered.has_symmetries:
        return []
    with np.errstate(all="ignore"):
        z = _WIDENING * rng.standard_normal((_DRAWS, ordered.target.size))
        orders = ordered.orders(whitening.colour(z))
    moved = orders[np.any(np.diff(orders) < 0, axis=1)]
    if len(moved) < _LEAST_SHARE * _DRAWS:
        return []
    orders, counts = np.unique(moved, axis=0, return_counts=True)
    frequent = [i for i in np.argsort(-counts)[:_MOST_COPIES] if counts[i] >= _LEAST_SHARE * _DRAWS]
    return [relabelled_copy(ordered, whitening, orders[i]) for i in frequent]
