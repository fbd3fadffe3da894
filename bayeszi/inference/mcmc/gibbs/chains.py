"""Chains that any of the sweeps can move."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayeszi.arrays import Floats, Integers, end_to_end
from bayeszi.inference.contract import Settings
from bayeszi.inference.drawing import Segment
from bayeszi.target.target import Target


class PointSweep(partial[None]):
    """A sweep whose state is an unconstrained point."""


class GibbsChains:
    takes_any_labels = True
    is_spent = False
    """A sweep does a bounded amount of work, so the limit on draws is budget enough."""

    def __init__(
        self,
        target: Target,
        sweep: Callable[..., None],
        starts: Floats,
        settings: Settings,
        thin: int = 1,
    ) -> None:
        """A sweep moves reported values, or if it is a `PointSweep`, unconstrained points."""
        self.target, self.sweep, self.points, self.thin = target, sweep, starts, thin
        self.workers, self.rngs = settings.workers, settings.rng.spawn(len(starts))

    def tune(self, count: int) -> None:
        """Warm up. A sweep has nothing to adapt."""
        self.advance(count)

    def advance(self, count: int) -> Segment:
        target, chains = self.target, len(self.points)
        moves_points = isinstance(self.sweep, PointSweep)
        states = self.points.copy() if moves_points else target.coordinates.values(self.points)
        visited = np.empty((chains, count, states.shape[1]))

        def run(c: int, monitor: Integers) -> None:
            out = np.empty((count * self.thin, states.shape[1]))
            self.sweep(states[c], self.rngs[c], out, monitor)
            visited[c] = out[self.thin - 1 :: self.thin]

        self.workers.map(run, range(chains), "Sampling", chains * count * self.thin)
        points = visited if moves_points else target.coordinates.points(visited)
        values = target.coordinates.values(visited) if moves_points else visited
        self.points = points[:, -1]
        log_densities = target.log_density(end_to_end(points), self.workers, "Sampling")
        return Segment(values, {"lp": log_densities.reshape(chains, count)})
