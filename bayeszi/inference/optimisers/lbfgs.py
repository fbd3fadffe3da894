"""Maximise a target by L-BFGS (Nocedal and Wright 2006, chapter 7), in whitened coordinates.

The whole loop is compiled. SciPy's L-BFGS-B spends several times longer between evaluations than a
small model spends in them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.frames import Frame, log_density_at
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.runtime.ahead import Job
from bayeszi.runtime.jit import compiled, routine
from bayeszi.runtime.loops import add_scaled, copy, dot
from bayeszi.runtime.structs import Struct
from bayeszi.target.density import Density
from bayeszi.target.target import Target

_MEMORY, _MOST_ITERATIONS, _MOST_TRIALS = 20, 2000, 50
"""The moves remembered, the iterations allowed, and the steps that one line search may try."""
_SHORTEST_STRIDE, _LONGEST_STRIDE, _NUMBERS_PER_STRIDE = 4, 50, 100_000
"""A stride is a run of iterations after which Python asks `until` and can see Ctrl-C.

Its length falls with the size of the data. With few data, asking costs more than the iterations
that it could spare.
"""
_SUFFICIENT_INCREASE, _CURVATURE = 1e-4, 0.9
"""The constants of the strong Wolfe conditions."""


@dataclass(frozen=True)
class OptimiserPath:
    """Where an optimiser went: a point and its log density for every iteration."""

    points: Floats
    log_densities: Floats

    def continued(self, rest: "OptimiserPath", at: int) -> "OptimiserPath":
        """Join on another path, which begins at iteration `at` and replaces what followed it."""
        return OptimiserPath(
            np.vstack([self.points[:at], rest.points]),
            np.r_[self.log_densities[:at], rest.log_densities],
        )


class _State(Struct):
    """The arrays that the compiled loop works in, which it keeps from one stride to the next."""

    z: Floats
    """The whitened position."""
    score: Floats
    """The gradient there."""
    direction: Floats
    """The direction of the line search."""
    trial: Floats
    """The line search's latest position."""
    trial_score: Floats
    moves: Floats
    """The latest changes of z, in a ring: Nocedal and Wright's s."""
    falls: Floats
    """The fall of the gradient over each move: their y."""
    alphas: Floats
    """The two-loop recursion's coefficients."""

    @classmethod
    def at_origin(cls, size: int) -> "_State":
        arrays = [*np.zeros((5, size)), *np.zeros((2, _MEMORY, size)), np.zeros(_MEMORY)]
        return cls(*arrays)


class Lbfgs:
    """L-BFGS for one target, which keeps its scratch space between runs. One thread may use it."""

    def __init__(self, target: Target, whitening: Whitening | None = None) -> None:
        """`whitening` is a guess at the posterior's shape, and its centre is ignored."""
        self._frame = Frame.of(whitening or Whitening(np.zeros(target.size), target.scale))
        self._density, self._state = target.density_of_this_thread(), _State.at_origin(target.size)
        stride = _NUMBERS_PER_STRIDE // (self._density.likelihood.numbers.size + 100)
        self._stride = min(max(stride, _SHORTEST_STRIDE), _LONGEST_STRIDE)

    def run(
        self,
        start: Floats,
        *,
        tolerance: float = 1e-3,
        until: Callable[[Floats, float], bool] = lambda point, log_density: False,
        most: int = _MOST_ITERATIONS,
    ) -> OptimiserPath:
        """Climb the target's log density from `start`, and give the path.

        The run ends when no element of the whitened gradient exceeds `tolerance`, when rounding
        hides the increase, when `until(point, log_density)` is true at the end of a stride, or
        after `most` iterations.
        """
        density, frame, state = self._density, self._frame, self._state
        frame.centre[:], state.z[:] = start, 0.0
        points, log_densities = np.empty((most, start.size)), np.empty(most)
        for begin in range(0, most, self._stride):
            stop = min(begin + self._stride, most)
            done = _iterate(density, frame, state, tolerance, points, log_densities, begin, stop)
            if done < stop or until(points[done - 1], log_densities[done - 1]):
                break
        return OptimiserPath(points[:done].copy(), log_densities[:done].copy())


def optimise(
    target: Target, start: Floats, *, whitening: Whitening | None = None, **options: Any
) -> OptimiserPath:
    """Make a single run of `Lbfgs`."""
    return Lbfgs(target, whitening).run(start, **options)


@compiled
def _iterate(
    density: Density,
    frame: Frame,
    state: _State,
    tolerance: float,
    points: Floats,
    log_densities: Floats,
    begin: int,
    stop: int,
) -> int:
    """Add iterations `begin` to `stop` to the path, or fewer if it ends, and give its length."""
    for i in range(begin, stop):
        if i == 0:
            log_densities[i] = log_density_at(density, frame, state.z, state.score)
        else:
            if not math.isfinite(log_densities[i - 1]) or _is_stationary(state.score, tolerance):
                return i
            _choose_direction(state, i - 1)
            log_densities[i] = _search_line(density, frame, state, log_densities[i - 1])
            if not log_densities[i] > log_densities[i - 1]:
                return i
            _move(state, (i - 1) % _MEMORY)
        copy(points[i], frame.point[0])
    return stop


def _rehearse() -> None:
    path = np.zeros((0, 0)), np.zeros(0)
    _iterate(Density.empty(), Frame.empty(), _State.at_origin(0), 0.0, *path, 0, 0)


ITERATE = Job(_iterate, _rehearse)


@routine
def _is_stationary(score: Floats, tolerance: float) -> bool:
    steepest = 0.0
    for derivative in score:
        steepest = max(steepest, abs(derivative))
    return steepest <= tolerance


@routine
def _choose_direction(state: _State, count: int) -> None:
    """Set the direction to H g by the two-loop recursion (Nocedal and Wright, algorithm 7.4).

    g is the gradient. H approximates the inverse of the negative Hessian from the latest of the
    `count` moves s and the falls y of the gradient over them, leaving out pairs with s'y <= 0. It
    starts from the identity times s'y / y'y of the newest pair. With no pair, the direction has
    length 1.
    """
    direction, oldest = state.direction, max(0, count - _MEMORY)
    copy(direction, state.score)
    scale = 1 / math.sqrt(dot(direction, direction))
    is_scaled = False
    for i in range(count - 1, oldest - 1, -1):
        move, fall = state.moves[i % _MEMORY], state.falls[i % _MEMORY]
        curvature = dot(move, fall)
        if curvature > 0:
            state.alphas[i - oldest] = dot(move, direction) / curvature
            add_scaled(direction, -state.alphas[i - oldest], fall)
            if not is_scaled:
                scale, is_scaled = curvature / dot(fall, fall), True
    for j in range(direction.size):
        direction[j] *= scale
    for i in range(oldest, count):
        move, fall = state.moves[i % _MEMORY], state.falls[i % _MEMORY]
        curvature = dot(move, fall)
        if curvature > 0:
            add_scaled(direction, state.alphas[i - oldest] - dot(fall, direction) / curvature, move)


@routine
def _search_line(density: Density, frame: Frame, state: _State, log_density: float) -> float:
    """Find a step t along the direction by bracketing and bisection, and give its log density.

    With f(t) the log density, the strong Wolfe conditions ask for f(t) >= f(0) + c1 t f'(0) and
    |f'(t)| <= c2 f'(0). The step's end is left in `trial`. The result is -inf if rounding would
    hide any increase.
    """
    derivative = dot(state.score, state.direction)
    short, long, step, reached = 0.0, math.inf, 1.0, -math.inf
    for trials_left in range(_MOST_TRIALS, -1, -1):
        if not trials_left:
            step = short  # the density drops abruptly on this line, or never levels off
        if not step * derivative > 1e-16 * abs(log_density):
            return -math.inf
        copy(state.trial, state.z)
        add_scaled(state.trial, step, state.direction)
        reached = log_density_at(density, frame, state.trial, state.trial_score)
        remaining = dot(state.trial_score, state.direction) / derivative
        if not (
            reached >= log_density + _SUFFICIENT_INCREASE * step * derivative
            and -_CURVATURE <= remaining < math.inf
        ):
            long = step
        elif remaining > _CURVATURE:
            short = step
        else:
            break
        step = min((short + long) / 2, 4 * step)
    return reached


@routine
def _move(state: _State, slot: int) -> None:
    """Accept the line search's step, and remember it at this slot of the ring."""
    for j in range(state.z.size):
        state.moves[slot, j] = state.trial[j] - state.z[j]
        state.falls[slot, j] = state.score[j] - state.trial_score[j]
    copy(state.z, state.trial)
    copy(state.score, state.trial_score)
