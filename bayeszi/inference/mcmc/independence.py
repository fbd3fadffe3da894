"""Independence Metropolis (Tierney 1994).

Proposals do not depend on the chain, so all of them are evaluated first, in batches on threads,
and the chain is then one pass over their importance weights.

Proposals with a weight below some threshold can first be thinned, by rejection sampling. What is
left has a known density, under which no weight is below the threshold. The chain is as exact, and
repeats itself less.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.inference.contract import Settings
from bayeszi.inference.drawing import Segment
from bayeszi.inference.geometry.proposal import Proposal
from bayeszi.runtime.jit import compiled
from bayeszi.target.target import Target

_MOST_PROPOSALS_PER_DRAW = 20
_GOLDEN_TURN = (math.sqrt(5) - 1) / 2


class _Proposed(NamedTuple):
    points: Floats
    log_densities: Floats
    log_weights: Floats

    @classmethod
    def joined(cls, *batches: "_Proposed") -> "_Proposed":
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def take(self, rows: Integers) -> "_Proposed":
        return _Proposed(*(column[rows] for column in self))


class IndependenceChains:
    def __init__(
        self, target: Target, proposal: Proposal, starts: Floats, settings: Settings
    ) -> None:
        self.target, self.proposal, self.settings = target, proposal, settings
        self.move_to(target.sorted(starts))
        self.log_weights = np.zeros(0)
        """Of all that the current proposal has proposed."""

    def move_to(self, points: Floats) -> None:
        self.points, self.log_densities = points, self.target.log_density(points)

    def tune(self, count: int) -> Floats:
        """Run a pilot and refit the proposal to it. Returns the pilot's log weights."""
        points = self.proposal.draw(count * len(self.points), self.settings.rng)
        log_densities, gradients = self.target.with_gradient(
            points, self.settings.workers, "Tuning"
        )
        proposed = self._weighed(points, log_densities)
        self._walk(proposed, -math.inf)
        self.proposal = self.proposal.refitted(points, proposed.log_densities, gradients)
        self.log_weights = np.zeros(0)
        return proposed.log_weights

    def advance(self, count: int, threshold: float = -math.inf) -> Segment:
        """`threshold` is a log weight. If too few proposals come near it, none are thinned."""
        rng, wanted = self.settings.rng, count * len(self.points)
        batches, tried, kept = [], 0, 0
        while kept < wanted:
            if tried >= _MOST_PROPOSALS_PER_DRAW * wanted:
                return self.advance(count)
            size = min(math.ceil((wanted - kept) * (1.05 * tried / kept if kept else 1)), wanted)
            points = self.proposal.draw(size, rng)
            log_densities = self.target.log_density(points, self.settings.workers, "Sampling")
            proposed = self._weighed(points, log_densities)
            self.log_weights = np.r_[self.log_weights, proposed.log_weights]
            passes = proposed.log_weights + rng.standard_exponential(size) >= threshold
            batches.append(proposed.take(np.flatnonzero(passes)[: wanted - kept]))
            tried, kept = tried + size, kept + batches[-1].log_densities.size
        visited, accepted = self._walk(_Proposed.joined(*batches), threshold)
        stats = {"lp": visited.log_densities, "acceptance_rate": 1.0 * accepted}
        return Segment(self.target.coordinates.values(visited.points), stats)

    def _weighed(self, points: Floats, log_densities: Floats) -> _Proposed:
        log_densities = self.target.in_order(points, log_densities)
        log_weights = log_densities - self.proposal.log_density(points)
        return _Proposed(
            points, log_densities, np.where(np.isnan(log_weights), -np.inf, log_weights)
        )

    def _walk(self, proposed: _Proposed, threshold: float) -> tuple[_Proposed, Mask]:
        """Gives each chain's states, and whether each is an accepted proposal."""
        chains = len(self.points)
        here = (
            self.points,
            self.log_densities,
            self.log_densities - self.proposal.log_density(self.points),
        )
        places = _Proposed.joined(_Proposed(*here), proposed)
        states = np.empty((chains, proposed.log_densities.size // chains), np.int64)
        _choose_states(
            np.maximum(places.log_weights, threshold), self.settings.rng.random(chains), states
        )
        self.points, self.log_densities, _ = places.take(states[:, -1])
        return places.take(states), states == chains + np.arange(states.size).reshape(states.shape)


@compiled
def _choose_states(log_weights: Floats, uniforms: Floats, states: Integers) -> None:
    """`log_weights` holds each chain's present state, then each chain's proposals.

    The uniform that decides is part of the chain's state, as in Neal (2020): it turns by a fixed
    angle, and an accepted move keeps its product with the weight. Both steps leave the posterior
    unchanged. Long runs of rejections get rarer, which adds about a quarter to the ESS.
    """
    chains, count = states.shape
    for chain in range(chains):
        current, uniform = chain, uniforms[chain]
        for step in range(count):
            proposal = chains + chain * count + step
            uniform = (uniform + _GOLDEN_TURN) % 1.0
            rescaled = uniform * math.exp(log_weights[current] - log_weights[proposal])
            if rescaled < 1.0:
                current, uniform = proposal, rescaled
            states[chain, step] = current
