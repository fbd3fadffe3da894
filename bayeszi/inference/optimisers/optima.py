"""Maximise a likelihood from many starts, and keep a record of the distinct optima."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, choose
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers import em, mixture_em
from bayeszi.inference.optimisers.lbfgs import OptimiserPath, optimise
from bayeszi.target import memberships
from bayeszi.target.target import Target

Optimiser = Callable[[Target, Floats], OptimiserPath]
SAME_LOG_DENSITY = 1e-3


@dataclass
class Optimum:
    run: OptimiserPath
    """The highest of the runs that ended here."""
    is_degenerate: bool
    runs: int = 1

    @property
    def point(self) -> Floats:
        return self.run.points[-1]

    @property
    def log_density(self) -> float:
        return float(np.nan_to_num(self.run.log_densities[-1], nan=-np.inf, neginf=-np.inf))


def lbfgs(target: Target, start: Floats) -> OptimiserPath:
    """A gradient leads up a spike without end, so EM takes over there and settles the rest."""

    def has_collapsed(point: Floats, log_density: float) -> bool:
        return _is_degenerate(target, point)

    run = optimise(target, start, tolerance=1e-6, until=has_collapsed)
    if not (memberships.applies(target) and _is_degenerate(target, run.points[-1])):
        return run
    # From the last sound point, since one step can take sigma far below the floor that EM keeps.
    last = len(run.points) - 1
    while last and _is_degenerate(target, run.points[last]):
        last -= 1
    rest = mixture_em.expectation_maximisation(target, run.points[last])
    return OptimiserPath(
        np.vstack([run.points[:last], rest.points]),
        np.r_[run.log_densities[:last], rest.log_densities],
    )


def choose_optimiser(method: str, target: Target) -> Optimiser:
    has_closed_form = memberships.applies(target)
    latent = (mixture_em if has_closed_form else em).expectation_maximisation
    optimiser = choose("method", method, {"auto": lbfgs, "lbfgs": lbfgs, "em": latent})
    if method == "em" and not has_closed_form and (objection := em.objection(target)):
        raise BayesziError(f"method='em' does not apply: {objection}. Use auto or lbfgs.")
    return optimiser


def find_optima(target: Target, optimiser: Optimiser, starts: Floats) -> list[Optimum]:
    """The best first. A spike in the likelihood ranks below every sound optimum, however high."""
    if (sketch := target.sketch()) is not target and len(starts) > 1:
        rough = find_optima(sketch, optimiser, starts)[:3]
        found = [(optimiser(target, each.point), each.runs) for each in rough]
    else:
        found = [(optimiser(target, start), 1) for start in starts]
    ends = [Optimum(run, _is_degenerate(target, run.points[-1]), runs) for run, runs in found]
    frame, optima = Whitening(starts[0], target.scale), list[Optimum]()
    for end in sorted(ends, key=lambda end: (end.is_degenerate, -end.log_density)):
        level = (
            other for other in optima if abs(other.log_density - end.log_density) < SAME_LOG_DENSITY
        )
        z = frame.whiten(target.sorted(end.point))
        twin = next(
            (x for x in level if abs(frame.whiten(target.sorted(x.point)) - z).max() < 1), None
        )
        if twin:
            twin.runs += end.runs
        else:
            optima.append(end)
    return optima


def _is_degenerate(target: Target, point: Floats) -> bool:
    return target.family.is_degenerate(target.data, target.layout, target.coordinates.values(point))
