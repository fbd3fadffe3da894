"""Chains that any of the sweeps can move."""

from collections.abc import Callable

import numpy as np

from bayeszi.arrays import Floats, Integers, end_to_end
from bayeszi.inference.contract import Settings
from bayeszi.inference.drawing import Segment
from bayeszi.target.target import Target


class GibbsChains:
    is_symmetric = True

    def __init__(
        self,
        target: Target,
        sweep: Callable[..., None],
        starts: Floats,
        settings: Settings,
        thin: int = 1,
    ) -> None:
        self.target, self.sweep, self.points, self.thin = target, sweep, starts, thin
        self.workers, self.rngs = settings.workers, settings.rng.spawn(len(starts))

    def advance(self, count: int) -> Segment:
        target, chains = self.target, len(self.points)
        states = target.coordinates.values(self.points)
        values = np.empty((chains, count * self.thin, states.shape[1]))

        def run(c: int, monitor: Integers) -> None:
            self.sweep(states[c], self.rngs[c], values[c], monitor)

        self.workers.map(run, range(chains), "Sampling", chains * count * self.thin)
        values = values[:, self.thin - 1 :: self.thin]
        points = target.coordinates.points(values)
        self.points = points[:, -1]
        log_densities = target.log_density(end_to_end(points), self.workers, "Sampling")
        return Segment(values, {"lp": log_densities.reshape(chains, count)})
