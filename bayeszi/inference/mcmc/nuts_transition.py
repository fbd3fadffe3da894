"""One transition of the No-U-Turn sampler, compiled, on a whitened target.

The method is that of Hoffman and Gelman (2014), with the multinomial choice and momentum-sum
criterion of Betancourt (2017). A stack of subtrees stands in for recursion: each leapfrog step
pushes a subtree of one leaf, and subtrees of equal size merge, as the carries do when counting in
binary.

No one step size suits both the mouth and the neck of a funnel. So a step that changes the energy
too much is cut into 2, 4, 8... parts, as in WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu 2025).
The trajectory ends at a step that would be cut differently on the way back, which keeps the
transition reversible.

The coordinates of penalised terms' effects are many, and nearly standard normal. That part of their
motion is solved exactly (Shahbaba, Lan, Johnson and Neal 2014), so that the step need not shrink as
their number grows.
"""

import math
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.geometry.frames import Frame, log_density_at
from bayeszi.runtime.jit import managed, reduction, routine
from bayeszi.runtime.loops import add_scaled, copy, dot
from bayeszi.runtime.structs import Struct
from bayeszi.runtime.workers import STOP
from bayeszi.target.density import Density

MAX_DEPTH = 10
"""A trajectory doubles at most this many times, as in Stan."""
_ENERGY_TOLERANCE, _MOST_PARTS = 2.0, 256
"""A step diverges if it changes the energy by more than this, even when cut into so many parts. A
lower tolerance follows the trajectory more closely, and cuts more steps at the cost of more
gradients."""

INFO = np.dtype(
    [(name, "f8") for name in ("lp", "energy", "acceptance_rate", "step_size")]
    + [("n_steps", "i8"), ("tree_depth", "i8"), ("diverging", "?")],
    align=True,
)
"""What a transition reports, under ArviZ's names."""

CURRENT, _SUBTREES = 0, MAX_DEPTH + 2
_BACKWARD_END, _FORWARD_END, _TRIAL, _RETURN_TRIAL, _STATES = range(_SUBTREES, _SUBTREES + 5)


class IntegratorStates(Struct):
    """Points in phase space, a row for each.

    Row k is the state chosen from subtree k, so that row `CURRENT` is the chain's. Then come both
    ends of the trajectory, and two states on which a step is tried forwards and backwards.
    """

    position: Floats
    momentum: Floats
    gradient: Floats
    log_density: Floats
    energy: Floats


class Subtrees(Struct):
    """A stack, with a row for each subtree. The lowest is the whole trajectory so far."""

    log_weight: Floats
    """The log of the sum of exp(-energy) over the leaves."""
    first_momentum: Floats
    last_momentum: Floats
    momentum_sum: Floats


class NutsState(Struct):
    """One chain's position and working memory."""

    frame: Frame
    states: IntegratorStates
    subtrees: Subtrees
    shortest_time: float
    """A U-turn ends a trajectory only if it is seen over at least this much time."""

    @classmethod
    def at(cls, z: Floats, frame: Frame, shortest_time: float = 0.0) -> "NutsState":
        states = IntegratorStates(*np.zeros((3, _STATES, z.size)), *np.zeros((2, _STATES)))
        states.position[CURRENT], states.log_density[CURRENT] = z, math.nan  # not yet evaluated
        subtrees = Subtrees(np.zeros(_SUBTREES), *np.zeros((3, _SUBTREES, z.size)))
        return cls(frame, states, subtrees, shortest_time)


@routine
def _assign(states: IntegratorStates, row: int, source: int) -> None:
    copy(states.position[row], states.position[source])
    copy(states.momentum[row], states.momentum[source])
    copy(states.gradient[row], states.gradient[source])
    states.log_density[row], states.energy[row] = states.log_density[source], states.energy[source]


@routine
def _rotate(position: Floats, momentum: Floats, angle: float) -> None:
    """Replace the leapfrog's drift by the exact motion under a standard normal density.

    That motion rotates (z, p) by `angle`, where z is the position and p the momentum. The kicks
    before and after it already include the normal's force -z, so each is undone by adding z angle /
    2 to p.
    """
    if not position.size:
        return
    cos, sin = math.cos(angle), math.sin(angle)
    for i in range(position.size):
        z, p = position[i], momentum[i] + angle / 2 * position[i]
        position[i] = cos * z + sin * p
        momentum[i] = cos * p - sin * z + angle / 2 * position[i]


@routine
def _leapfrog(
    density: Density, frame: Frame, states: IntegratorStates, row: int, step: float, parts: int
) -> None:
    """Move a state by `parts` leapfrog steps of the size e = step / parts, and update its energy.

    With g the gradient of the log density, each is p += g e / 2, z += p e, and p += g e / 2 again.
    The energy is p'p / 2 less the log density.
    """
    position, momentum, gradient = states.position[row], states.momentum[row], states.gradient[row]
    part, head = step / parts, position.size - frame.diagonal.size
    for _ in range(parts):
        add_scaled(momentum, part / 2, gradient)
        add_scaled(position[:head], part, momentum)
        _rotate(position[head:], momentum[head:], part)
        states.log_density[row] = log_density_at(density, frame, position, gradient)
        add_scaled(momentum, part / 2, gradient)
    states.energy[row] = dot(momentum, momentum) / 2 - states.log_density[row]


@routine
def _step(
    density: Density, frame: Frame, states: IntegratorStates, end: int, step: float, info: Any
) -> tuple[bool, float]:
    """Move an end of the trajectory by one step, cut into as few parts as keep the energy.

    Returns whether it could, and the energy after the uncut step, by which the step size is tuned.
    """
    energy, parts, uncut = states.energy, 1, math.inf
    while True:
        _assign(states, _TRIAL, end)
        _leapfrog(density, frame, states, _TRIAL, step, parts)
        info["n_steps"] += parts
        if parts == 1 and math.isfinite(energy[_TRIAL]):
            uncut = energy[_TRIAL]
        if abs(energy[_TRIAL] - energy[end]) <= _ENERGY_TOLERANCE:
            break
        if parts == _MOST_PARTS:
            info["diverging"] = True
            return False, uncut
        parts *= 2
    while parts > 1:
        parts //= 2
        _assign(states, _RETURN_TRIAL, _TRIAL)
        _leapfrog(density, frame, states, _RETURN_TRIAL, -step, parts)
        info["n_steps"] += parts
        if abs(energy[_RETURN_TRIAL] - energy[_TRIAL]) <= _ENERGY_TOLERANCE:
            return False, uncut
    _assign(states, end, _TRIAL)
    return True, uncut


@reduction
def _join(subtrees: Subtrees, old: int, new: int) -> bool:
    """Add a subtree's momenta to those of the one before, and say whether they make a U-turn.

    They do if p'r <= 0, where p is the momentum at either end and r the sum of all momenta. The
    same test on each subtree with the nearest leaf of the other catches turns that the whole would
    miss.
    """
    first, last, total = subtrees.first_momentum, subtrees.last_momentum, subtrees.momentum_sum
    left, inner_left, inner_right, right = first[old], last[old], first[new], last[new]
    old_sum, new_sum = total[old], total[new]
    whole_left = whole_right = old_left = old_right = new_left = new_right = 0.0
    for i in range(left.size):
        whole = old_sum[i] + new_sum[i]
        from_old, from_new = old_sum[i] + inner_right[i], inner_left[i] + new_sum[i]
        whole_left += left[i] * whole
        whole_right += right[i] * whole
        old_left += left[i] * from_old
        old_right += inner_right[i] * from_old
        new_left += inner_left[i] * from_new
        new_right += right[i] * from_new
    add_scaled(old_sum, 1.0, new_sum)
    copy(inner_left, right)
    return min(whole_left, whole_right, old_left, old_right, new_left, new_right) <= 0


@routine
def _merge(states: IntegratorStates, subtrees: Subtrees, new: int, slack: float) -> bool:
    """Append subtree `new` to the one below, and say whether the two make a U-turn.

    The new subtree's state is chosen with probability W_new / (W_old + W_new), where W is a
    subtree's weight. `slack` is the standard exponential draw that decides it.
    """
    old, log_weight = new - 1, subtrees.log_weight
    both = np.logaddexp(log_weight[old], log_weight[new])
    # The whole trajectory favours its newer half, which moves the chain further.
    if log_weight[new] + slack > (log_weight[old] if old == CURRENT else both):
        _assign(states, old, new)
    log_weight[old] = both
    return _join(subtrees, old, new)


@routine
def _push_leaf(states: IntegratorStates, subtrees: Subtrees, top: int, leaf: int) -> None:
    _assign(states, top, leaf)
    subtrees.log_weight[top] = -states.energy[leaf]
    copy(subtrees.first_momentum[top], states.momentum[leaf])
    copy(subtrees.last_momentum[top], states.momentum[leaf])
    copy(subtrees.momentum_sum[top], states.momentum[leaf])


@managed
def transition(
    density: Density,
    state: NutsState,
    step: float,
    momentum: Floats,
    rng: np.random.Generator,
    info: Any,
    monitor: Integers,
) -> None:
    """Move the chain on, from a standard normal `momentum`.

    It fills `info`, a record of the type `INFO` that starts at zero.
    """
    frame, states, subtrees = state.frame, state.states, state.subtrees
    if math.isnan(states.log_density[CURRENT]):
        position, gradient = states.position[CURRENT], states.gradient[CURRENT]
        states.log_density[CURRENT] = log_density_at(density, frame, position, gradient)
    copy(states.momentum[CURRENT], momentum)
    initial = states.energy[CURRENT] = dot(momentum, momentum) / 2 - states.log_density[CURRENT]
    for row in (_BACKWARD_END, _FORWARD_END):
        _assign(states, row, CURRENT)
    _push_leaf(states, subtrees, CURRENT, _FORWARD_END)

    stopped, leaves = False, 0
    while not stopped and info["tree_depth"] < MAX_DEPTH:
        end, other_end, signed_step = _BACKWARD_END, _FORWARD_END, -step
        if rng.random() < 0.5:
            end, other_end, signed_step = _FORWARD_END, _BACKWARD_END, step
        copy(subtrees.first_momentum[CURRENT], states.momentum[other_end])
        copy(subtrees.last_momentum[CURRENT], states.momentum[end])
        top, count = 0, 1 << info["tree_depth"]
        for leaf in range(count):
            has_moved, uncut = _step(density, frame, states, end, signed_step, info)
            info["acceptance_rate"] += math.exp(min(0.0, initial - uncut))
            leaves += 1
            stopped = not has_moved or monitor[STOP] != 0
            if stopped:
                break
            top += 1
            _push_leaf(states, subtrees, top, end)
            # The whole trajectory is the highest bit, into which the last leaf carries.
            carries, size = leaf + count, 1
            while carries & 1 and not stopped:
                top, carries, size = top - 1, carries >> 1, 2 * size
                info["tree_depth"] += top == CURRENT
                has_turned = _merge(states, subtrees, top + 1, -math.log(rng.random()))
                stopped = has_turned and (size - 1) * step >= state.shortest_time
            if stopped:
                break
    info["lp"], info["energy"] = states.log_density[CURRENT], states.energy[CURRENT]
    info["acceptance_rate"] /= leaves
    info["step_size"] = step
