"""Alternate a local kernel, which moves within a mode, with independence jumps between modes.

This follows Tjelmeland and Hegstad (2001). Both moves leave the posterior unchanged, so their
alternation does too, however poor the proposals are.
"""

from dataclasses import dataclass

import numpy as np

from bayeszi.inference.contract import Settings
from bayeszi.inference.diagnostics.convergence import FEWEST_DRAWS
from bayeszi.inference.drawing import Segment
from bayeszi.inference.geometry.proposal import Proposal
from bayeszi.inference.mcmc.chains import Budget, Chains
from bayeszi.inference.mcmc.independence import IndependenceChains
from bayeszi.target.ordering import Ordered

_CYCLE, _PROPOSALS_PER_DRAW = 10, 4
"""The draws in one cycle of local moves and jumps, and the jumps that are proposed for each. A
longer cycle spends less time in Python, and changes modes less often."""
_TRIAL_DRAWS = 50


@dataclass(frozen=True)
class Jumps:
    """The jumps that a local kernel alternates with."""

    ordered: Ordered
    proposal: Proposal
    kernel_is_tuned: bool
    """Whether the local kernel suits only the copy of the posterior that it was tuned in, as NUTS
    does by its metric. A Gibbs sampler moves as well in any."""


class JumpingChains:
    """Chains in which each cycle of draws begins with local moves and ends with jumps.

    Jumps keep a mixture's components in order, and a local kernel does not. For Gibbs, the labels
    are permuted at random before its moves and sorted after them, which keeps the chain exact.
    NUTS is tuned to one labelling, so it takes one transition at a time, and a transition that
    breaks the order is rejected. That is exact too, since each transition is reversible.
    """

    def __init__(self, local: Chains, jumps: Jumps, budget: Budget, settings: Settings) -> None:
        self.local, self.target, self.points = local, local.target, local.points
        self.jumper = IndependenceChains(jumps.ordered, jumps.proposal, local.points, settings)
        self.jumps, self.budget, self.settings = jumps, budget, settings
        self.by_jumps = 1
        """This many of a cycle's draws are taken from its jumps, and the rest from local moves."""

    def tune(self, count: int) -> None:
        """Tune NUTS, or for Gibbs choose how many draws of each cycle are to come from jumps.

        Jumps get more of the draws if they are often accepted. A cycle's local draws all lie in
        one mode, so they estimate the share of a rare mode poorly.
        """
        if self.jumps.kernel_is_tuned:
            self.local.points = self.points
            self.local.tune(count)
            self.points = self.local.points
        elif count:
            self.advance(count)
            lp = self.jumper.advance(_PROPOSALS_PER_DRAW * _TRIAL_DRAWS).stats["lp"]
            moves = np.mean(np.diff(lp[:, ::_PROPOSALS_PER_DRAW]) != 0)
            self.by_jumps = int(np.clip(_CYCLE * moves, 1, _CYCLE - 2))

    def advance(self, count: int) -> Segment:
        local, jumper, ordered, segments = self.local, self.jumper, self.jumps.ordered, []
        is_confined = ordered.has_symmetries and self.jumps.kernel_is_tuned
        cycle = 1 if is_confined else _CYCLE
        for done in range(0, count, cycle):
            if self.budget.spent > self.budget.limit and done >= FEWEST_DRAWS:
                break
            self.settings.workers.bar.show("Sampling", done, count)
            length, before = min(cycle, count - done), ordered.sorted(self.points)
            by_jumps = min(self.by_jumps, length)
            local.points = before if is_confined else ordered.shuffled(before, self.settings.rng)
            moved = local.advance(length - by_jumps + 1)
            if is_confined:
                stays = ordered.contains(local.points)[:, None]
                local.points = np.where(stays, local.points, before)
            jumper.points = ordered.sorted(local.points)
            jumped, self.points = jumper.advance(_PROPOSALS_PER_DRAW * cycle), jumper.points
            kept = slice(-1 - _PROPOSALS_PER_DRAW * (by_jumps - 1), None, _PROPOSALS_PER_DRAW)
            lp = np.hstack([moved.stats["lp"][:, :-1], jumped.stats["lp"][:, kept]])
            values = np.hstack([moved.values[:, :-1], jumped.values[:, kept]])
            segments.append(Segment(values, moved.stats | {"lp": lp}))
        return Segment.joined(segments)
