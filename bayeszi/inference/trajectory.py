"""One No-U-Turn transition, compiled, on a whitened target.

Hoffman and Gelman (2014), with the multinomial choice and momentum-sum criterion of Betancourt
(2017). A stack of spans stands in for recursion: each leapfrog step pushes a span of length one,
and spans of equal length merge, as the carries do when counting in binary.

No one step size suits a posterior with a wide body and a narrow arm. So a step that changes the
energy too much is cut into 2, 4, 8... parts, as in WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu
2025). The trajectory ends at a step that would be cut differently on the way back, which keeps
the transition reversible.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.frames import Frame, log_density_at
from bayeszi.inference.whitening import Whitening
from bayeszi.runtime.jit import managed, routine
from bayeszi.runtime.loops import add_scaled, copy, dot, fill
from bayeszi.runtime.workers import STOP
from bayeszi.target.density import Density

MAX_DEPTH = 10
_ENERGY_TOLERANCE, _MOST_PARTS = 2.0, 256
"""A step diverges if it changes the energy by more than this, even when cut into so many parts."""
POSITION, SCORE, _MOMENTUM = range(3)
_FIRST, _LAST, _SUM = range(2, 5)
_LOG_WEIGHT, _LOG_DENSITY, _ENERGY = range(3)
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
    """The position, score and momentum at either end of the trajectory."""
    energies: Floats
    """At either end."""
    trials: Floats
    """Two states, on which a step is tried forwards and backwards."""

    @classmethod
    def at(cls, z: Floats, whitening: Whitening) -> "Walker":
        spans = np.zeros((MAX_DEPTH + 2, 5, z.size))
        spans[0, POSITION] = z
        ends, trials = np.zeros((2, 2, 3, z.size))
        scalars = np.zeros((MAX_DEPTH + 2, 3))
        return cls(Frame.of(whitening), spans, scalars, ends, np.zeros(2), trials)


@routine
def _energy(state: Floats, log_density: float) -> float:
    return dot(state[_MOMENTUM], state[_MOMENTUM]) / 2 - log_density


@routine
def _leapfrog(
    density: Density, walker: Walker, start: Floats, end: Floats, step: float, parts: int
) -> float:
    """Fill `end` with the state one step on from `start`, and give its log density."""
    for row in range(3):
        copy(end[row], start[row])
    log_density, part = math.nan, step / parts
    for _ in range(parts):
        add_scaled(end[_MOMENTUM], part / 2, end[SCORE])
        add_scaled(end[POSITION], part, end[_MOMENTUM])
        log_density = log_density_at(density, walker.frame, end[POSITION], end[SCORE])
        add_scaled(end[_MOMENTUM], part / 2, end[SCORE])
    return log_density


@routine
def _step(
    density: Density, walker: Walker, state: Floats, energy: float, step: float, stats: Floats
) -> tuple[float, float]:
    """Move `state`, whose energy is `energy`, by one step in as few parts as will do.

    Gives the new log density, which is NaN if the trajectory must end, and the energy after the
    uncut step, by which the step size is tuned.
    """
    ahead, back = walker.trials[0], walker.trials[1]
    parts, uncut = 1, math.inf
    while True:
        log_density = _leapfrog(density, walker, state, ahead, step, parts)
        reached = _energy(ahead, log_density)
        stats[STEPS] += parts
        if parts == 1 and math.isfinite(reached):
            uncut = reached
        if abs(reached - energy) <= _ENERGY_TOLERANCE:
            break
        if parts == _MOST_PARTS:
            stats[DIVERGING] = 1.0
            return math.nan, uncut
        parts *= 2
    while parts > 1:
        parts //= 2
        returned = _energy(back, _leapfrog(density, walker, ahead, back, -step, parts))
        stats[STEPS] += parts
        if abs(returned - reached) <= _ENERGY_TOLERANCE:
            return math.nan, uncut
    for row in range(3):
        copy(state[row], ahead[row])
    return log_density, uncut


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
def _push(walker: Walker, top: int, state: Floats, log_density: float, energy: float) -> None:
    for row in range(5):
        copy(walker.spans[top, row], state[min(row, _MOMENTUM)])
    scalars = walker.scalars[top]
    scalars[_LOG_WEIGHT], scalars[_LOG_DENSITY], scalars[_ENERGY] = -energy, log_density, energy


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
    whole, ends, energies = walker.spans[0], walker.ends, walker.energies
    log_density = walker.scalars[0, _LOG_DENSITY]
    if is_fresh:
        log_density = log_density_at(density, walker.frame, whole[POSITION], whole[SCORE])
    for i in range(whole.shape[1]):
        whole[_MOMENTUM, i] = rng.standard_normal()
    for row in range(3):
        copy(ends[0, row], whole[row])
        copy(ends[1, row], whole[row])
    initial = _energy(ends[0], log_density)
    _push(walker, 0, ends[0], log_density, initial)
    fill(energies, initial)

    fill(stats, 0.0)
    stopped, leaves = False, 0
    while not stopped and stats[DEPTH] < MAX_DEPTH:
        side = int(rng.random() < 0.5)
        end = ends[side]
        copy(whole[_FIRST], ends[1 - side, _MOMENTUM])
        copy(whole[_LAST], end[_MOMENTUM])
        top = 0
        for leaf in range(1 << int(stats[DEPTH])):
            signed = step if side else -step
            log_density, uncut = _step(density, walker, end, energies[side], signed, stats)
            stats[ACCEPTANCE] += math.exp(min(0.0, initial - uncut))
            leaves += 1
            if math.isnan(log_density) or monitor[STOP]:
                stopped = True
                break
            energies[side] = _energy(end, log_density)
            top += 1
            _push(walker, top, end, log_density, energies[side])
            carries = leaf
            while carries & 1 and not stopped:
                stopped = _merge(walker, top, -math.log(rng.random()))
                top, carries = top - 1, carries >> 1
            if stopped:
                break
        if not stopped:
            stats[DEPTH] += 1
            stopped = _merge(walker, top, -math.log(rng.random()))
    stats[LP], stats[ENERGY] = walker.scalars[0, _LOG_DENSITY], walker.scalars[0, _ENERGY]
    stats[ACCEPTANCE] /= leaves
    stats[STEP_SIZE] = step
