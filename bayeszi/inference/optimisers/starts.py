"""Points from which to look for a target's modes, and for the mass that lies far from them."""

import math
from collections.abc import Iterator

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.lbfgs import optimise
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

_AWAY = 8.0
"""How far a component is moved, in the sds that a single observation would leave it."""


def scattered_starts(target: Target, count: int, rng: np.random.Generator) -> Floats:
    """Give the family's starting points, the most promising first.

    If it has none, the first is the parameters' plausible values, and the others are scattered
    about as far from those as one observation could leave them.
    """
    if (values := target.family.search.starts(target.data, count, rng)) is not None:
        return target.coordinates.nearest(values)
    offsets = math.sqrt(target.data.count / target.size) * rng.standard_normal((count, target.size))
    offsets[:1] = 0.0
    return Whitening(target.coordinates.start(), target.scale).colour(offsets)


def with_a_component_away(ordered: Ordered, centre: Floats) -> Iterator[Floats]:
    """Hold each component of a mixture far off in turn, and refit the others to take its rows.

    Under a vague prior such a plateau can hold much of the mass, and no straight line leads to it.
    """
    target, labels = ordered.target, ordered.relabelling
    if labels.size < 2:
        return
    has_coordinate = target.coordinates.has_coordinate
    entries = labels.specific_places(labels.parameters[0])[:, 0]
    for axis in has_coordinate.cumsum()[entries[has_coordinate[entries]]] - 1:
        held = np.eye(target.size)[axis]
        step = _AWAY * math.sqrt(target.data.count) * np.linalg.norm(target.scale[axis]) * held
        others = Whitening(centre, target.scale * (1 - held[:, None]))
        for start in (centre - step, centre + step):
            run = optimise(target.coreset(), start, tolerance=0.5, whitening=others)
            yield ordered.sorted(run.points[-1])
