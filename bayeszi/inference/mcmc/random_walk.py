"""Random-walk Metropolis that adapts as in Haario and others (2001), but during warm-up only."""

import math

import numpy as np

from bayeszi.arrays import Floats, Integers, Records
from bayeszi.inference.contract import Settings, Stats
from bayeszi.inference.drawing import Segment
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.mcmc.adaptation import adapt_step, new_averager, reshaped, windows
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import add_rows, copy
from bayeszi.runtime.workers import DONE, STOP
from bayeszi.target.density import Density, evaluate
from bayeszi.target.target import Target

_WINDOWS = (0.15, 0.25, 0.45, 0.15)
"""The first settles in, the last fixes the step's length, and those between estimate its shape."""


class RandomWalk:
    """Chains that propose a normal step, of one shape and length, from where they are."""

    adapts = True

    def __init__(
        self, target: Target, shape: Whitening, step: float, starts: Floats, settings: Settings
    ) -> None:
        self.target, self.shape, self.step, self.points = target, shape, step, starts.copy()
        self.workers, self.rngs = settings.workers, settings.rng.spawn(len(starts))
        self.warm_up = [target.coordinates.values(starts)[:, None]]
        """The reported values at the start, and in each stretch of warm-up."""

    def tune(self, count: int) -> None:
        """Warm up, and if it `adapts`, fit the step's shape and length."""
        goal = 0.234 + 0.21 / self.target.size  # the optimum falls from 0.44 in one dimension
        for number, length in enumerate(windows(count, _WINDOWS)):
            if length:
                points, _ = self._run(length, goal if self.adapts else math.nan, "Tuning")
                self.warm_up.append(self.target.coordinates.values(points))
                if self.adapts and 0 < number < len(_WINDOWS) - 1:
                    self.shape = reshaped(self.shape, self.shape.whiten(points))

    def advance(self, count: int) -> Segment:
        points, stats = self._run(count, math.nan, "Sampling")
        stats["step_size"] = np.full(points.shape[:2], self.step)
        return Segment(self.target.coordinates.values(points), stats)

    def _run(self, count: int, goal: float, stage: str) -> tuple[Floats, Stats]:
        chains, axes = len(self.points), self.shape.root.T.ravel()
        points = np.empty((chains, count, self.target.size))
        visited, acceptances = np.empty((2, chains, count))
        log_densities = self.target.log_density(self.points)

        def walk(c: int, monitor: Integers) -> float:
            averager, scratch = new_averager(self.step, goal), np.empty((3, self.target.size))
            _walk(
                self.target.density(), self.points[c], log_densities[c], axes, averager,
                self.rngs[c], points[c], visited[c], acceptances[c], scratch, monitor,
            )  # fmt: skip
            return float(averager[0]["mean_log_step"])

        self.step = math.exp(np.mean(self.workers.map(walk, range(chains), stage, chains * count)))
        return points, {"lp": visited, "acceptance_rate": acceptances}


@compiled
def _walk(
    density: Density,
    point: Floats,
    log_density: float,
    axes: Floats,
    averager: Records,
    rng: np.random.Generator,
    points: Floats,
    log_densities: Floats,
    acceptances: Floats,
    scratch: Floats,
    monitor: Integers,
) -> None:
    """Move `point` in place, and record it after every step."""
    proposal, noise, unused = scratch[:1], scratch[1], scratch[2:]
    for i in range(len(points)):
        if monitor[STOP]:
            return
        step, at_proposal = math.exp(averager[0]["log_step"]), log_densities[i : i + 1]
        for j in range(noise.size):
            noise[j] = step * rng.standard_normal()
        copy(proposal[0], point)
        add_rows(proposal[0], noise, axes)
        evaluate(density, proposal, at_proposal, unused, False)
        acceptance = (
            1.0 if at_proposal[0] >= log_density else math.exp(at_proposal[0] - log_density)
        )
        if rng.random() < acceptance:
            copy(point, proposal[0])
            log_density = at_proposal[0]
        adapt_step(averager[0], acceptance)
        copy(points[i], point)
        log_densities[i], acceptances[i] = log_density, acceptance
        monitor[DONE] += 1
