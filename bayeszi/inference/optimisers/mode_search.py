"""Search for the modes of a posterior before sampling it, and estimate the mass of each."""

from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.inference.diagnostics.importance import normalised
from bayeszi.inference.geometry.mode import Mode, laplace_approximation
from bayeszi.inference.latent.registry import conjugate_updates
from bayeszi.inference.optimisers.copies import copies_in_order, relabelled_copy
from bayeszi.inference.optimisers.em import expectation_maximisation
from bayeszi.inference.optimisers.lbfgs import Lbfgs
from bayeszi.inference.optimisers.modes import MOST_MODES, Modes
from bayeszi.inference.optimisers.multistart import contenders, search
from bayeszi.inference.optimisers.starts import scattered_starts
from bayeszi.runtime.workers import Workers
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

_HOPELESS = 20.0
"""Modes with this much less log mass than the best are not looked at more closely."""
_DRAWS_PER_MODE, _FEWEST_EFFECTIVE_DRAWS = 400, 20
"""Rival modes are weighed by so many importance draws each. Their shares count as known if the
effective number of those draws is at least the second figure."""
_MOST_SWAPS = 400
"""Components with unequal priors give a mode for each permutation, so their search needs a cap."""
_MOST_COPIED = 8
"""Only so many of the most massive modes get relabelled copies, to keep the proposal small."""
_MOST_REFINED = 8
"""How many of a coreset's modes are climbed again on all rows."""
_SHORTEST_LEG, _MOST_LEGS = 100, 10
"""The iterations of L-BFGS between two Hessians, and how many such legs a start gets. Nearly all
well-scaled problems end within the first."""
_AS_MASSIVE = 1.0
"""Modes whose log masses are this close confirm one another. Laplace's method is no more exact."""
_AS_DENSE = 0.05
"""Two climbs may have ended at one mode if their log densities are this close."""
_FEWEST_CONFIRMATIONS = 3
"""A fit is flagged if fewer starts reach its best mode. That is lenient, since the chains also
explore: the textbook mixtures that were tried all have at least twice as many."""
_UNFINISHED = (
    "The posterior has more modes than could be searched, one for each way to match components "
    "with clusters. Give the components equal priors, or clearly different ones."
)


def find_modes(
    target: Target,
    rng: np.random.Generator,
    workers: Workers,
    init: Floats | None = None,
    may_reorder: bool = True,
) -> Modes:
    """Find and weigh the modes of a target without group terms or smooths.

    If it `may_reorder`, components are ordered by whatever holds them apart at the best mode, and
    otherwise as they are numbered for users.
    """
    ordered, (modes, problems) = Ordered.of(target), _search(target, rng, workers, init)
    if init is None:  # chains start at the best mode, and will not stray into the least of many
        floor = modes[0].log_mass - _HOPELESS
        modes[MOST_MODES:] = [mode for mode in modes[MOST_MODES:] if mode.log_mass > floor]
    if may_reorder:
        ordered, modes = _clearly_ordered(ordered, modes, rng)
    return replace(_weighed(ordered, modes, rng, workers), search_problems=tuple(problems))


def _search(
    target: Target, rng: np.random.Generator, workers: Workers, init: Floats | None
) -> tuple[list[Mode], list[str]]:
    """Search from scattered starts and `init`, and then from good modes with components swapped.

    It gives the modes, and any reasons to fear that a better one was missed.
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
                climber.climb(climber.ordered.permuted(modes[expanded].point[None], order))
                swaps += 1
        expanded += 1
    problems = [] if expanded == len(modes) else [_UNFINISHED]
    if coreset is not target:
        climber = _Climber(target, workers)
        for mode in contenders(target, _ranked(modes)[:_MOST_REFINED]):
            climber.climb(mode.point[None])
    if confirmation and confirmation.agreeing < _FEWEST_CONFIRMATIONS:
        problems.append(
            f"The posterior has many modes, and only {confirmation.agreeing} of "
            f"{confirmation.starts} starts had reached the best when the search had spent its "
            "budget. A mode with more mass may have been missed, whatever R-hat says. See whether "
            "other seeds agree, or use fewer components."
        )
    return _ranked(climber.modes), problems


class _Climber:
    """Optimises from batches of starts, and keeps the distinct modes that it reaches."""

    def __init__(self, target: Target, workers: Workers) -> None:
        self.ordered, self.workers, self.modes = Ordered.of(target), workers, list[Mode]()
        # With correlated columns, EM reaches a mode in far fewer evaluations than L-BFGS.
        uses_em = target.layout.columns and conjugate_updates(target)
        self.em = expectation_maximisation(target) if uses_em else None
        self.lbfgs = Lbfgs(target)

    def climb(self, starts: Floats) -> list[tuple[Mode, int]]:
        """Give the mode above each start, and about how many evaluations that took."""
        if len(starts) > 1 and not self.modes:  # the others can stop once they are in its basin
            return self.climb(starts[:1]) + self.climb(starts[1:])
        ends, log_densities, costs = map(np.array, zip(*map(self._ascend, starts), strict=True))
        with np.errstate(all="ignore"):
            ends = self.ordered.sorted(ends)
        # EM runs to the very top, whereas L-BFGS may have stopped anywhere in a basin.
        near = self._level_with(log_densities) if self.em else self.modes
        found = _captors(near, ends, log_densities)
        for i, end in enumerate(ends):
            if self.modes and not np.isfinite(log_densities[i]):
                found[i] = replace(self.modes[0], log_density=-np.inf, converged=False)
            elif i not in found:
                found[i] = self._mode_at(end)
                found = _captors([found[i]], ends, log_densities) | found
                costs[i] += 4 * end.size  # two Hessians by central differences
        return [(found[i], cost) for i, cost in enumerate(costs)]

    def _mode_at(self, end: Floats) -> Mode:
        """Finish a climb by Newton's method, and keep the mode if it is new."""
        # The rough scale ignores correlations of columns, and another mode's spares a Hessian.
        like = max(self.modes, key=lambda mode: mode.rank) if self.em and self.modes else None
        scale = like.whitening.root if like else None
        mode = laplace_approximation(self.ordered.target, end, self.workers, scale)
        level = self._level_with(np.array([mode.log_density]))
        if (known := self._captor(level, mode.point, mode.log_density)) is None:
            self.modes.append(mode)
        return known or mode

    def _level_with(self, log_densities: Floats) -> list[Mode]:
        heights = np.array([mode.log_density for mode in self.modes])
        is_level = np.isclose(heights[:, None], log_densities, rtol=0, atol=_AS_DENSE).any(axis=1)
        return list(compress(self.modes, is_level))

    def _ascend(self, point: Floats) -> tuple[Floats, float, int]:
        """Run EM, or L-BFGS until it ends or enters a known basin. Give the end, height and cost.

        The rough scale knows nothing of a narrow component. So whenever a run has cost as much as
        a Hessian would, it takes one, and goes on in the coordinates that this whitens.
        """
        if self.em:
            run = self.em(point)
            return run.points[-1], float(run.log_densities[-1]), len(run.points)
        target, lbfgs, cost = self.ordered.target, self.lbfgs, 0
        most = max(2 * target.size, _SHORTEST_LEG)
        for _ in range(_MOST_LEGS):
            run = lbfgs.run(point, until=self._is_known, most=most)
            point, log_density = run.points[-1], float(run.log_densities[-1])
            cost += len(run.points)
            if len(run.points) < most or self._is_known(point, log_density):
                break
            whitening = laplace_approximation(target, point, self.workers, rounds=1).whitening
            lbfgs, cost = Lbfgs(target, whitening), cost + 2 * target.size
        return point, log_density, cost

    def _is_known(self, point: Floats, log_density: float) -> bool:
        near = [mode for mode in self.modes if mode.is_about_as_dense(log_density)]
        return self._captor(near, point, log_density) is not None

    def _captor(self, near: list[Mode], point: Floats, log_density: float) -> Mode | None:
        """Give the one of these modes in whose basin a point lies, if there is one."""
        in_order = self.ordered.sorted(point) if near else point
        return _captors(near, in_order[None], np.array([log_density])).get(0)


def _captors(modes: list[Mode], points: Floats, log_densities: Floats) -> dict[int, Mode]:
    """For each point that lies in the basin of one of the modes, give the first such mode."""
    found = dict[int, Mode]()
    for mode in modes:
        if len(found) < len(points):
            is_captured = mode.captures(points, log_densities)
            found = dict.fromkeys(is_captured.nonzero()[0].tolist(), mode) | found
    return found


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
    """Sort the sound maxima by mass. The highest point is kept even if it is none."""
    highest = max(modes, key=lambda mode: mode.log_density)
    maxima = [mode for mode in modes if mode is highest or (mode.converged and not mode.is_saddle)]
    return sorted(maxima, key=lambda mode: -mode.log_mass)


def _weighed(
    ordered: Ordered, modes: list[Mode], rng: np.random.Generator, workers: Workers
) -> Modes:
    """Find masses by Laplace's method, and for close rivals by importance sampling."""
    log_masses = np.array([mode.log_mass for mode in modes])
    shares, doubts, is_known = special.softmax(log_masses), np.zeros(len(modes)), True
    rivals = int(np.sum(log_masses[:MOST_MODES] > log_masses[0] - _HOPELESS))
    for i, mode in enumerate(modes[: min(rivals, _MOST_COPIED)]):
        modes[i] = replace(mode, copies=tuple(copies_in_order(ordered, mode.whitening, rng)))
    if rivals > 1:
        even = Modes(ordered, tuple(modes[:rivals]), np.full(rivals, 1 / rivals))
        proposal = even.proposal()
        points = proposal.draw(_DRAWS_PER_MODE * min(len(proposal.components), MOST_MODES), rng)
        log_densities = ordered.log_density(points, workers, "Weighing the modes")
        weights = normalised(log_densities - proposal.log_density(points))
        if weights.any():
            nearest = even.nearest(points)
            shares[:rivals] = np.bincount(nearest, weights, rivals)
            doubts = 2 * np.sqrt(np.bincount(nearest, weights**2, len(modes)))
        is_known = bool(0 < weights @ weights < 1 / _FEWEST_EFFECTIVE_DRAWS)
    order = np.argsort(-shares, kind="stable")
    found = tuple(modes[i] for i in order)
    return Modes(ordered, found, shares[order] / shares.sum(), doubts[order], is_known)
