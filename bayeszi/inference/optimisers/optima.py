"""Maximise a likelihood from many starts, and keep a record of the distinct optima."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, choose
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers import em, mixture_em, normal_em
from bayeszi.inference.optimisers.lbfgs import OptimiserPath, optimise
from bayeszi.target import memberships, normal_components
from bayeszi.target.target import Target

Optimiser = Callable[[Target, Floats], OptimiserPath]
SAME_LOG_DENSITY = 1e-3
_CONFIRMATIONS, _CONFIRMED_SHARE, _MOST_REFINED = 4, 0.4, 3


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


def _closed_form(target: Target) -> Optimiser | None:
    if memberships.applies(target):
        return mixture_em.expectation_maximisation
    return normal_em.expectation_maximisation if normal_components.applies(target) else None


def lbfgs(target: Target, start: Floats) -> OptimiserPath:
    """A gradient leads up a spike without end, so EM takes over there and settles the rest."""
    run = optimise(target, start, tolerance=1e-6, until=lambda x, _: target.is_degenerate(x))
    if not ((takes_over := _closed_form(target)) and target.is_degenerate(run.points[-1])):
        return run
    # From the last sound point, since one step can take sigma far below the floor that EM keeps.
    last = len(run.points) - 1
    while last and target.is_degenerate(run.points[last]):
        last -= 1
    return run.continued(takes_over(target, run.points[last]), last)


def quickest(target: Target) -> Optimiser:
    return normal_em.expectation_maximisation if normal_components.applies(target) else lbfgs


def choose_optimiser(method: str, target: Target) -> Optimiser:
    latent = _closed_form(target) or em.expectation_maximisation
    optimiser = choose("method", method, {"auto": quickest(target), "lbfgs": lbfgs, "em": latent})
    if method == "em" and (objection := em.objection(target)):
        raise BayesziError(f"method='em' does not apply: {objection}. Use auto or lbfgs.")
    return optimiser


def find_optima(
    target: Target, optimiser: Optimiser, starts: Floats, more: Sequence[Callable[[], Floats]] = ()
) -> list[Optimum]:
    """The best first. A spike in the likelihood ranks below every sound optimum, however high.

    `more` makes further batches of starts, which are tried while few runs have reached the best.
    """
    ends = [_end(target, optimiser(target, start)) for start in starts]
    for batch in more:
        best = min(ends, key=_rank)
        agree = sum(abs(each.log_density - best.log_density) < SAME_LOG_DENSITY for each in ends)
        if agree >= max(_CONFIRMATIONS, len(ends) * _CONFIRMED_SHARE) and not best.is_degenerate:
            break
        ends += [_end(target, optimiser(target, start)) for start in batch()]
    return _distinct(target, ends)


def refined(target: Target, optimiser: Optimiser, rough: list[Optimum]) -> list[Optimum]:
    """The optima of a sketch on all rows: the best few that could still come first."""
    log_densities = target.log_density(np.array([each.point for each in rough[:_MOST_REFINED]]))
    sound = [x for x, each in zip(log_densities, rough, strict=False) if not each.is_degenerate]
    chosen = compress(rough, target.may_lead(log_densities, max(sound, default=-np.inf)))
    return _distinct(target, [_end(target, optimiser(target, x.point), x.runs) for x in chosen])


def settled(target: Target, optimum: Optimum) -> Optimum:
    """On a spike with no floor: fit the other parameters, with those on the spike held."""
    values = target.coordinates.values(optimum.point)
    is_held = target.family.collapsed(target.data, target.layout, values)
    if _closed_form(target) or not is_held.any():
        return optimum
    scale = target.scale * ~is_held[target.coordinates.has_coordinate, None]
    rest = optimise(
        target, optimum.point, tolerance=1e-6, whitening=Whitening(optimum.point, scale)
    )
    return replace(optimum, run=optimum.run.continued(rest, -1))


def _end(target: Target, run: OptimiserPath, runs: int = 1) -> Optimum:
    return Optimum(run, target.is_degenerate(run.points[-1]), runs)


def _rank(end: Optimum) -> tuple[bool, float]:
    return end.is_degenerate, -end.log_density


def _distinct(target: Target, ends: list[Optimum]) -> list[Optimum]:
    ends, optima = sorted(ends, key=_rank), dict[int, Optimum]()
    with np.errstate(all="ignore"):
        points = target.sorted(np.array([end.point for end in ends]))
        z = Whitening(points[0], target.scale).whiten(points)
    for i, end in enumerate(ends):
        level = (
            j for j, x in optima.items() if abs(x.log_density - end.log_density) < SAME_LOG_DENSITY
        )
        if (twin := next((j for j in level if abs(z[j] - z[i]).max() < 1), None)) is None:
            optima[i] = end
        else:
            optima[twin].runs += end.runs
    return list(optima.values())
