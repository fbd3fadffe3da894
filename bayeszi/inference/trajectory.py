"""One No-U-Turn transition, compiled, on a whitened target.

Hoffman and Gelman (2014), with the multinomial choice and momentum-sum criterion of Betancourt
(2017). A stack of spans stands in for recursion: each leapfrog step pushes a span of length one,
and spans of equal length merge, as the carries do when counting in binary.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.frames import Frame, height_at
from bayeszi.inference.whitening import Whitening
from bayeszi.runtime.jit import managed, routine
from bayeszi.runtime.loops import add_scaled, copy, dot, fill
from bayeszi.runtime.workers import STOP
from bayeszi.target.density import Density

MAX_DEPTH = 10
_DIVERGENCE = 1000.0
POSITION, SCORE, _MOMENTUM = range(3)
_FIRST, _LAST, _SUM = range(2, 5)
_LOG_WEIGHT, _HEIGHT, _ENERGY = range(3)
STATS = ("lp", "energy", "acceptance_rate", "n_steps", "tree_depth", "diverging", "step_size")
LP, ENERGY, ACCEPTANCE, STEPS, DEPTH, DIVERGING, STEP_SIZE = range(len(STATS))


class Walker(NamedTuple):
    """One chain's whitening and working memory."""

    frame: Frame
    spans: Floats
    """Of each span: its chosen state's position and score; its first, last and summed momentum.
    Span 0 is the whole trajectory, so that its chosen state is the chain's."""
    scalars: Floats
    ends: Floats

    @classmethod
    def at(cls, z: Floats, whitening: Whitening) -> "Walker":
        spans = np.zeros((MAX_DEPTH + 2, 5, z.size))
        spans[0, POSITION] = z
        scalars, ends = np.zeros((MAX_DEPTH + 2, 3)), np.zeros((2, 3, z.size))
        return cls(Frame.of(whitening), spans, scalars, ends)


@routine
def _leapfrog(density: Density, walker: Walker, state: Floats, step: float) -> float:
    add_scaled(state[_MOMENTUM], step / 2, state[SCORE])
    add_scaled(state[POSITION], step, state[_MOMENTUM])
    height = height_at(density, walker.frame, state[POSITION], state[SCORE])
    add_scaled(state[_MOMENTUM], step / 2, state[SCORE])
    return height


@routine
def _turns(left: Floats, right: Floats, some: Floats, rest: Floats) -> bool:
    """Whether either end's momentum opposes the sum of all momenta between, `some + rest`."""
    return dot(left, some) + dot(left, rest) <= 0 or dot(right, some) + dot(right, rest) <= 0


@routine
def _merge(walker: Walker, top: int, slack: float) -> bool:
    """Append span `top` to the one below, and say whether the two make a U-turn."""
    old, new = walker.spans[top - 1], walker.spans[top]
    was, added = walker.scalars[top - 1, _LOG_WEIGHT], walker.scalars[top, _LOG_WEIGHT]
    both = np.logaddexp(was, added)
    # The whole trajectory favours its newer half, which moves the chain further.
    if added + slack > (was if top == 1 else both):
        copy(old[POSITION], new[POSITION])
        copy(old[SCORE], new[SCORE])
        copy(walker.scalars[top - 1], walker.scalars[top])
    walker.scalars[top - 1, _LOG_WEIGHT] = both
    # The two checks across the seam catch orbits that the whole would step over.
    turned = (
        _turns(old[_FIRST], new[_LAST], old[_SUM], new[_SUM])
        or _turns(old[_FIRST], new[_FIRST], old[_SUM], new[_FIRST])
        or _turns(old[_LAST], new[_LAST], old[_LAST], new[_SUM])
    )
    add_scaled(old[_SUM], 1.0, new[_SUM])
    copy(old[_LAST], new[_LAST])
    return turned


@routine
def _push(walker: Walker, top: int, state: Floats, height: float, energy: float) -> None:
    for row in range(5):
        copy(walker.spans[top, row], state[min(row, _MOMENTUM)])
    scalars = walker.scalars[top]
    scalars[_LOG_WEIGHT], scalars[_HEIGHT], scalars[_ENERGY] = -energy, height, energy


@managed
def transition(
    density: Density,
    walker: Walker,
    step: float,
    is_fresh: bool,
    rng: np.random.Generator,
    stats: Floats,
    monitor: Integers,
) -> None:
    """Move the walker on. `is_fresh` says that its position has not been evaluated yet."""
    whole, ends = walker.spans[0], walker.ends
    height = walker.scalars[0, _HEIGHT]
    if is_fresh:
        height = height_at(density, walker.frame, whole[POSITION], whole[SCORE])
    for i in range(whole.shape[1]):
        whole[_MOMENTUM, i] = rng.standard_normal()
    for row in range(3):
        copy(ends[0, row], whole[row])
        copy(ends[1, row], whole[row])
    initial = dot(whole[_MOMENTUM], whole[_MOMENTUM]) / 2 - height
    _push(walker, 0, ends[0], height, initial)

    fill(stats, 0.0)
    stopped = False
    while not stopped and stats[DEPTH] < MAX_DEPTH:
        side = int(rng.random() < 0.5)
        end = ends[side]
        copy(whole[_FIRST], ends[1 - side, _MOMENTUM])
        copy(whole[_LAST], end[_MOMENTUM])
        top = 0
        for leaf in range(1 << int(stats[DEPTH])):
            height = _leapfrog(density, walker, end, step if side else -step)
            energy = dot(end[_MOMENTUM], end[_MOMENTUM]) / 2 - height
            stats[STEPS] += 1
            if not energy - initial < _DIVERGENCE or monitor[STOP]:
                stats[DIVERGING], stopped = 1.0, True
                break
            stats[ACCEPTANCE] += math.exp(min(0.0, initial - energy))
            top += 1
            _push(walker, top, end, height, energy)
            carries = leaf
            while carries & 1 and not stopped:
                stopped = _merge(walker, top, -math.log(rng.random()))
                top, carries = top - 1, carries >> 1
            if stopped:
                break
        if not stopped:
            stats[DEPTH] += 1
            stopped = _merge(walker, top, -math.log(rng.random()))
    stats[LP], stats[ENERGY] = walker.scalars[0, _HEIGHT], walker.scalars[0, _ENERGY]
    stats[ACCEPTANCE] /= stats[STEPS]
    stats[STEP_SIZE] = step
