"""Search for the modes of a posterior before sampling it, and estimate the mass of each."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.errors import listing
from bayeszi.inference.importance import normalised
from bayeszi.inference.lbfgs import climb
from bayeszi.inference.peaks import Peak, measure, scattered_starts
from bayeszi.inference.proposal import Cloud, Proposal
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

_NEGLIGIBLE, _MATTERS = 1e-4, 0.02
_HOPELESS = 20.0
"""Modes with this much less log mass than the best are not looked at more closely."""
_DRAWS_PER_MODE = 400
_MOST_SWAPS = 400


@dataclass(frozen=True)
class Modes:
    peaks: tuple[Peak, ...]
    """The most massive first, each with its components in order."""
    shares: Floats
    """Of the posterior mass."""
    is_complete: bool = True

    @property
    def best(self) -> Peak:
        return self.peaks[0]

    def that_matter(self) -> "Modes":
        count = int(np.sum(self.shares > _NEGLIGIBLE))
        return Modes(self.peaks[:count], self.shares[:count] / self.shares[:count].sum())

    def proposal(self) -> Proposal:
        shares = self.shares + 0.1 / len(self.peaks)
        return Proposal(
            tuple(Cloud.about(peak.whitening) for peak in self.peaks), shares / shares.sum()
        )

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
        if len(self.peaks) == 1:
            return problems
        with np.errstate(all="ignore"):
            nearest = self.proposal().nearest(
                target.coordinates.points(values[:: 1 + len(values) // 5000])
            )
        visited = np.bincount(nearest, minlength=len(self.peaks)) / nearest.size
        astray = visited[self.shares < _NEGLIGIBLE].sum() > 0.2
        missed = (self.shares > _MATTERS) & (visited < self.shares / 5)
        if missed.any() or astray:
            better, home = int(missed.argmax()), int(np.argmax(visited - self.shares))
            where = (
                "a spurious mode, of negligible mass,"
                if self.shares[home] < _NEGLIGIBLE
                else "the mode"
            )
            problems.append(
                f"{visited[home]:.0%} of the draws are in {where} at "
                f"{location(target, self.peaks[home].point)}. "
                f"The mode at {location(target, self.peaks[better].point)} holds about "
                f"{self.shares[better]:.0%} of the posterior but has "
                f"{visited[better]:.0%} of the draws, "
                "whatever R-hat says. Use method='auto', which moves between modes."
            )
        return problems


def location(target: Target, point: Floats) -> str:
    """A point in words: its component means, or failing those every free parameter."""
    layout, values = target.layout, target.coordinates.values(point)
    shown = [each for each in layout if each.free.any()]
    shown = [each for each in shown if each.name == "mu" and each.dim] or shown
    parts = layout.split(values)
    return ", ".join(f"{p.name} = ({listing(f'{x:.3g}' for x in parts[p.name])})" for p in shown)


def find_modes(
    target: Target, rng: np.random.Generator, workers: Workers, init: Floats | None = None
) -> Modes:
    """Climb from scattered starts, from `init`, and from good peaks with two components swapped."""
    sketch, count = target.sketch(), target.family.restarts
    starts = list(scattered_starts(sketch, count, rng))
    if init is not None and count > 1:
        starts += list(np.unique(init, axis=0))
    peaks = _explore(sketch, starts, [], workers)
    swaps, expanded = 0, 0
    while expanded < len(peaks) and swaps < _MOST_SWAPS:
        if peaks[expanded].log_mass > max(peak.log_mass for peak in peaks) - _HOPELESS / 2:
            swapped = target.relabelling.swaps(target.coordinates.values(peaks[expanded].point))
            starts = [target.coordinates.nearest(values) for values in swapped]
            peaks, swaps = _explore(sketch, starts, peaks, workers), swaps + len(starts)
        expanded += 1
    is_complete = expanded == len(peaks)
    if sketch is not target:
        peaks = _explore(target, [peak.point for peak in _ranked(peaks)[:8]], [], workers)
    return _weighed(target, _ranked(peaks), is_complete, rng, workers)


def _explore(
    target: Target, starts: list[Floats], known: list[Peak], workers: Workers
) -> list[Peak]:
    peaks = list(known)

    def is_known(point: Floats, height: float) -> bool:
        near = [peak for peak in peaks if peak.is_about_as_high(height)]
        return bool(near) and any(peak.captures(target.sorted(point), height) for peak in near)

    for start in starts:
        run = climb(target, start, until=is_known)
        end, height = run.points[-1], run.heights[-1]
        if not peaks or (np.isfinite(height) and not is_known(end, height)):
            peak = measure(target, target.sorted(end), workers)
            if not is_known(peak.point, peak.height):
                peaks.append(peak)
    return peaks


def _ranked(peaks: list[Peak]) -> list[Peak]:
    highest = max(peaks, key=lambda peak: peak.height)
    summits = [peak for peak in peaks if peak is highest or (peak.converged and not peak.is_saddle)]
    return sorted(summits, key=lambda peak: -peak.log_mass)


def _weighed(
    target: Target, peaks: list[Peak], is_complete: bool, rng: np.random.Generator, workers: Workers
) -> Modes:
    """Masses by Laplace's method, and for close rivals by importance sampling, which is surer."""
    log_masses = np.array([peak.log_mass for peak in peaks])
    shares = special.softmax(log_masses)
    rivals = int(np.sum(log_masses > log_masses[0] - _HOPELESS))
    if rivals > 1:
        proposal = Modes(tuple(peaks[:rivals]), np.full(rivals, 1 / rivals)).proposal()
        points = proposal.draw(_DRAWS_PER_MODE * min(rivals, 25), rng)
        heights = target.in_order(points, target.log_density(points, workers, "Weighing the modes"))
        weights = normalised(heights - proposal.log_density(points))
        if weights.any():
            shares[:rivals] = np.bincount(proposal.nearest(points), weights, rivals)
    order = np.argsort(-shares, kind="stable")
    return Modes(tuple(peaks[i] for i in order), shares[order] / shares.sum(), is_complete)
