"""Gibbs for mixtures of normal regressions and of several columns.

It draws the labels, the weights, all locations together, and then the covariances.
"""

import math
from collections.abc import Callable

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.mcmc.gibbs.chains import PointSweep
from bayeszi.inference.mcmc.gibbs.conditionals import SufficientStatistics, draw_conditional
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import copy
from bayeszi.runtime.workers import DONE, STOP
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
from bayeszi.target.transforms.intervals import link


def sweeper(target: Target) -> Callable[..., None]:
    own = Regressions.of(target)
    return PointSweep(lambda *chain: _sweep(own.with_own_scratch(target), *chain))


@compiled
def _sweep(
    own: Regressions, point: Floats, rng: np.random.Generator, out: Floats, monitor: Integers
) -> None:
    slots, odds, no_floors = own.density.prior.slots, own.counts[1], own.spare[1]
    for i in range(len(out)):
        if monitor[STOP]:
            return
        tally(own, point, rng)
        for k in range(odds.size):
            odds[k] = rng.standard_gamma(1 + slots[k]["log_power"] + odds[k])
        set_weights(own, odds, point)
        update_locations(own, point, rng)
        if own.slopes[0]:
            update_covariances(own, no_floors, point, rng)
        for entry in range(
            slots.size if own.slopes[0] else odds.size + own.origin.size, slots.size
        ):
            if slots[entry]["coordinate"] != FIXED:
                rows, squares = pooled_squares(own, entry)
                statistics = SufficientStatistics(-rows, 0.0, 0.0, 0.0, 0.0, squares)
                was = math.exp(own.density.linked[0, entry])
                sd = draw_conditional(slots[entry], statistics, was, rng)
                point[slots[entry]["coordinate"]] = link(slots[entry], sd)
        copy(out[i], point)
        monitor[DONE] += 1
