"""Gibbs for Poisson and Gaussian mixtures without predictors (Diebolt and Robert 1994).

It draws the labels, then the weights, then each component.
"""

import math
from collections.abc import Callable

import numpy as np

from bayeszi.arrays import Floats, Integers, Records
from bayeszi.inference.mcmc.gibbs.conditionals import SufficientStatistics, draw_conditional
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import copy, total
from bayeszi.runtime.workers import DONE, STOP
from bayeszi.target.memberships import (
    COUNT,
    EXPOSURE,
    FIRST,
    SECOND,
    Memberships,
    share_out,
)
from bayeszi.target.slots import FIXED
from bayeszi.target.target import Target


def sweeper(target: Target) -> Callable[..., None]:
    slots = target.density().prior.slots
    return lambda *chain: _sweep(Memberships.of(target), slots, *chain)


@compiled
def _sweep(
    memberships: Memberships,
    slots: Records,
    state: Floats,
    rng: np.random.Generator,
    out: Floats,
    monitor: Integers,
) -> None:
    size, is_normal, tally = (
        memberships.moments.size,
        memberships.moments.is_normal,
        memberships.tally,
    )
    for i in range(len(out)):
        if monitor[STOP]:
            return
        share_out(memberships, state, rng)
        if slots[0]["coordinate"] != FIXED:
            for k in range(size):
                state[k] = max(
                    rng.standard_gamma(1 + slots[k]["log_power"] + tally[COUNT, k]), 1e-300
                )
            normaliser = total(state[:size])
            for k in range(size):
                state[k] /= normaliser
        for k in range(size):
            mu, sigma, count, first = size + k, 2 * size + k, tally[COUNT, k], tally[FIRST, k]
            was = state[mu]
            if is_normal:
                mean = was + first / max(count, 1.0)
                statistics = SufficientStatistics(
                    0.0, 0.0, 0.0, count / math.pow(state[sigma], 2), mean, 0.0
                )
            else:
                statistics = SufficientStatistics(first, 0.0, tally[EXPOSURE, k], 0.0, 0.0, 0.0)
            state[mu] = draw_conditional(slots[mu], statistics, was, rng)
            if is_normal:
                moved = state[mu] - was
                squares = max(
                    tally[SECOND, k] - moved * (2 * first - count * moved), 1e-300 * count
                )
                statistics = SufficientStatistics(-count, 0.0, 0.0, 0.0, 0.0, squares)
                state[sigma] = draw_conditional(slots[sigma], statistics, state[sigma], rng)
        copy(out[i], state)
        monitor[DONE] += 1
