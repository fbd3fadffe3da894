"""Independence Metropolis (Tierney 1994).

Proposals do not depend on the chain, so all of them are evaluated first, in batches on threads,
and the chain is then one pass over their importance weights.

Once the chains are tuned, proposals with a weight below a threshold are first thinned by rejection
sampling. What is left has a known density, under which no weight is below the threshold. The chain
is as exact, and repeats itself less.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.inference.contract import Settings
from bayeszi.inference.diagnostics.importance import efficiency
from bayeszi.inference.drawing import Segment
from bayeszi.inference.geometry.proposal import Proposal
from bayeszi.inference.geometry.t_mixtures import fit_to_pilot
from bayeszi.inference.mcmc.adaptation import windows
from bayeszi.runtime.jit import compiled
from bayeszi.target.ordering import Ordered

TELLING_PILOT = 100
"""A pilot of fewer proposals says too little about their weights to be acted on."""
_THINNED_SHARE = 2 / 3
"""This share of a pilot's weights is below the threshold. A larger share gives draws that are more
nearly independent and cost more proposals, and this one is about the most efficient."""
_MOST_PROPOSALS_PER_DRAW = 20
"""Thinning is given up beyond this, so that a draw's work is bounded."""
_NEARLY_NORMAL, _MOST_FOR_EXTRA_COMPONENTS = 0.7, 40
"""A single t whose weights are less efficient than this gets more components along the skew,
unless there are more parameters than a pilot can fit several covariances for."""
_WELL_FITTED = 0.8
"""Weights this efficient are near the 86% or so that the t's reach on a normal posterior."""
_GOLDEN_TURN = (math.sqrt(5) - 1) / 2
"""Of all constants to add modulo 1, this spreads successive values the most evenly."""


class _Proposed(NamedTuple):
    points: Floats
    log_densities: Floats
    log_weights: Floats

    @classmethod
    def joined(cls, *batches: "_Proposed") -> "_Proposed":
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def take(self, rows: Integers) -> "_Proposed":
        return _Proposed(*(column.take(rows, axis=0) for column in self))


class IndependenceChains:
    """Chains that share one proposal, and keep to the region of an ordered target."""

    def __init__(
        self, ordered: Ordered, proposal: Proposal, starts: Floats, settings: Settings
    ) -> None:
        self.ordered, self.target, self.points = ordered, ordered.target, ordered.sorted(starts)
        self.proposal, self.rng, self.workers = proposal, settings.rng, settings.workers
        self.may_cut_tuning = settings.tune is None
        self.threshold = -math.inf
        """Proposals with a lower log weight are thinned."""
        self.pilot = self.log_weights = np.zeros(0)
        """The log weights of the last pilot run, and those of all proposals since."""

    def tune(self, count: int) -> None:
        """Refit the proposal after each of two pilot runs, and set the threshold by the last.

        Unless the user has chosen the warm-up, one run is enough if it leaves little to improve.
        """
        [first, *others] = self.proposal.components
        may_extend = not others and self.target.size <= _MOST_FOR_EXTRA_COMPONENTS
        for number, length in enumerate(filter(None, windows(count, (0.5, 0.5)))):
            points = self.proposal.draw(length * len(self.points), self.rng)
            log_densities, gradients = self.target.with_gradient(points, self.workers, "Tuning")
            proposed = self._weighed(points, self.ordered.in_order(points, log_densities))
            self._walk(proposed, -math.inf)
            self.pilot, self.log_weights = proposed.log_weights, np.zeros(0)
            self.proposal = fit_to_pilot(self.proposal, points, self.pilot, gradients)
            share = efficiency(self.pilot)
            if self.may_cut_tuning and share >= _WELL_FITTED:
                break
            if number == 0 and may_extend and share < _NEARLY_NORMAL:
                self.proposal = self.proposal.extended(first.whitening.centre)
        if self.pilot.size >= TELLING_PILOT:
            self.threshold = float(np.quantile(self.pilot, _THINNED_SHARE, method="lower"))

    def advance(self, count: int) -> Segment:
        """Make draws. If too few proposals come near the threshold, none are thinned any more."""
        wanted, batches, tried, kept = count * len(self.points), [], 0, 0
        while kept < wanted:
            if tried >= _MOST_PROPOSALS_PER_DRAW * wanted:
                self.threshold = -math.inf
                return self.advance(count)
            size = min(math.ceil((wanted - kept) * (1.05 * tried / kept if kept else 1)), wanted)
            points = self.proposal.draw(size, self.rng)
            log_densities = self.ordered.log_density(points, self.workers, "Sampling")
            proposed = self._weighed(points, log_densities)
            self.log_weights = np.concatenate([self.log_weights, proposed.log_weights])
            passes = proposed.log_weights + self.rng.standard_exponential(size) >= self.threshold
            batches.append(proposed.take(np.flatnonzero(passes)[: wanted - kept]))
            tried, kept = tried + size, kept + batches[-1].log_densities.size
        visited, accepted = self._walk(_Proposed.joined(*batches), self.threshold)
        stats = {"lp": visited.log_densities, "acceptance_rate": 1.0 * accepted}
        return Segment(self.target.coordinates.values(visited.points), stats)

    def _weighed(self, points: Floats, log_densities: Floats) -> _Proposed:
        log_weights = log_densities - self.proposal.log_density(points)
        return _Proposed(points, log_densities, np.fmax(log_weights, -np.inf))  # NaN becomes -inf

    def _walk(self, proposed: _Proposed, threshold: float) -> tuple[_Proposed, Mask]:
        """Give each chain's states, and whether each is an accepted proposal."""
        chains = len(self.points)
        here = self._weighed(self.points, self.target.log_density(self.points))
        places = _Proposed.joined(here, proposed)
        states = np.empty((chains, len(proposed.points) // chains), np.int64)
        uniforms = self.rng.random(chains)
        _choose_states(np.maximum(places.log_weights, threshold), uniforms, states)
        self.points = places.points[states[:, -1]]
        return places.take(states), states == chains + np.arange(states.size).reshape(states.shape)


@compiled
def _choose_states(log_weights: Floats, uniforms: Floats, states: Integers) -> None:
    """Accept each proposal if a uniform u is below its weight over the current state's weight.

    `log_weights` holds each chain's present state, then each chain's proposals. `states` is filled
    with indices into it.

    As in Neal (2020), u is not drawn anew but is part of the chain's state. Each step adds a
    constant to it, modulo 1, and an accepted move keeps its product with the weight. Both leave
    the posterior unchanged, and long runs of rejections get rarer.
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
