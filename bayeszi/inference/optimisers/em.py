"""The EM algorithm (Dempster, Laird and Rubin 1977), for mixtures and zero-inflated models.

The E-step is `latent.allocation`. The M-step is the base's, in closed form, or else numerical.
Every third iteration extrapolates, as in SQUAREM (Varadhan and Roland 2008), if that is no worse.

EM maximises a likelihood. For correlated columns, whose M-step allows for all their priors, it can
also find a mode of the posterior.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.latent import numerical
from bayeszi.inference.latent.allocation import Allocation, add_log_prior, allocate
from bayeszi.inference.latent.registry import conjugate_updates
from bayeszi.inference.optimisers.lbfgs import OptimiserPath
from bayeszi.runtime.jit import compiled, routine
from bayeszi.runtime.loops import copy
from bayeszi.target.density import Density
from bayeszi.target.target import Target

_MOST_ITERATIONS = 5000
"""EM gives up here. It comes near this only where the likelihood is almost flat."""
_TOLERANCE = 1e-7
"""EM ends when it expects to gain less log-likelihood than this in all further iterations."""
_WORK_PER_CALL = 4_000_000
"""Python regains control, and sees Ctrl-C, after about this many rows times parameters times
iterations. Shorter calls answer sooner, and spend more of their time outside compiled code."""


def objection(target: Target) -> str | None:
    """Say why EM cannot fit this target, if it cannot."""
    if target.family.components or any(block.is_latent for block in target.likelihood().blocks):
        return None
    return "nothing in this family is latent, as it is in zero-inflated families and mixtures"


def expectation_maximisation(target: Target) -> Callable[[Floats], OptimiserPath]:
    """Prepare EM for a target, and give the function that runs it from a starting point."""
    density, complete = target.density(), None
    allocation, units = Allocation.of(target, density), np.linalg.norm(target.scale, axis=1)
    if updates := conjugate_updates(target):
        iterate, first_work = _loop_with(updates.maximise), updates.prepare(target)
    else:
        complete = numerical.CompleteData(target)
        iterate, first_work = _loop_with(numerical.maximise), complete.first_work
    longest = 3 + _WORK_PER_CALL // (len(target.data.y) * target.size)

    def run(start: Floats) -> OptimiserPath:
        points, heights = np.empty((_MOST_ITERATIONS + 2, start.size)), np.empty(_MOST_ITERATIONS)
        points[0], work, done, has_ended = start, first_work, 0, False
        while not has_ended and done < _MOST_ITERATIONS:
            # A numerical M-step needs fresh curvatures, ever more seldom, and has no floor.
            if complete and done:
                if target.is_degenerate(points[done - 1]):
                    break
                work = complete.work_at(points[done])
            length = min(max(1, 2 * done), longest) if complete else longest
            stop = min(done + length, _MOST_ITERATIONS)
            done, has_ended = iterate(
                density, allocation, work, units, target.with_prior, points, heights, done, stop
            )
        return OptimiserPath(points[:done].copy(), heights[:done].copy())

    return run


@cache
def _loop_with(maximise: Callable[[Any, Allocation, Floats], None]) -> Callable[..., Any]:
    """Compile EM's loop around an M-step."""

    @compiled
    def iterate(
        density: Density,
        allocation: Allocation,
        work: Any,
        units: Floats,
        with_prior: bool,
        points: Floats,
        heights: Floats,
        begin: int,
        stop: int,
    ) -> tuple[int, bool]:
        """Run iterations `begin` to `stop`, and fill in their points and log densities.

        Returns how many iterations are complete, and whether EM has ended.
        """
        plain = points[len(points) - 1]
        for i in range(begin, stop):
            extrapolates = i > 0 and i % 3 == 0
            if extrapolates:
                copy(plain, points[i])
                _extrapolate(points[i - 2 :], units, i)
            for attempt in range(2):
                heights[i] = allocate(density, points[i], allocation, None)
                if with_prior:
                    add_log_prior(density, points[i], heights[i:])
                if attempt or not extrapolates or heights[i - 1] <= heights[i] < math.inf:
                    break
                copy(points[i], plain)
            if not math.isfinite(heights[i]) or (i % 3 == 2 and _has_converged(heights[i - 2 :])):
                return i + 1, True
            copy(points[i + 1], points[i])
            maximise(work, allocation, points[i + 1])
        return stop, False

    return iterate


@routine
def _extrapolate(points: Floats, units: Floats, longest: float) -> None:
    """Move the last of three iterates further along the parabola through them.

    With r their first difference and v their second, it goes to x_0 + 2 a r + a^2 v. The step a is
    |r| / |v|, in the given units, but at least 1, which is no move, and at most `longest`.
    """
    first_norm = second_norm = 0.0
    for j in range(units.size):
        first_norm += ((points[1, j] - points[0, j]) / units[j]) ** 2
        second_norm += ((points[2, j] - 2 * points[1, j] + points[0, j]) / units[j]) ** 2
    step = min(max(math.sqrt(first_norm / (second_norm + 1e-300)), 1.0), longest)
    for j in range(units.size):
        first, second = points[1, j] - points[0, j], points[2, j] - 2 * points[1, j] + points[0, j]
        points[2, j] = points[0, j] + step * (2 * first + step * second)


@routine
def _has_converged(heights: Floats) -> bool:
    """Say whether little is left to gain, by Aitken's estimate from three log-likelihoods.

    If the gains a and then b go on shrinking geometrically, they sum to a b / (a - b) from b on.
    """
    before, last = heights[1] - heights[0], heights[2] - heights[1]
    return bool(last <= 1e-14 * abs(heights[2]) or last * before < _TOLERANCE * (before - last))
