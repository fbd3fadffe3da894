"""The chains of a Gibbs sampler, whichever sweep moves them."""

from collections.abc import Callable

import numpy as np

from bayeszi.arrays import Floats, Integers, end_to_end
from bayeszi.inference.contract import Settings
from bayeszi.inference.drawing import Segment
from bayeszi.target.target import Target

Sweep = Callable[[Floats, np.random.Generator, Floats, Integers], None]
"""`sweep(point, rng, out, monitor)` moves an unconstrained point in place, once for each row of
`out`, and records there where it went."""


def on_reported_scale(target: Target, sweep: Sweep) -> Sweep:
    """Adapt a sweep that moves the parameters as they are reported to one that moves points."""

    def adapted(point: Floats, rng: np.random.Generator, out: Floats, monitor: Integers) -> None:
        values = np.zeros((len(out), len(target.layout.labels)))
        sweep(target.coordinates.values(point), rng, values, monitor)
        out[:] = target.coordinates.points(values)
        point[:] = out[-1]

    return adapted


class GibbsChains:
    """Chains that each keep one draw for every `thin` sweeps."""

    def __init__(
        self, target: Target, sweep: Sweep, starts: Floats, settings: Settings, thin: int = 1
    ) -> None:
        self.target, self.sweep, self.points, self.thin = target, sweep, starts, thin
        self.workers, self.rngs = settings.workers, settings.rng.spawn(len(starts))
        self.warm_up = [target.coordinates.values(starts)[:, None]]
        """The reported values at the start, and in each stretch of warm-up."""

    def tune(self, count: int) -> None:
        """Warm up. A sweep has nothing to adapt."""
        if count:
            self.warm_up.append(self.advance(count).values)

    def advance(self, count: int) -> Segment:
        """Take this many more draws of each chain."""
        target, chains, points = self.target, len(self.points), self.points.copy()
        visited = np.empty((chains, count, target.size))

        def run(c: int, monitor: Integers) -> None:
            out = np.empty((count * self.thin, target.size))
            self.sweep(points[c], self.rngs[c], out, monitor)
            visited[c] = out[self.thin - 1 :: self.thin]

        self.workers.map(run, range(chains), "Sampling", chains * count * self.thin)
        self.points = points
        lp = target.log_density(end_to_end(visited), self.workers, "Sampling")
        return Segment(target.coordinates.values(visited), {"lp": lp.reshape(chains, count)})
