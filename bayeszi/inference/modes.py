"""Search for the modes of a posterior before sampling it, and estimate the mass of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.inference.ascent import Peak, climb, measure, scattered_starts
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Modes:
    peaks: tuple[Peak, ...]
    """The most massive first."""

    @property
    def best(self) -> Peak:
        return self.peaks[0]

    @cached_property
    def shares(self) -> Floats:
        """Of the posterior mass, by the Laplace approximation."""
        return special.softmax([peak.log_mass for peak in self.peaks])

    def that_matter(self) -> "Modes":
        return Modes(self.peaks[: int(np.sum(self.shares > _NEGLIGIBLE))])

    def starts(self, chains: int, given: Floats | None, rng: np.random.Generator) -> Floats:
        """The given starts, or else points scattered about the best mode."""
        if given is not None:
            return given
        z = rng.uniform(-1.5, 1.5, (chains, self.best.point.size))
        return self.best.whitening.colour(z)


def find_modes(target: Target, rng: np.random.Generator, workers: Workers) -> Modes:
    peaks: list[Peak] = []

    def is_known(point: Floats, height: float) -> bool:
        return any(peak.captures(point, height) for peak in peaks)

    for start in scattered_starts(target, target.family.restarts, rng):
        run = climb(target, start, until=is_known)
        if not peaks or (
            np.isfinite(run.heights[-1]) and not is_known(run.points[-1], run.heights[-1])
        ):
            peak = measure(target, run.points[-1], workers)
            if not is_known(peak.point, peak.height):
                peaks.append(peak)
    summits = [peak for peak in peaks if peak.converged and not peak.is_saddle]
    summits = summits or [max(peaks, key=lambda peak: peak.height)]
    return Modes(tuple(sorted(summits, key=lambda peak: -peak.log_mass)))
