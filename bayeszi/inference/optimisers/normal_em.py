"""EM for mixtures of normal regressions, whose M-step is least squares and then the covariances.

Where components share some parameters and not others, that is ECM (Meng and Rubin 1993). Every
third iteration extrapolates, as in SQUAREM (Varadhan and Roland 2008), if that is no worse.
"""

import math
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.optimisers.em import has_ended, iterated
from bayeszi.inference.optimisers.lbfgs import OptimiserPath
from bayeszi.runtime.jit import compiled, routine
from bayeszi.runtime.loops import copy
from bayeszi.target.normal_components import (
    Regressions,
    pooled_squares,
    set_weights,
    tally,
    update_covariances,
    update_locations,
)
from bayeszi.target.slots import FIXED
from bayeszi.target.target import Target

_FLOOR = 1e-7
"""Of an sd, as a share of its response's. Cross-products resolve no less."""
_PREPARED: WeakKeyDictionary[Target, Regressions] = WeakKeyDictionary()


def expectation_maximisation(target: Target, start: Floats) -> OptimiserPath:
    if target not in _PREPARED:
        _PREPARED[target] = Regressions.of(target)
    own = _PREPARED[target]
    units, spare = np.linalg.norm(target.scale, axis=1), np.empty(target.size)
    stretch = partial(_iterate, own, _FLOOR * own.spreads, units, spare)
    return iterated(stretch, start, own.variables.size)


@routine
def _extrapolate(points: Floats, units: Floats, longest: float) -> None:
    """Move the last of three iterates further along the parabola through them."""
    speed = bend = 0.0
    for j in range(units.size):
        speed += ((points[1, j] - points[0, j]) / units[j]) ** 2
        bend += ((points[2, j] - 2 * points[1, j] + points[0, j]) / units[j]) ** 2
    step = min(max(math.sqrt(speed / (bend + 1e-300)), 1.0), longest)
    for j in range(units.size):
        first, second = points[1, j] - points[0, j], points[2, j] - 2 * points[1, j] + points[0, j]
        points[2, j] = points[0, j] + step * (2 * first + step * second)


@compiled
def _iterate(
    own: Regressions,
    floors: Floats,
    units: Floats,
    plain: Floats,
    points: Floats,
    log_densities: Floats,
    begin: int,
    stop: int,
) -> tuple[int, bool]:
    slots = own.density.prior.slots
    for i in range(begin, stop):
        new, may_leap = points[i + 1], i > 0 and i % 3 == 0
        if may_leap:
            copy(plain, points[i])
            _extrapolate(points[i - 2 :], units, i)
        for _ in range(1 + may_leap):
            log_densities[i] = tally(own, points[i], None)
            if not may_leap or log_densities[i - 1] <= log_densities[i] < math.inf:
                break
            copy(points[i], plain)
        if i % 3 == 2 and has_ended(log_densities, i):
            return i + 1, True
        copy(new, points[i])
        set_weights(own, own.counts[1], new)
        update_locations(own, new, None)
        if own.slopes[0]:
            update_covariances(own, floors, new, None)
            continue
        for k in range(len(own.sds)):
            for j, entry in enumerate(own.sds[k]):
                rows, squares = pooled_squares(own, entry)
                if rows > 1e-200 and slots[entry]["coordinate"] != FIXED:
                    sd = max(math.sqrt(squares / rows), floors[j])
                    new[slots[entry]["coordinate"]] = math.log(sd)
    return stop, False
