"""Search the posterior for a tail that a proposal does not cover.

A proposal's own draws cannot show such a tail: the runs that never reach it have the most even
weights. So short Hamiltonian chains, the scouts, start far out along every parameter's axis and
follow gradients. They sample the posterior p tilted towards large importance weights w = p / q,

    p(x) / (1 + c / w(x)),

which is nearly p w where w < c, and p beyond. A region that the proposal q neglects is thus up to
c times as attractive as it is under p, while one without posterior mass holds no scout for long.
Early on, the half with the larger weights is cloned, as in multilevel splitting, so that one scout
in a narrow tail is enough. Weights are relative to their mean under q throughout.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.inference.diagnostics.importance import log_mean_weight
from bayeszi.inference.geometry.proposal import Proposal
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.starts import with_a_component_away
from bayeszi.runtime.workers import Workers
from bayeszi.target.ordering import Ordered

_LARGE_WEIGHT = 100.0
"""The c above. An independence chain seldom proposes such a point, and then waits as many steps."""
_MOST_IN_TAIL = 0.25
"""Under the tilt, a tail with a few thousandths of the posterior holds this share of scouts."""
_SCOUTS, _NORMALISING_DRAWS = 32, 128
"""The number of scouts, and of the proposals whose mean weight sets the unit of all weights."""
_FEWEST_CANDIDATES, _CANDIDATES_PER_AXIS = 500, 3
"""The points from which the starts are chosen cost one evaluation each, and a scout costs 39."""
_NEAREST, _FARTHEST = 3.0, 15.0
"""How far out the scouts start, in standard deviations."""
_TRAJECTORIES, _LEAPFROG_STEPS = 13, 3
_CLONED_AFTER, _COUNTED = (1, 2, 3, 4), 4
"""The trajectories that end with cloning, and how many of the last ones are judged."""
_SAME_TAIL = 0.5
"""The least cosine between the directions of two scouts that are in the same tail."""
_STAGE = "Searching for tails"


class _State(NamedTuple):
    """Where the scouts are, with a row for each."""

    z: Floats
    """The whitened position."""
    log_density: Floats
    """It is that of the tilted posterior, as is the gradient."""
    gradient: Floats
    log_weight: Floats

    @classmethod
    def joined(cls, *states: "_State") -> "_State":
        return cls(*map(np.concatenate, zip(*states, strict=True)))

    def take(self, rows: Integers) -> "_State":
        return _State(*(column.take(rows, axis=0) for column in self))


@dataclass(frozen=True)
class _Tilted:
    """The tilted posterior of the module's docstring, in whitened coordinates."""

    ordered: Ordered
    proposal: Proposal
    whitening: Whitening
    log_evidence: float
    workers: Workers

    def at(self, z: Floats) -> _State:
        points = self.whitening.colour(z)
        log_p, gradient_p = self.ordered.target.with_gradient(points, self.workers, _STAGE)
        log_q, gradient_q = self.proposal.with_gradient(points)
        log_weight = log_p - log_q - self.log_evidence
        shortfall = math.log(_LARGE_WEIGHT) - log_weight
        gradient = gradient_p + special.expit(shortfall)[:, None] * (gradient_p - gradient_q)
        log_density = log_p - np.logaddexp(0.0, shortfall)
        return _State(z, log_density, self.whitening.pull_back(gradient), log_weight)


def find_tail(
    ordered: Ordered, proposal: Proposal, rng: np.random.Generator, workers: Workers
) -> Floats | None:
    """Give the centre of a part of the posterior that the proposal seldom reaches, or None."""
    whitening = proposal.average_whitening()
    with np.errstate(all="ignore"):  # far out, densities overflow; such moves are rejected
        draws = proposal.draw(_NORMALISING_DRAWS, rng)
        log_evidence = log_mean_weight(_log_weights(ordered, proposal, draws, workers))
        states = _explore(_Tilted(ordered, proposal, whitening, log_evidence, workers), rng)
    in_tail = states.log_weight > math.log(_LARGE_WEIGHT)
    if in_tail.mean() <= _MOST_IN_TAIL:
        return None
    return whitening.colour(_centre_of_fullest_tail(states.z[in_tail]))


def _explore(tilted: _Tilted, rng: np.random.Generator) -> _State:
    """Give the scouts' last few states. Each scout adapts its step size throughout."""
    state = tilted.at(tilted.whitening.whiten(_starts(tilted, rng)))
    steps, states = np.full(_SCOUTS, 1.2 * state.z.shape[1] ** -0.25), []
    for number in range(_TRAJECTORIES):
        state, accepted = _transition(tilted, state, steps, rng)
        steps = steps * np.where(accepted, 1.15, 0.6)
        states.append(state)
        if number in _CLONED_AFTER:
            clones = np.tile(np.argsort(-state.log_weight)[: _SCOUTS // 2], 2)
            state, steps = state.take(clones), steps[clones]
    return _State.joined(*states[-_COUNTED:])


def _centre_of_fullest_tail(z: Floats) -> Floats:
    """Average the scouts of one tail only, since the mean over two would lie in neither."""
    directions = z / np.linalg.norm(z, axis=1, keepdims=True)
    together = directions @ directions.T > _SAME_TAIL
    return np.asarray(z[together[together.sum(axis=1).argmax()]].mean(axis=0))


def _log_weights(ordered: Ordered, proposal: Proposal, points: Floats, workers: Workers) -> Floats:
    return ordered.log_density(points, workers, _STAGE) - proposal.log_density(points)


def _starts(tilted: _Tilted, rng: np.random.Generator) -> Floats:
    """Try many points far out from the proposal's components, and keep those of largest weight."""
    ordered, proposal = tilted.ordered, tilted.proposal
    count = max(_FEWEST_CANDIDATES, _CANDIDATES_PER_AXIS * 4 * ordered.target.size)
    allotted = zip(proposal.components, rng.multinomial(count, proposal.shares), strict=True)
    far_out = [_far_out(component.whitening, n, rng) for component, n in allotted]
    candidates = np.vstack([*far_out, *with_a_component_away(ordered, tilted.whitening.centre)])
    log_weights = _log_weights(ordered, proposal, candidates, tilted.workers)
    return candidates[np.argsort(-log_weights)[:_SCOUTS]]


def _far_out(whitening: Whitening, count: int, rng: np.random.Generator) -> Floats:
    """Move each parameter in turn: up and down, alone and with the others following."""
    alone = whitening.whiten(whitening.centre + np.eye(whitening.width))
    axes = rng.permutation(np.vstack([alone, -alone, whitening.root, -whitening.root]))
    axes = np.resize(axes / np.linalg.norm(axes, axis=1, keepdims=True), (count, whitening.width))
    distances = rng.uniform(_NEAREST, _FARTHEST, (count, 1))
    return whitening.colour(distances * axes + rng.normal(0, 0.5, axes.shape))


def _transition(
    tilted: _Tilted, start: _State, steps: Floats, rng: np.random.Generator
) -> tuple[_State, Mask]:
    """Run a trajectory of Hamiltonian Monte Carlo for every scout, and say which were accepted."""
    step = (steps * rng.uniform(0.7, 1.3, _SCOUTS))[:, None]
    end, momentum = start, rng.standard_normal(start.z.shape)
    energy = np.vecdot(momentum, momentum) / 2 - start.log_density
    for _ in range(_LEAPFROG_STEPS):
        momentum += step / 2 * end.gradient
        end = tilted.at(end.z + step * momentum)
        momentum += step / 2 * end.gradient
    log_density = tilted.ordered.in_order(tilted.whitening.colour(end.z), end.log_density)
    error = np.vecdot(momentum, momentum) / 2 - log_density - energy
    accepted = error < rng.standard_exponential(_SCOUTS)
    return _State.joined(start, end).take(np.arange(_SCOUTS) + _SCOUTS * accepted), accepted
