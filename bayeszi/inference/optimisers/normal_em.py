"""EM for mixtures of normal regressions, whose M-step is least squares and then the covariances.

Where components share some parameters and not others, that is ECM (Meng and Rubin 1993).
"""

import math
from functools import partial
from weakref import WeakKeyDictionary

from bayeszi.arrays import Floats
from bayeszi.inference.optimisers.em import has_ended, iterated
from bayeszi.inference.optimisers.lbfgs import OptimiserPath
from bayeszi.runtime.jit import compiled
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
    return iterated(partial(_iterate, own, _FLOOR * own.spreads), start, own.variables.size)


@compiled
def _iterate(
    own: Regressions, floors: Floats, points: Floats, log_densities: Floats, begin: int, stop: int
) -> tuple[int, bool]:
    slots = own.density.prior.slots
    for i in range(begin, stop):
        log_densities[i], new = tally(own, points[i], None), points[i + 1]
        if has_ended(log_densities, i):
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
