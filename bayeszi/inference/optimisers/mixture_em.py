"""EM for Poisson and Gaussian mixtures without predictors, whose M-step is weighted averages."""

import math
from functools import partial

from bayeszi.arrays import Floats, Mask
from bayeszi.inference.optimisers.em import has_ended, iterated
from bayeszi.inference.optimisers.lbfgs import OptimiserPath
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import copy, total
from bayeszi.target.memberships import COUNT, EXPOSURE, FIRST, SECOND, Memberships, share_out
from bayeszi.target.target import Target

_SIGMA_FLOOR = 1e-8
"""As a share of the data's sd. Without one, a component on tied values has no maximum."""


def expectation_maximisation(target: Target, start: Floats) -> OptimiserPath:
    memberships = Memberships.of(target)
    floor = _SIGMA_FLOOR * memberships.moments.spread
    stretch = partial(_iterate, memberships, target.layout.free, floor)
    run = iterated(stretch, target.coordinates.values(start), len(target.data.y))
    constant = target.log_density(start[None])[0] - run.log_densities[0]
    return OptimiserPath(target.coordinates.points(run.points), run.log_densities + constant)


@compiled
def _iterate(
    memberships: Memberships,
    free: Mask,
    floor: float,
    states: Floats,
    log_densities: Floats,
    begin: int,
    stop: int,
) -> tuple[int, bool]:
    size, is_normal, tally = (
        memberships.moments.size,
        memberships.moments.is_normal,
        memberships.tally,
    )
    for i in range(begin, stop):
        state, new = states[i], states[i + 1]
        log_densities[i] = share_out(memberships, state, None)
        if has_ended(log_densities, i):
            return i + 1, True
        copy(new, state)
        for k in range(size):
            mu, sigma, count, first = size + k, 2 * size + k, tally[COUNT, k], tally[FIRST, k]
            if free[k]:
                new[k] = max(count / total(tally[COUNT]), 1e-300)
            if count < 1e-200:  # an empty component stays where it is
                continue
            if free[mu]:
                new[mu] = (
                    state[mu] + first / count
                    if is_normal
                    else max(first / tally[EXPOSURE, k], 1e-300)
                )
            if is_normal and free[sigma]:
                moved = new[mu] - state[mu]
                variance = (tally[SECOND, k] - moved * first) / count
                new[sigma] = math.sqrt(max(variance, floor * floor))
    return stop, False
