"""A local sampler within modes, and independence proposals between them.

As in Tjelmeland and Hegstad (2001). Both moves leave the posterior unchanged, so their
alternation does too, however poor the proposals are.
"""

from typing import Protocol

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.diagnostics.convergence import FEWEST_DRAWS
from bayeszi.inference.drawing import Segment
from bayeszi.inference.mcmc.independence import IndependenceChains

_DRAWS_BETWEEN_JUMPS, _PROPOSALS_PER_DRAW, _TRIAL_DRAWS = 10, 4, 50


class LocalChains(Protocol):
    points: Floats
    takes_any_labels: bool
    """Whether it moves as well under one labelling of the components as under another."""

    @property
    def is_spent(self) -> bool:
        """Whether it has done all the work that it may."""

    def advance(self, count: int) -> Segment: ...


def draws_for_jumps(jumper: IndependenceChains) -> int:
    """How many draws of each stretch to leave to the jumps: the more, the more often they move.

    The local sampler's draws all lie in one mode, so that a rare mode's would come in lumps.
    """
    lp = jumper.advance(_PROPOSALS_PER_DRAW * _TRIAL_DRAWS).stats["lp"]
    moves = np.mean(np.diff(lp[:, ::_PROPOSALS_PER_DRAW]) != 0)
    return int(np.clip(_DRAWS_BETWEEN_JUMPS * moves, 1, _DRAWS_BETWEEN_JUMPS - 2))


def advance_with_jumps(
    local: LocalChains, jumper: IndependenceChains, count: int, by_jumps: int = 1
) -> Segment:
    """Jumps act on the region where components are in order, and end each stretch of draws.

    Given random labels, a chain there follows the whole posterior, which any local sampler keeps.
    One that is tuned to the labels, as NUTS is by its metric, must instead stay in the region. One
    step of it is reversible, so refusing a step that leaves keeps it exact.
    """
    target, segments = jumper.target, []
    is_walled = bool(target.relabelling.classes) and not local.takes_any_labels
    stride = 1 if is_walled else _DRAWS_BETWEEN_JUMPS
    for done in range(0, count, stride):
        if local.is_spent and done >= FEWEST_DRAWS:
            break
        jumper.settings.workers.bar.show("Sampling", done, count)
        local.points = before = target.sorted(local.points)
        if target.relabelling.classes and not is_walled:
            orders = target.relabelling.random_orders(len(before), jumper.settings.rng)
            local.points = target.permuted(before, orders)
        length = min(stride, count - done)
        moved = local.advance(max(length - by_jumps, 0) + 1)
        stays = target.relabelling.is_sorted(moved.values[:, -1:]) | (not is_walled)
        jumper.move_to(np.where(stays, target.sorted(local.points), before))
        jumped, last = jumper.advance(_PROPOSALS_PER_DRAW * stride), min(by_jumps, length)
        kept = slice(-1 - _PROPOSALS_PER_DRAW * (last - 1), None, _PROPOSALS_PER_DRAW)
        lp = np.hstack([moved.stats["lp"][:, :-1], jumped.stats["lp"][:, kept]])
        values = np.hstack([moved.values[:, :-1], jumped.values[:, kept]])
        segments.append(Segment(values, moved.stats | {"lp": lp}))
        local.points = jumper.points
    return Segment.joined(segments)
