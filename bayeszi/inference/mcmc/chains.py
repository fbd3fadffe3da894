"""The contract that all Markov chains keep, and the budget that limits their work."""

import math
from dataclasses import dataclass
from typing import Protocol

from bayeszi.arrays import Floats
from bayeszi.inference.contract import Settings
from bayeszi.inference.drawing import Segment
from bayeszi.target.target import Target

OVERRUN = 2.0
"""A run's length is planned from the cost of earlier transitions, and it is cut off at this many
times its allowance. A smaller factor would often cut runs whose chains differ in cost by chance."""
_GRADIENTS_TO_KEEP_A_DRAW = 4
"""Storing and summarising a draw takes about as long as this many gradients of a small model."""
_GRADIENTS_PER_ORDERED_DRAW = 1024
"""Each iteration that the user asks for adds this to the budget. It is Stan's longest trajectory,
so a run that needs more on average is beyond what NUTS is used for."""
_WINDOW_SHARE = 0.06
"""Each of the four windows of a warm-up gets this share of the budget, to leave room to retry."""
_FEWEST_DRAWS = 100
"""Even a run that cannot converge plans for this many, so that its diagnostics can say why."""


class Chains(Protocol):
    """Several chains of one kernel, which warm up together and share what they learn."""

    target: Target
    """Tuning may replace it by the same posterior in other coordinates."""
    points: Floats
    """Where each chain is, in the target's coordinates. Another kernel may move them."""

    def tune(self, count: int) -> None:
        """Warm up for `count` iterations of each chain. Nothing adapts at any other time."""

    def advance(self, count: int) -> Segment:
        """Make `count` draws of each chain, or fewer if a budget is spent first."""


@dataclass
class Budget:
    """The work that each chain may do, and the account of what it has done.

    Work is counted in draws and gradients and never in seconds, so that the draws depend on the
    seed alone. Only NUTS charges gradients: other kernels do a bounded amount of work for a draw.
    """

    first_draws: int = 0
    """This many draws are made before convergence is first judged."""
    most_draws: int = 0
    gradients: float = math.inf
    """Warm-up, draws and retries are planned to take no more than this."""
    window: float = math.inf
    """Each window of warm-up is planned to take no more gradients than this."""
    limit: float = math.inf
    """Sampling is cut off once `spent` is above this."""
    spent: float = 0.0
    per_draw: float = 1.0
    """This is the mean number of gradients for a transition in the latest run."""

    @classmethod
    def for_nuts(cls, first: int, most: int, gradients: float, settings: Settings) -> "Budget":
        """Divide `gradients` among the chains. With more than four, each still gets a quarter."""
        gradients /= min(settings.chains, 4)
        gradients += _GRADIENTS_PER_ORDERED_DRAW * (settings.draws or 0)
        window = _GRADIENTS_PER_ORDERED_DRAW * (settings.tune or 0) or _WINDOW_SHARE * gradients
        return cls(first, most, gradients, window)

    def plan_draws(self) -> int:
        """Set the limit for sampling after a warm-up, and give how many draws can be paid for."""
        self.limit = max(OVERRUN * self.gradients, self.spent + self.gradients / 2)
        affordable = (self.gradients - self.spent) / (self.per_draw + _GRADIENTS_TO_KEEP_A_DRAW)
        return int(min(max(affordable, _FEWEST_DRAWS), self.most_draws))
