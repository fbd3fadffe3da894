"""Search for the modes of a posterior before sampling it, and estimate the mass of each."""

from copy import copy
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers
from bayeszi.errors import listing
from bayeszi.inference.diagnostics.importance import normalised
from bayeszi.inference.geometry.mode import Mode, laplace_approximation
from bayeszi.inference.geometry.proposal import Proposal, ProposalComponent
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.latent.registry import conjugate_updates
from bayeszi.inference.optimisers.copies import relabelled_copy
from bayeszi.inference.optimisers.em import expectation_maximisation
from bayeszi.inference.optimisers.lbfgs import optimise
from bayeszi.inference.optimisers.multistart import Confirmation, contenders, search
from bayeszi.inference.optimisers.starts import scattered_starts
from bayeszi.runtime.workers import Workers
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

_NEGLIGIBLE, _MATTERS = 1e-4, 0.02
_HOPELESS = 20.0
"""Modes with this much less log mass than the best are not looked at more closely."""
_DRAWS_PER_MODE, _FEWEST_EFFECTIVE_DRAWS = 400, 20
_MOST_SWAPS = 400
_MOST_REFINED = 8
_MOST_MODES = 25
"""How many modes are weighed and proposed from. The cost of a proposal grows with the square of
their number. A mode that is left out can still be visited."""
_SHORTEST_LEG, _MOST_LEGS = 100, 10
"""The iterations of L-BFGS between two Hessians, and how many such legs a start gets. Nearly all
well-scaled problems end within the first."""
_AS_MASSIVE = 1.0
"""Modes whose log masses are this close confirm one another. Laplace's method is no more exact."""
_FEWEST_CONFIRMATIONS = 3
"""A fit is flagged if fewer starts reach its best mode. That is lenient, since the chains also
explore: the textbook mixtures that were tried all have at least twice as many."""
_REMEDIES = {
    False: "Use method='auto', which moves between modes; if this was that, raise draws.",
    True: "The data allow both readings. Choose one by the prior of the sd in which they differ.",
}
"""By whether the model has penalised terms."""


@dataclass(frozen=True)
class Modes:
    found: tuple[Mode, ...]
    """The most massive first, each with its components in order."""
    shares: Floats
    """Of the posterior mass."""
    is_complete: bool = True
    are_shares_known: bool = True
    """Well enough to judge draws by. Modes that run into one another are hard to weigh."""
    doubts: Floats | float = 0.0
    """How much of each share may be the luck of a few importance draws."""
    confirmation: Confirmation | None = None
    ordered: Ordered = field(default=cast(Ordered, None), kw_only=True)
    """The target, confined to the order of the components in which the modes are given."""

    @property
    def best(self) -> Mode:
        return self.found[0]

    def that_matter(self) -> "Modes":
        count = min(int(np.sum(self.shares > _NEGLIGIBLE)), _MOST_MODES)
        shares = self.shares[:count] / self.shares[:count].sum()
        return Modes(self.found[:count], shares, ordered=self.ordered)

    def proposal(self) -> Proposal:
        """For all coordinates but those of effects."""
        shares = self.shares + 0.1 / len(self.found)
        heads = [Whitening(x.point[: x.whitening.width], x.whitening.root) for x in self.found]
        return Proposal(tuple(map(ProposalComponent.about, heads)), shares / shares.sum())

    def nearest(self, points: Floats) -> Integers:
        """The number of the mode to which each point is counted."""
        even = replace(self, shares=np.zeros(len(self.found)))
        return even.proposal().nearest(points[:, : self.best.whitening.width])

    def starts(self, chains: int, given: Floats | None, rng: np.random.Generator) -> Floats:
        """The given starts, or else points scattered about the best mode."""
        if given is not None:
            return given
        return self.best.whitening.colour(rng.uniform(-1.5, 1.5, (chains, self.best.point.size)))

    def problems(self, target: Target, values: Floats) -> list[str]:
        """What draws, shaped (draws, labels), have missed. R-hat cannot see this."""
        problems = []
        if not self.is_complete:
            problems.append(
                "The posterior has more modes than could be searched, one for each way to match "
                "components with clusters. Give the components equal priors, or "
                "clearly different ones."
            )
        if len(self.found) == 1 or not self.are_shares_known:
            return problems
        with np.errstate(all="ignore"):
            some = (self.ordered or target).relabelling.sorted(values[:: 1 + len(values) // 5000])
            nearest = self.nearest(target.coordinates.points(some))
        visited = np.bincount(nearest, minlength=len(self.found)) / nearest.size
        astray = visited[self.shares < _NEGLIGIBLE].sum() > 0.2
        least = self.shares - self.doubts
        missed = (least > _MATTERS) & (visited < least / 5)
        if missed.any() or astray:
            better, home = int(missed.argmax()), int(np.argmax(visited - self.shares))
            where = (
                "a spurious mode, of negligible mass,"
                if self.shares[home] < _NEGLIGIBLE
                else "the mode"
            )
            problems.append(
                f"{visited[home]:.0%} of the draws are in {where} at "
                f"{location(target, self.found[home].point)}. "
                f"The mode at {location(target, self.found[better].point)} holds about "
                f"{self.shares[better]:.0%} of the posterior but has "
                f"{visited[better]:.0%} of the draws, "
                f"whatever R-hat says. {_REMEDIES[target.layout.has_penalised_terms]}"
            )
        return problems

    def search_problems(self) -> list[str]:
        """Say so if the search ended before it could vouch for its best mode."""
        if self.confirmation is None or self.confirmation.agreeing >= _FEWEST_CONFIRMATIONS:
            return []
        agreeing, starts = self.confirmation
        return [
            f"The posterior has many modes, and only {agreeing} of {starts} starts had reached the "
            "best when the search had spent its budget. A mode with more mass may have been "
            "missed, whatever R-hat says. See whether other seeds agree, or use fewer components."
        ]


def location(target: Target, point: Floats) -> str:
    """A point in words: its component means, or failing those every free parameter."""
    layout, values = target.layout, target.coordinates.values(point)
    shown = [each for each in target.relabelling.parameters[:1] if each.free.any()]
    shown = shown or [each for each in layout if each.free.any() and not each.population]
    parts = layout.split(values)
    return ", ".join(f"{p.name} = ({listing(f'{x:.3g}' for x in parts[p.name])})" for p in shown)


def find_modes(
    target: Target, rng: np.random.Generator, workers: Workers, init: Floats | None = None
) -> Modes:
    return _weighed(Ordered.of(target), *_search(target, rng, workers, init), rng, workers)


def find_ordered_modes(
    target: Target, rng: np.random.Generator, workers: Workers, init: Floats | None = None
) -> tuple[Target, Modes]:
    """With the target in order by whatever holds its components apart at the best mode."""
    modes, is_complete, confirmation = _search(target, rng, workers, init)
    ordered, modes = _clearly_ordered(Ordered.of(target), modes, rng)
    vars(target := copy(target)).update(relabelling=ordered.relabelling)
    return target, _weighed(ordered, modes, is_complete, confirmation, rng, workers)


def _search(
    target: Target, rng: np.random.Generator, workers: Workers, init: Floats | None
) -> tuple[list[Mode], bool, Confirmation | None]:
    """Search from scattered starts and `init`, and then from good modes with components swapped.

    It gives the modes, whether every swap was tried, and how well the best mode is confirmed.
    """
    coreset, count = target.coreset(), target.family.search.restarts
    starts = scattered_starts(coreset, count, rng)
    if init is not None and count > 1:
        starts = np.vstack([starts, np.unique(init, axis=0)])
    climber = _Climber(coreset, workers)
    _, confirmation = search(coreset, climber.climb, starts, rng, _AS_MASSIVE)
    modes, swaps, expanded = climber.modes, 0, 0
    while expanded < len(modes) and swaps < _MOST_SWAPS:
        if modes[expanded].log_mass > max(mode.log_mass for mode in modes) - _HOPELESS / 2:
            for order in target.relabelling.swaps():
                climber.climb(climber.ordered.permuted(modes[expanded].point, order))
                swaps += 1
        expanded += 1
    is_complete = expanded == len(modes)
    if coreset is not target:
        climber = _Climber(target, workers)
        for mode in contenders(target, _ranked(modes)[:_MOST_REFINED]):
            climber.climb(mode.point)
    return _ranked(climber.modes), is_complete, confirmation


class _Climber:
    """Optimises from one start after another, and keeps the distinct modes that it reaches."""

    def __init__(self, target: Target, workers: Workers) -> None:
        self.ordered, self.workers, self.modes = Ordered.of(target), workers, list[Mode]()
        # With several columns, EM comes near a mode in far fewer evaluations than L-BFGS.
        uses_em = target.layout.columns and conjugate_updates(target)
        self.approach = expectation_maximisation(target) if uses_em else None

    def climb(self, start: Floats) -> tuple[Mode, int]:
        """Give the mode above a start, and about how many evaluations that took."""
        end, log_density, cost = self._ascend(start)
        if self.modes and not np.isfinite(log_density):
            return replace(self.modes[0], log_density=-np.inf, converged=False), cost
        if known := self._captor(end, log_density):
            return known, cost
        mode = laplace_approximation(self.ordered.target, self.ordered.sorted(end), self.workers)
        if (known := self._captor(mode.point, mode.log_density)) is None:
            self.modes.append(mode)
        return known or mode, cost + 4 * start.size  # two Hessians by central differences

    def _ascend(self, point: Floats) -> tuple[Floats, float, int]:
        """Run L-BFGS until it ends or enters a known basin. Gives its end, the height and the cost.

        The rough scale knows nothing of a narrow component. So whenever a run has cost as much as
        a Hessian would, it takes one, and goes on in the coordinates that this whitens.
        """
        target, whitening, cost = self.ordered.target, None, 0
        most = max(2 * target.size, _SHORTEST_LEG)
        if self.approach:
            near = self.approach(point).points
            point, cost = near[-1], len(near)
        for _ in range(_MOST_LEGS):
            run = optimise(target, point, whitening=whitening, until=self._is_known, most=most)
            point, log_density = run.points[-1], float(run.log_densities[-1])
            cost += len(run.points)
            if len(run.points) < most or self._is_known(point, log_density):
                break
            whitening = laplace_approximation(target, point, self.workers, rounds=1).whitening
            cost += 2 * target.size
        return point, log_density, cost

    def _is_known(self, point: Floats, log_density: float) -> bool:
        return self._captor(point, log_density) is not None

    def _captor(self, point: Floats, log_density: float) -> Mode | None:
        """Give the known mode in whose basin a point lies, if there is one."""
        near = [mode for mode in self.modes if mode.is_about_as_dense(log_density)]
        in_order = self.ordered.sorted(point) if near else point
        return next((mode for mode in near if mode.captures(in_order, log_density)), None)


def _count_rivals(ranked: list[Mode]) -> int:
    return sum(mode.log_mass > ranked[0].log_mass - _HOPELESS for mode in ranked[:_MOST_MODES])


def _clearly_ordered(
    ordered: Ordered, modes: list[Mode], rng: np.random.Generator
) -> tuple[Ordered, list[Mode]]:
    """Order the target and its modes by whatever holds the components apart at the best mode."""
    if ordered.relabelling.has_natural_order or not ordered.has_symmetries:
        return ordered, modes
    with np.errstate(all="ignore"):
        near = modes[0].whitening.colour(rng.standard_normal((100, ordered.target.size)))
        clearest = ordered.clearest(ordered.target.coordinates.values(near))
    if clearest.relabelling.preferred == ordered.relabelling.preferred:
        return ordered, modes
    return clearest, [
        replace(x, whitening=relabelled_copy(clearest, x.whitening, clearest.orders(x.point)))
        for x in modes
    ]


def _ranked(modes: list[Mode]) -> list[Mode]:
    highest = max(modes, key=lambda mode: mode.log_density)
    maxima = [mode for mode in modes if mode is highest or (mode.converged and not mode.is_saddle)]
    return sorted(maxima, key=lambda mode: -mode.log_mass)


def _weighed(
    ordered: Ordered,
    modes: list[Mode],
    is_complete: bool,
    confirmation: Confirmation | None,
    rng: np.random.Generator,
    workers: Workers,
) -> Modes:
    """Masses by Laplace's method, and for close rivals by importance sampling, which is surer."""
    log_masses = np.array([mode.log_mass for mode in modes])
    shares = special.softmax(log_masses)
    rivals, is_known, doubts = _count_rivals(modes), True, np.zeros(len(modes))
    if rivals > 1:
        even = Modes(tuple(modes[:rivals]), np.full(rivals, 1 / rivals), ordered=ordered)
        proposal = even.proposal()
        points = proposal.draw(_DRAWS_PER_MODE * rivals, rng)
        log_densities = ordered.log_density(points, workers, "Weighing the modes")
        weights = normalised(log_densities - proposal.log_density(points))
        if weights.any():
            nearest = even.nearest(points)
            shares[:rivals] = np.bincount(nearest, weights, rivals)
            doubts = 2 * np.sqrt(np.bincount(nearest, weights**2, len(modes)))
        is_known = bool(0 < weights @ weights < 1 / _FEWEST_EFFECTIVE_DRAWS)
    order = np.argsort(-shares, kind="stable")
    found = tuple(modes[i] for i in order)
    shares = shares[order] / shares.sum()
    return Modes(found, shares, is_complete, is_known, doubts[order], confirmation, ordered=ordered)
