"""EM for mixtures, whose M-step is weighted averages."""

import math

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.inference.optimisers.em import MOST_ITERATIONS, has_settled
from bayeszi.inference.optimisers.lbfgs import OptimiserPath
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import copy, total
from bayeszi.target.memberships import COUNT, EXPOSURE, FIRST, SECOND, Memberships, share_out
from bayeszi.target.target import Target

_SIGMA_FLOOR = 1e-8
"""As a share of the data's sd. Without one, a component on tied values has no maximum."""
_ROWS_PER_CALL = 4_000_000
"""Python regains control, and sees Ctrl-C, after about this much work."""


def expectation_maximisation(target: Target, start: Floats) -> OptimiserPath:
    memberships = Memberships.of(target)
    floor = _SIGMA_FLOOR * memberships.moments.spread
    states = np.empty((MOST_ITERATIONS + 1, len(target.layout.labels)))
    states[0], log_densities = target.coordinates.values(start), np.empty(MOST_ITERATIONS)
    done, settled = 0, False
    while not settled and done < MOST_ITERATIONS:
        stop = min(done + 1 + _ROWS_PER_CALL // target.data.y.size, MOST_ITERATIONS)
        done, settled = _iterate(
            memberships, target.layout.free, floor, states, log_densities, done, stop
        )
    constant = target.log_density(start[None])[0] - log_densities[0]
    return OptimiserPath(target.coordinates.points(states[:done]), log_densities[:done] + constant)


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
    """Gives how many states have their log density, and whether the last is the end."""
    size, is_normal, tally = (
        memberships.moments.size,
        memberships.moments.is_normal,
        memberships.tally,
    )
    for i in range(begin, stop):
        state, new = states[i], states[i + 1]
        log_densities[i] = share_out(memberships, state, None)
        if not math.isfinite(log_densities[i]) or (
            i > 1 and has_settled(log_densities[i - 2], log_densities[i - 1], log_densities[i])
        ):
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
