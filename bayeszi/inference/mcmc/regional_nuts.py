"""NUTS with a metric for each group of modes, where no single metric suits them all.

Under the metric of one mode, a narrower mode forces steps so short that a transition can cost
hundreds of times as much. So the space is divided into regions by the nearest mode, and each region
has a sampler that is tuned there. A transition that leaves its region is rejected. Each transition
is reversible, so that keeps the posterior exact, and jumps carry the chains between regions.
"""

import math

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.contract import Settings, Stats
from bayeszi.inference.drawing import Segment
from bayeszi.inference.geometry.proposal import Proposal
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.mcmc.chains import Budget
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.target.target import Target

_MOST_MISMATCH, _MOST_REGIONS = 8.0, 4
"""A mode gets its own region if the others' metrics would make transitions this much more costly.
A region costs a warm-up, and its walls slow the chains, so a milder mismatch is cheaper to bear."""


class RegionalChains:
    """Chains that each move by the sampler of the region that they are in."""

    goal = NutsChains.goal

    def __init__(
        self, target: Target, modes: Proposal, starts: Floats, budget: Budget, settings: Settings
    ) -> None:
        """`modes` has a component about each mode, with the most massive first."""
        self.target, self.modes, self.points, self.budget = target, modes, starts, budget
        metrics, self.regions = regions_of(modes)
        window = budget.window / len(metrics)
        self.samplers = [
            NutsChains(target, metric, starts, Budget(window=window), settings)
            for metric in metrics
        ]

    def tune(self, count: int) -> None:
        """Tune each region's sampler, starting from its mode."""
        regions, chains = self._region(self.points), len(self.points)
        for number, sampler in enumerate(self.samplers):
            sampler.points = np.tile(sampler.whitening.centre, (chains, 1))
            sampler.goal, sampler.budget.spent = self.goal, 0.0
            sampler.tune(count)
            self.budget.spent += sampler.budget.spent
            if count:
                self.points = np.where(regions[:, None] == number, sampler.points, self.points)
        self.budget.per_draw = self.samplers[0].budget.per_draw

    def advance(self, count: int) -> Segment:
        return Segment.joined([self._transition() for _ in range(count)])

    def _transition(self) -> Segment:
        regions, moved, stats = self._region(self.points), self.points.copy(), Stats()
        for number in np.unique(regions):
            sampler, here = self.samplers[number], regions == number
            sampler.points = self.points[here]
            for name, column in sampler.advance(1).stats.items():
                stats.setdefault(name, np.zeros((len(moved), 1), column.dtype))[here] = column
            moved[here] = sampler.points
        self.points = np.where((self._region(moved) == regions)[:, None], moved, self.points)
        self.budget.spent += float(stats["n_steps"].mean())
        stats["lp"] = self.target.log_density(self.points)[:, None]
        return Segment(self.target.coordinates.values(self.points)[:, None], stats)

    def _region(self, points: Floats) -> Integers:
        return self.regions[self.modes.nearest(points)]


def regions_of(proposal: Proposal) -> tuple[list[Whitening], Integers]:
    """Give the metric of each region, and the region of each of the proposal's components."""
    metrics, regions = list[Whitening](), []
    for shape in (each.whitening for each in proposal.components):
        mismatches = [_mismatch(metric, shape) for metric in metrics]
        if min(mismatches, default=math.inf) > _MOST_MISMATCH and len(metrics) < _MOST_REGIONS:
            metrics.append(shape)
            mismatches.append(1.0)
        regions.append(np.argmin(mismatches))
    return metrics, np.array(regions)


def _mismatch(metric: Whitening, mode: Whitening) -> float:
    """Give a mode's widest sd over its narrowest under a metric, about the steps to cross it."""
    return float(np.linalg.cond(np.linalg.solve(metric.root, mode.root)))
