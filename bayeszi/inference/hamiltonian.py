"""Chains of the compiled No-U-Turn sampler, which warm up together and share what they learn."""

import math

import numpy as np

from bayeszi.arrays import Floats, Integers, end_to_end
from bayeszi.inference.adaptation import (
    LOG_STEP,
    MEAN_LOG_STEP,
    adapt_step,
    new_averager,
    rewhitened,
    windows,
)
from bayeszi.inference.contract import Settings, Stats
from bayeszi.inference.drawing import Segment
from bayeszi.inference.trajectory import (
    ACCEPTANCE,
    MAX_DEPTH,
    POSITION,
    SCORE,
    STATS,
    Walker,
    transition,
)
from bayeszi.inference.whitening import Whitening
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import copy
from bayeszi.runtime.workers import DONE, STOP, new_monitor
from bayeszi.target.density import Density
from bayeszi.target.target import Target

_WINDOWS = (0.12, 0.23, 0.45, 0.2)
"""The first settles in, the last fixes the step size, and those between estimate the whitening."""


class HamiltonianChains:
    is_symmetric = False

    def __init__(
        self, target: Target, whitening: Whitening, starts: Floats, settings: Settings
    ) -> None:
        self.target, self.whitening, self.points = target, whitening, starts
        self.workers, self.rngs = settings.workers, settings.rng.spawn(len(starts))
        self.step = target.size**-0.25

    def tune(self, count: int, goal: float) -> None:
        """Adapt the whitening, and the step size towards a mean acceptance of `goal`."""
        for number, length in enumerate(windows(count, _WINDOWS)):
            if length:
                z, scores, _ = self._run(length, goal, "Tuning")
                if 0 < number < len(_WINDOWS) - 1 and length >= 10:
                    self.whitening = rewhitened(self.whitening, end_to_end(z), end_to_end(scores))

    def advance(self, count: int) -> Segment:
        z, _, stats = self._run(count, math.nan, "Sampling")
        return Segment(self.target.coordinates.values(self.whitening.colour(z)), stats)

    def _run(self, count: int, goal: float, stage: str) -> tuple[Floats, Floats, Stats]:
        chains, whitening = len(self.points), self.whitening
        z, scores = np.empty((2, chains, count, self.target.size))
        table = np.empty((chains, count, len(STATS)))
        starts = whitening.whiten(self.points)

        def run(c: int, monitor: Integers) -> float:
            walker = Walker.at(starts[c], whitening)
            averager = new_averager(self.step, goal)
            density, rng = self.target.density(), self.rngs[c]
            _run_chain(density, walker, averager, rng, z[c], scores[c], table[c], monitor)
            return float(averager[MEAN_LOG_STEP])

        if count == 1:  # too little to be worth a thread
            log_steps = [run(c, new_monitor()) for c in range(chains)]
        else:
            log_steps = self.workers.map(run, range(chains), stage, chains * count)
        self.step = math.exp(np.mean(log_steps))
        self.points = whitening.colour(z[:, -1])
        stats: Stats = dict(zip(STATS, np.moveaxis(table, -1, 0), strict=True))
        stats |= {name: stats[name].astype(np.int64) for name in ("n_steps", "tree_depth")}
        stats["diverging"] = stats["diverging"] > 0
        stats["reached_max_treedepth"] = stats["tree_depth"] >= MAX_DEPTH
        return z, scores, stats


@compiled
def _run_chain(
    density: Density,
    walker: Walker,
    averager: Floats,
    rng: np.random.Generator,
    z: Floats,
    scores: Floats,
    stats: Floats,
    monitor: Integers,
) -> None:
    for i in range(len(z)):
        if monitor[STOP]:
            return
        transition(density, walker, math.exp(averager[LOG_STEP]), i == 0, rng, stats[i], monitor)
        adapt_step(averager, stats[i, ACCEPTANCE])
        copy(z[i], walker.spans[0, POSITION])
        copy(scores[i], walker.spans[0, SCORE])
        monitor[DONE] += 1
