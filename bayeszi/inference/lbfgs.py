"""Climb a target by L-BFGS (Nocedal and Wright 2006, chapter 7), in whitened coordinates.

SciPy's spends several times longer between evaluations than a small model spends in them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.frames import Frame, height_at
from bayeszi.inference.whitening import Whitening
from bayeszi.runtime.jit import compiled, routine
from bayeszi.runtime.loops import add_scaled, copy, dot
from bayeszi.target.density import Density
from bayeszi.target.target import Target

_MEMORY, _MOST_ITERATIONS, _MOST_TRIALS = 20, 2000, 50
_STRIDE = 4
"""Iterations after which Python regains control, to ask `until` and to see Ctrl-C."""
_RISE, _FLATTENING = 1e-4, 0.9
"""The constants of the strong Wolfe conditions."""


@dataclass(frozen=True)
class Climb:
    """Where an optimiser went: a point and its log density for every iteration."""

    points: Floats
    heights: Floats


class _Climber(NamedTuple):
    z: Floats
    score: Floats
    direction: Floats
    trial: Floats
    trial_score: Floats
    moves: Floats
    """The latest changes of z, in a ring; and in `falls`, by how much the score fell over each."""
    falls: Floats
    shares: Floats

    @classmethod
    def at_origin(cls, size: int) -> "_Climber":
        return cls._make([*np.zeros((5, size)), *np.zeros((2, _MEMORY, size)), np.zeros(_MEMORY)])


def climb(
    target: Target,
    start: Floats,
    *,
    tolerance: float = 1e-3,
    whitening: Whitening | None = None,
    until: Callable[[Floats, float], bool] = lambda point, height: False,
) -> Climb:
    """Go on until the whitened gradient is below `tolerance`, or rounding hides the rise."""
    frame = Frame.of(replace(whitening or Whitening(start, target.scale), centre=start))
    density, climber = target.density(), _Climber.at_origin(start.size)
    points, heights = np.empty((_MOST_ITERATIONS, start.size)), np.empty(_MOST_ITERATIONS)
    for begin in range(0, _MOST_ITERATIONS, _STRIDE):
        done = _iterate(density, frame, climber, tolerance, points, heights, begin)
        if done < begin + _STRIDE or until(points[done - 1], heights[done - 1]):
            break
    return Climb(points[:done].copy(), heights[:done].copy())


@compiled
def _iterate(
    density: Density,
    frame: Frame,
    climber: _Climber,
    tolerance: float,
    points: Floats,
    heights: Floats,
    begin: int,
) -> int:
    """Extend the path by a stride, or by less if it ends. Gives its length."""
    for i in range(begin, begin + _STRIDE):
        if i == 0:
            heights[i] = height_at(density, frame, climber.z, climber.score)
        else:
            if not math.isfinite(heights[i - 1]) or _is_level(climber.score, tolerance):
                return i
            _choose_direction(climber, i - 1)
            heights[i] = _search_line(density, frame, climber, heights[i - 1])
            if not heights[i] > heights[i - 1]:
                return i
            _move(climber, (i - 1) % _MEMORY)
        copy(points[i], frame.point[0])
    return begin + _STRIDE


@routine
def _is_level(score: Floats, tolerance: float) -> bool:
    steepest = 0.0
    for slope in score:
        steepest = max(steepest, abs(slope))
    return steepest <= tolerance


@routine
def _choose_direction(climber: _Climber, count: int) -> None:
    """The two-loop recursion over the last of `count` moves, less any that met no curvature."""
    direction, oldest = climber.direction, max(0, count - _MEMORY)
    copy(direction, climber.score)
    scale = 1 / math.sqrt(dot(direction, direction))
    is_scaled = False
    for i in range(count - 1, oldest - 1, -1):
        move, fall = climber.moves[i % _MEMORY], climber.falls[i % _MEMORY]
        curvature = dot(move, fall)
        if curvature > 0:
            climber.shares[i - oldest] = dot(move, direction) / curvature
            add_scaled(direction, -climber.shares[i - oldest], fall)
            if not is_scaled:
                scale, is_scaled = curvature / dot(fall, fall), True
    for j in range(direction.size):
        direction[j] *= scale
    for i in range(oldest, count):
        move, fall = climber.moves[i % _MEMORY], climber.falls[i % _MEMORY]
        curvature = dot(move, fall)
        if curvature > 0:
            add_scaled(
                direction, climber.shares[i - oldest] - dot(fall, direction) / curvature, move
            )


@routine
def _search_line(density: Density, frame: Frame, climber: _Climber, height: float) -> float:
    """Bracket and bisect. Leaves the step's end in `trial`, and gives its height."""
    slope = dot(climber.score, climber.direction)
    short, long, step, reached = 0.0, math.inf, 1.0, -math.inf
    for trials_left in range(_MOST_TRIALS, -1, -1):
        if not trials_left:
            step = short  # the line ends at a cliff, or never levels off
        if not step * slope > 1e-16 * abs(height):
            return -math.inf
        copy(climber.trial, climber.z)
        add_scaled(climber.trial, step, climber.direction)
        reached = height_at(density, frame, climber.trial, climber.trial_score)
        remaining = dot(climber.trial_score, climber.direction) / slope
        if not (reached >= height + _RISE * step * slope and -_FLATTENING <= remaining < math.inf):
            long = step
        elif remaining > _FLATTENING:
            short = step
        else:
            break
        step = min((short + long) / 2, 4 * step)
    return reached


@routine
def _move(climber: _Climber, slot: int) -> None:
    for j in range(climber.z.size):
        climber.moves[slot, j] = climber.trial[j] - climber.z[j]
        climber.falls[slot, j] = climber.score[j] - climber.trial_score[j]
    copy(climber.z, climber.trial)
    copy(climber.score, climber.trial_score)
