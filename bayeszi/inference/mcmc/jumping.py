"""A local sampler within modes, and independence proposals between them.

As in Tjelmeland and Hegstad (2001). Both moves leave the posterior unchanged, so their
alternation does too, however poor the proposals are.
"""

from typing import Protocol

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.drawing import Segment
from bayeszi.inference.mcmc.independence import IndependenceChains

_DRAWS_BETWEEN_JUMPS, _PROPOSALS_PER_DRAW = 10, 4


class LocalChains(Protocol):
    points: Floats
    is_symmetric: bool
    """Whether relabelling a start only relabels what follows. Then sorting the draws is exact."""

    def advance(self, count: int) -> Segment: ...


def advance_with_jumps(local: LocalChains, jumper: IndependenceChains, count: int) -> Segment:
    """Jumps act on the region where components are in order.

    A sampler that is not symmetric, such as NUTS with its metric, must stay in that region too.
    One step of it is reversible, so refusing a step that leaves keeps it exact.
    """
    target, segments = jumper.target, []
    is_walled = bool(target.relabelling.classes) and not local.is_symmetric
    stride = 1 if is_walled else _DRAWS_BETWEEN_JUMPS
    for done in range(0, count, stride):
        jumper.settings.workers.bar.show("Sampling", done, count)
        local.points = before = target.sorted(local.points)
        moved = local.advance(min(stride, count - done))
        stays = target.relabelling.is_sorted(moved.values[:, -1:]) | (not is_walled)
        jumper.move_to(np.where(stays, target.sorted(local.points), before))
        jumped = jumper.advance(_PROPOSALS_PER_DRAW * stride)
        moved.values[:, -1] = jumped.values[:, -1]
        moved.stats["lp"][:, -1] = jumped.stats["lp"][:, -1]
        local.points = jumper.points
        segments.append(moved)
    return Segment.joined(segments)
