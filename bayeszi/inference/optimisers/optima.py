"""Maximise a likelihood from many starts, and keep a record of the distinct optima."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, choose
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.latent.registry import conjugate_updates
from bayeszi.inference.optimisers import em
from bayeszi.inference.optimisers.lbfgs import Lbfgs, OptimiserPath, optimise
from bayeszi.inference.optimisers.multistart import Confirmation, contenders, search
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

Optimiser = Callable[[Target], Callable[[Floats], OptimiserPath]]
"""An optimiser prepares for a target, and gives the function that climbs from a starting point."""
SAME_LOG_DENSITY = 1e-3
"""Optima whose log densities differ by less than this are one, if they also lie close together."""
_MOST_SCREENED, _MOST_REFINED = 12, 3
"""How many of a coreset's optima are evaluated on all rows, and how many are optimised there. A
coreset can misjudge their order, and an evaluation costs about a hundredth of an optimisation."""


@dataclass
class Optimum:
    """A point at which an optimiser ended, which is degenerate if it lies on a spike."""

    run: OptimiserPath
    """The highest of the runs that ended here."""
    is_degenerate: bool
    runs: int = 1
    """How many starts ended here. It is 0 if all that came by moved on to a better optimum."""

    @property
    def point(self) -> Floats:
        return self.run.points[-1]

    @property
    def log_density(self) -> float:
        height = float(self.run.log_densities[-1])
        return height if math.isfinite(height) else -math.inf

    @property
    def rank(self) -> tuple[bool, float]:
        """A spike in the likelihood ranks below every sound optimum, however high it is."""
        return not self.is_degenerate and self.log_density > -np.inf, self.log_density


def lbfgs(target: Target) -> Callable[[Floats], OptimiserPath]:
    """Prepare L-BFGS. A gradient leads up a spike without end, so EM takes over there if it can."""
    optimiser, has_floor = Lbfgs(target), conjugate_updates(target) is not None

    def ascend(start: Floats) -> OptimiserPath:
        run = optimiser.run(start, tolerance=1e-6, until=lambda x, _: target.is_degenerate(x))
        if not (has_floor and target.is_degenerate(run.points[-1])):
            return run
        # From the last sound point, since one step can take sigma far below EM's floor.
        last = max(bisect_left(run.points, True, key=target.is_degenerate) - 1, 0)
        return run.continued(em.expectation_maximisation(target)(run.points[last]), last)

    return ascend


def quickest(target: Target) -> Optimiser:
    """Choose EM where its M-step makes it the quicker, and otherwise L-BFGS."""
    updates = conjugate_updates(target)
    return em.expectation_maximisation if updates and updates.outruns_lbfgs else lbfgs


def choose_optimiser(method: str, target: Target) -> Optimiser:
    """Give the optimiser that a user has named, or refuse it if it does not apply."""
    known = {"auto": quickest(target), "lbfgs": lbfgs, "em": em.expectation_maximisation}
    optimiser = choose("method", method, known)
    if method == "em" and (objection := em.objection(target)):
        raise BayesziError(f"method='em' does not apply: {objection}. Use auto or lbfgs.")
    return optimiser


def plain_optima(target: Target, optimiser: Optimiser, starts: Floats) -> list[Optimum]:
    """Run the optimiser once from each start, and give the distinct ends, the best first."""
    ascend = optimiser(target)
    return _distinct(target, [_end(target, ascend(start)) for start in starts])


def find_optima(
    target: Target,
    optimiser: Optimiser,
    starts: Floats,
    rng: np.random.Generator,
    is_brief: bool = False,
) -> tuple[list[Optimum], Confirmation | None]:
    """Search on from each start by moves, and give the distinct optima, the best first."""
    ascend = optimiser(target)
    verdicts = dict[float, bool]()  # by height, since to judge an end can cost more than its run
    visited = {False: list[Optimum](), True: list[Optimum]()}  # by verdict, the best few

    def climb(start: Floats) -> tuple[Optimum, int]:
        run = ascend(start)
        if (level := round(run.log_densities[-1], 4)) not in verdicts:
            verdicts[level] = target.is_degenerate(run.points[-1])
            alike = visited[verdicts[level]]
            alike[:] = _best_first([*alike, Optimum(run, verdicts[level], 0)])[:_MOST_SCREENED]
        return Optimum(run, verdicts[level]), len(run.points)

    tolerance = 10 * SAME_LOG_DENSITY
    ends, confirmation = search(target, partial(map, climb), starts, rng, tolerance, is_brief)
    return _distinct(target, ends + visited[False] + visited[True]), confirmation


def refined(target: Target, optimiser: Optimiser, rough: list[Optimum]) -> list[Optimum]:
    """Optimise on all rows the few optima of a coreset that could still come first."""
    ascend, chosen = optimiser(target), contenders(target, rough[:_MOST_SCREENED])[:_MOST_REFINED]
    return _distinct(target, [_end(target, ascend(x.point), x.runs) for x in chosen])


def settled(target: Target, optimum: Optimum) -> Optimum:
    """Finish a run that ended on a spike: hold the collapsed components, and fit the rest.

    Conjugate updates have already done so, since they keep each spread above a floor.
    """
    values = target.coordinates.values(optimum.point)
    is_held = target.family.search.collapsed(target.data, target.layout, values)
    if conjugate_updates(target) or not is_held.any():
        return optimum
    scale = target.scale * ~is_held[target.coordinates.has_coordinate, None]
    whitening = Whitening(optimum.point, scale)
    rest = optimise(target, optimum.point, tolerance=1e-6, whitening=whitening)
    return replace(optimum, run=optimum.run.continued(rest, -1))


def _end(target: Target, run: OptimiserPath, runs: int = 1) -> Optimum:
    return Optimum(run, target.is_degenerate(run.points[-1]), runs)


def _best_first(ends: list[Optimum]) -> list[Optimum]:
    return sorted(ends, key=lambda end: end.rank, reverse=True)


def _distinct(target: Target, ends: list[Optimum]) -> list[Optimum]:
    """Merge the ends that are one optimum, whatever their components' order, and rank them."""
    ends, optima = _best_first(ends), dict[int, Optimum]()
    with np.errstate(all="ignore"):
        points = Ordered.of(target).sorted(np.array([end.point for end in ends]))
        z = Whitening(points[0], target.scale).whiten(points)
    for i, end in enumerate(ends):
        for j, kept in optima.items():
            is_level = abs(kept.log_density - end.log_density) < SAME_LOG_DENSITY
            if is_level and abs(z[j] - z[i]).max() < 1:
                kept.runs += end.runs
                break
        else:
            optima[i] = end
    return list(optima.values())
