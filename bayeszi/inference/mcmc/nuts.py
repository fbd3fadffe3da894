"""Chains of the compiled No-U-Turn sampler, which warm up together and share what they learn."""

import math

import numpy as np

from bayeszi.arrays import Floats, Integers, Records, end_to_end
from bayeszi.inference.contract import Settings, Stats
from bayeszi.inference.drawing import Segment
from bayeszi.inference.geometry.frames import Frame
from bayeszi.inference.geometry.skewing import skewed, unskewed
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.mcmc import adaptation
from bayeszi.inference.mcmc.adaptation import adapt_step, new_averager, rewhitened, windows
from bayeszi.inference.mcmc.chains import OVERRUN, Budget
from bayeszi.inference.mcmc.nuts_transition import CURRENT, INFO, MAX_DEPTH, NutsState, transition
from bayeszi.runtime.ahead import Job
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import copy
from bayeszi.runtime.workers import DONE, STOP, new_monitor
from bayeszi.target.density import Density
from bayeszi.target.target import Target

_WINDOWS = (0.12, 0.23, 0.45, 0.2)
"""The first settles in, the last fixes the step size, and those between estimate the whitening."""
_SHORTEST_RUN = 10
"""A budget cuts no run shorter than this, which is the least that a window can learn from."""
_NUMBERS_AT_ONCE = 5_000_000
"""A chain holds at most so many whitened numbers before they are mapped to reported values."""


class NutsChains:
    """Chains with one metric and one step size, which charge their gradients to a budget."""

    goal = adaptation.ACCEPTANCE_GOALS[0]
    """Warm-up steers the step size towards this mean acceptance."""
    longest_step, shortest_time = math.inf, 0.0

    def __init__(
        self, target: Target, metric: Whitening, starts: Floats, budget: Budget, settings: Settings
    ) -> None:
        self.target, self.whitening, self.points, self.budget = target, metric, starts, budget
        self.workers, self.rngs = settings.workers, settings.rng.spawn(len(starts))
        self.step, self.skews = max(metric.width, 1) ** -0.25, np.zeros(0)

    def tune(self, count: int) -> None:
        """Adapt the whitening and the step size, in windows that the budget may shorten."""
        self.skews, budget = np.zeros(0), self.budget
        for number, planned in enumerate(windows(count, _WINDOWS)):
            if length := int(min(planned, max(budget.window / budget.per_draw, _SHORTEST_RUN))):
                z, scores, _ = self._run(length, self.goal, "Tuning", OVERRUN * budget.window)
                if 0 < number < len(_WINDOWS) - 1 and length >= _SHORTEST_RUN:
                    self._adapt(end_to_end(z), end_to_end(scores), number == len(_WINDOWS) - 2)

    def _adapt(self, z: Floats, scores: Floats, is_last: bool) -> None:
        self.whitening = rewhitened(self.whitening, z, scores)

    def advance(self, count: int) -> Segment:
        """Make `count` draws of each chain, or fewer if the budget's limit is reached first."""
        values = np.empty((len(self.points), count, len(self.target.layout.labels)))
        length = max(_NUMBERS_AT_ONCE // self.target.size, 100)
        stats, done = list[Stats](), 0
        for piece in np.split(values, range(length, count, length), axis=1):
            allowance = self.budget.limit - self.budget.spent
            stats.append(self._run(piece.shape[1], math.nan, "Sampling", allowance, piece)[2])
            done += (taken := stats[-1]["lp"].shape[1])
            if taken < piece.shape[1]:
                break
        joined = {name: np.hstack([each[name] for each in stats]) for name in stats[0]}
        return Segment(values[:, :done], joined)

    def _run(
        self, count: int, goal: float, stage: str, allowance: float, values: Floats | None = None
    ) -> tuple[Floats, Floats, Stats]:
        """Give whitened draws, their scores and their statistics, and fill `values` if given.

        A chain stops once it has taken `allowance` gradients, and all are cut to the shortest.
        """
        chains, whitening = len(self.points), self.whitening
        z, scores = np.empty((2, chains, count, self.target.size))
        info = np.zeros((chains, count), INFO)
        starts, lengths = unskewed(whitening.whiten(self.points), self.skews), [0] * chains

        def run(c: int, monitor: Integers) -> float:
            state = NutsState.at(starts[c], Frame.of(whitening, self.skews), self.shortest_time)
            averager = new_averager(self.step, goal, self.longest_step)
            density, rng = self.target.density_of_this_thread(), self.rngs[c]
            rng.standard_normal(out=z[c])
            lengths[c] = end = _run_chain(
                density, state, averager, rng, float(allowance), z[c], scores[c], info[c], monitor
            )
            if values is not None and not monitor[STOP]:
                points = whitening.colour(skewed(z[c, :end], self.skews))
                values[c, :end] = self.target.coordinates.values(points, rng)
            return float(averager[0]["mean_log_step"])

        if count == 1:  # too little to be worth a thread
            log_steps = [run(c, new_monitor()) for c in range(chains)]
        else:
            log_steps = self.workers.map(run, range(chains), stage, chains * count)
        self.step = math.exp(np.mean(log_steps))
        self.budget.spent += float(info["n_steps"].sum()) / chains
        shortest = min(lengths)
        z, scores, info = z[:, :shortest], scores[:, :shortest], info[:, :shortest]
        self.points = whitening.colour(skewed(z[:, -1], self.skews))
        self.budget.per_draw = float(info["n_steps"].mean())
        stats: Stats = {name: info[name].copy() for name in INFO.names or ()}
        stats["reached_max_treedepth"] = stats["tree_depth"] >= MAX_DEPTH
        return z, scores, stats


@compiled
def _run_chain(
    density: Density,
    state: NutsState,
    averager: Records,
    rng: np.random.Generator,
    allowance: float,
    z: Floats,
    scores: Floats,
    info: Records,
    monitor: Integers,
) -> int:
    """Fill a row of `z`, `scores` and `info` with each transition, and say how many were made.

    Until then, a row of `z` holds the transition's momentum.
    """
    for i in range(len(z)):
        if monitor[STOP] or (allowance < 0 and i >= _SHORTEST_RUN):
            return i
        transition(density, state, math.exp(averager[0]["log_step"]), z[i], rng, info[i], monitor)
        adapt_step(averager[0], info[i]["acceptance_rate"])
        copy(z[i], state.states.position[CURRENT])
        copy(scores[i], state.states.gradient[CURRENT])
        allowance -= info[i]["n_steps"]
        monitor[DONE] += 1
    return len(z)


def _rehearse() -> None:
    state, averager = NutsState.at(np.zeros(0), Frame.empty(), 0.0), new_averager(1.0, 0.8, 1.0)
    results = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0, INFO)
    rng = np.random.default_rng(0)
    _run_chain(Density.empty(), state, averager, rng, 0.0, *results, new_monitor())


RUN_CHAIN = Job(_run_chain, _rehearse)
