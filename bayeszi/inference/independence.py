"""Independence Metropolis (Tierney 1994).

Proposals do not depend on the chain, so all of them are evaluated first, in batches on threads,
and the chain is then one pass over their importance weights.
"""

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.contract import Settings
from bayeszi.inference.drawing import Segment
from bayeszi.inference.proposal import Proposal
from bayeszi.runtime.jit import compiled
from bayeszi.target.target import Target


class IndependenceChains:
    def __init__(
        self, target: Target, proposal: Proposal, starts: Floats, settings: Settings
    ) -> None:
        self.target, self.proposal, self.settings = target, proposal, settings
        self.move_to(target.sorted(starts))
        self.log_weights = np.zeros(0)
        """Of all that the current proposal has proposed."""

    def move_to(self, points: Floats) -> None:
        self.points, self.heights = points, self.target.log_density(points)

    def tune(self, count: int) -> Floats:
        """Run a pilot and refit the proposal to it. Returns the pilot's log weights."""
        offers = self._offers(count)
        heights, gradients = self.target.with_gradient(offers, self.settings.workers, "Tuning")
        heights = self.target.in_order(offers, heights)
        self._walk(offers, heights)
        log_weights, self.log_weights = self.log_weights, np.zeros(0)
        self.proposal = self.proposal.refitted(offers, heights, gradients)
        return log_weights

    def advance(self, count: int) -> Segment:
        offers = self._offers(count)
        heights = self.target.log_density(offers, self.settings.workers, "Sampling")
        return self._walk(offers, self.target.in_order(offers, heights))

    def _offers(self, count: int) -> Floats:
        return self.proposal.draw(count * len(self.points), self.settings.rng)

    def _walk(self, offers: Floats, offered_heights: Floats) -> Segment:
        chains = len(self.points)
        points, heights = np.vstack([self.points, offers]), np.r_[self.heights, offered_heights]
        log_weights = heights - self.proposal.log_density(points)
        slack = self.settings.rng.standard_exponential((chains, len(offers) // chains))
        states = np.empty(slack.shape, np.int64)
        _choose_states(log_weights, slack, states)
        self.points, self.heights = points[states[:, -1]], heights[states[:, -1]]
        self.log_weights = np.r_[self.log_weights, log_weights[chains:]]
        accepted = states == chains + np.arange(states.size).reshape(states.shape)
        return Segment(
            self.target.coordinates.values(points)[states],
            {"lp": heights[states], "acceptance_rate": 1.0 * accepted},
        )


@compiled
def _choose_states(log_weights: Floats, slack: Floats, states: Integers) -> None:
    """`log_weights` holds each chain's present state, then each chain's offers."""
    chains, count = slack.shape
    for chain in range(chains):
        current = chain
        for step in range(count):
            offer = chains + chain * count + step
            if log_weights[offer] + slack[chain, step] > log_weights[current]:
                current = offer
            states[chain, step] = current
