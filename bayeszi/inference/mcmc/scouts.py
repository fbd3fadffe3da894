"""Search the posterior for a tail that a proposal does not cover.

A proposal's own draws cannot show such a tail: the runs that never reach it have the most even
weights. So short Hamiltonian chains, the scouts, start far out along every parameter's axis and
follow gradients. They sample the posterior p tilted towards large importance weights w = p / q,

    p(x) / (1 + c / w(x)),

which is nearly p w where w < c, and p beyond. A region that the proposal q neglects is thus up to
c times as attractive as it is under p, while one without posterior mass holds no scout for long.
Early on, the half with the larger weights is cloned, as in multilevel splitting, so that one scout
in a narrow arm is enough. Weights are relative to their mean under q throughout.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.inference.diagnostics.importance import log_mean_weight
from bayeszi.inference.geometry.proposal import Proposal
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.lbfgs import optimise
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

_LARGE_WEIGHT = 100.0
"""The c above. An independence chain seldom proposes such a point, and then waits as many steps."""
_MOST_IN_TAIL = 0.25
"""Under the tilt, a tail with a few thousandths of the posterior holds this share of scouts."""
_SCOUTS, _NORMALISING_DRAWS = 32, 128
_FEWEST_CANDIDATES, _CANDIDATES_PER_AXIS = 500, 3
_NEAREST, _FARTHEST = 3.0, 15.0
"""How far out the scouts start, in standard deviations."""
_AWAY = 8.0
"""How far a component is moved, in the sds that a single row would leave it."""
_TRAJECTORIES, _LEAPFROG_STEPS = 13, 3
_CLONED_AFTER, _COUNTED = (1, 2, 3, 4), 4
"""The trajectories that end with cloning, and how many of the last ones are judged."""
_SAME_ARM = 0.5
"""The least cosine between the directions of two scouts in one arm of the posterior."""
_STAGE = "Searching for tails"


class _State(NamedTuple):
    """A row for each scout."""

    z: Floats
    """The whitened position."""
    log_density: Floats
    """Of the tilted posterior."""
    gradient: Floats
    log_weight: Floats

    @classmethod
    def joined(cls, *states: "_State") -> "_State":
        return cls(*map(np.concatenate, zip(*states, strict=True)))

    def take(self, rows: Integers) -> "_State":
        return _State(*(column[rows] for column in self))


@dataclass(frozen=True)
class _Tilted:
    target: Target
    proposal: Proposal
    whitening: Whitening
    log_evidence: float
    workers: Workers

    def at(self, z: Floats) -> _State:
        points = self.whitening.colour(z)
        log_p, gradient_p = self.target.with_gradient(points, self.workers, _STAGE)
        log_q, gradient_q = self.proposal.with_gradient(points)
        log_weight = log_p - log_q - self.log_evidence
        shortfall = math.log(_LARGE_WEIGHT) - log_weight
        gradient = gradient_p + special.expit(shortfall)[:, None] * (gradient_p - gradient_q)
        log_density = log_p - np.logaddexp(0.0, shortfall)
        return _State(z, log_density, self.whitening.pull_back(gradient), log_weight)


def find_tail(
    target: Target, proposal: Proposal, rng: np.random.Generator, workers: Workers
) -> Floats | None:
    """The centre of a region of the posterior that the proposal seldom reaches, if one is found."""
    whitening = proposal.average_whitening()
    with np.errstate(all="ignore"):  # far out, densities overflow; such moves are rejected
        draws = proposal.draw(_NORMALISING_DRAWS, rng)
        log_evidence = log_mean_weight(_log_weights(target, proposal, draws, workers))
        states = _explore(_Tilted(target, proposal, whitening, log_evidence, workers), rng)
    in_tail = states.log_weight > math.log(_LARGE_WEIGHT)
    if in_tail.mean() <= _MOST_IN_TAIL:
        return None
    return whitening.colour(_centre_of_fullest_arm(states.z[in_tail]))


def _explore(tilted: _Tilted, rng: np.random.Generator) -> _State:
    """The scouts' last few states. Each scout adapts its own step size throughout."""
    state = tilted.at(tilted.whitening.whiten(_starts(tilted, rng)))
    steps, states = np.full(_SCOUTS, 1.2 * tilted.target.size**-0.25), []
    for number in range(_TRAJECTORIES):
        state, accepted = _transition(tilted, state, steps, rng)
        steps = steps * np.where(accepted, 1.15, 0.6)
        states.append(state)
        if number in _CLONED_AFTER:
            clones = np.tile(np.argsort(-state.log_weight)[: _SCOUTS // 2], 2)
            state, steps = state.take(clones), steps[clones]
    return _State.joined(*states[-_COUNTED:])


def _centre_of_fullest_arm(z: Floats) -> Floats:
    """The mean over two arms would lie in neither."""
    directions = z / np.linalg.norm(z, axis=1, keepdims=True)
    together = directions @ directions.T > _SAME_ARM
    return np.asarray(z[together[together.sum(axis=1).argmax()]].mean(axis=0))


def _log_weights(target: Target, proposal: Proposal, points: Floats, workers: Workers) -> Floats:
    log_density = target.log_density(points, workers, _STAGE)
    return target.in_order(points, log_density) - proposal.log_density(points)


def _starts(tilted: _Tilted, rng: np.random.Generator) -> Floats:
    """Of many points far out from the proposal's components, those with the largest weights."""
    target, proposal = tilted.target, tilted.proposal
    count = max(_FEWEST_CANDIDATES, _CANDIDATES_PER_AXIS * 4 * target.size)
    counts = rng.multinomial(count, proposal.shares)
    candidates = np.vstack(
        [
            _far_out(each.whitening, n, rng)
            for each, n in zip(proposal.components, counts, strict=True)
        ]
    )
    candidates = np.vstack([candidates, *_with_a_component_away(target, tilted.whitening.centre)])
    log_weights = _log_weights(target, proposal, candidates, tilted.workers)
    return candidates[np.argsort(-log_weights)[:_SCOUTS]]


def _with_a_component_away(target: Target, centre: Floats) -> Iterator[Floats]:
    """In a mixture: each component held far off in turn, while the others take over its rows.

    Under a vague prior such a shelf can hold much of the mass, and no straight line leads to it.
    """
    coordinates, labels = target.coordinates, target.relabelling
    entries = labels.own_places(labels.parameters[0])[:, 0] if labels.size > 1 else np.zeros(0, int)
    for axis in (
        coordinates.has_coordinate.cumsum()[entries[coordinates.has_coordinate[entries]]] - 1
    ):
        held = np.eye(target.size)[axis]
        step = _AWAY * math.sqrt(target.data.count) * np.linalg.norm(target.scale[axis]) * held
        others = Whitening(centre, target.scale * (1 - held[:, None]))
        for start in (centre - step, centre + step):
            yield target.sorted(
                optimise(target.coreset(), start, tolerance=0.5, whitening=others).points[-1]
            )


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
    """One trajectory of Hamiltonian Monte Carlo for every scout, and whether it was accepted."""
    step = (steps * rng.uniform(0.7, 1.3, _SCOUTS))[:, None]
    end, momentum = start, rng.standard_normal(start.z.shape)
    energy = np.vecdot(momentum, momentum) / 2 - start.log_density
    for _ in range(_LEAPFROG_STEPS):
        momentum += step / 2 * end.gradient
        end = tilted.at(end.z + step * momentum)
        momentum += step / 2 * end.gradient
    log_density = tilted.target.in_order(tilted.whitening.colour(end.z), end.log_density)
    error = np.vecdot(momentum, momentum) / 2 - log_density - energy
    accepted = error < rng.standard_exponential(_SCOUTS)
    return _State.joined(start, end).take(np.arange(_SCOUTS) + _SCOUTS * accepted), accepted
