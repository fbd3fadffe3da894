"""The copies of a mixture's mode under relabelling.

Samplers keep to the region where components are in order. A mode in which two components can
change places reaches out of that region, and what is missing comes back in as part of a copy.
"""

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.target.target import Target

_DRAWS, _REACH, _LEAST_SHARE, _MOST_IMAGES, _STEP = 200, 1.5, 0.03, 3, 1e-3


def image(target: Target, whitening: Whitening, order: Integers) -> Whitening:
    """Relabelling is linear in the coordinates."""
    points = target.permuted(whitening.colour(_STEP * np.eye(target.size + 1, target.size)), order)
    return Whitening(points[-1], (points[:-1] - points[-1]).T / _STEP)


def images_in_order(
    target: Target, whitening: Whitening, rng: np.random.Generator
) -> list[Whitening]:
    """The other copies that have a fair part of their mass where components are in order."""
    if not target.relabelling.classes:
        return []
    with np.errstate(all="ignore"):
        points = whitening.colour(_REACH * rng.standard_normal((_DRAWS, target.size)))
        orders = target.relabelling.order(target.coordinates.values(points))
    moved = orders[np.any(np.diff(orders) < 0, axis=1)]
    if len(moved) < _LEAST_SHARE * _DRAWS:
        return []
    orders, counts = np.unique(moved, axis=0, return_counts=True)
    frequent = [i for i in np.argsort(-counts)[:_MOST_IMAGES] if counts[i] >= _LEAST_SHARE * _DRAWS]
    return [image(target, whitening, orders[i]) for i in frequent]
