"""NUTS for group terms and smooths. Its warm-up also refits their coordinates, and removes skew."""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.contract import Settings
from bayeszi.inference.geometry.skewing import with_skews
from bayeszi.inference.mcmc.chains import Budget
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.inference.optimisers.confounding import is_confounded
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.inference.optimisers.penalised_mode import retuned
from bayeszi.target.target import Target

_DRAWS_TO_RETUNE, _DRAWS_FOR_SKEW = 100, 200
"""With fewer draws in a window, either estimate would be mostly noise."""
_STEEPEST = 1e8
"""A chain that meets a larger whitened gradient is still far out, and says nothing about shape."""
_MOST_HALVINGS = 20
_SHORTEST_TIME = 2.6
"""Many standard normal effects make a U-turn after the time pi. Once they are integrated out, the
few other parameters often make one far sooner by chance, which would cost effective draws."""


class PenalisedChains(NutsChains):
    """Chains of NUTS that change the coordinates of the effects during warm-up."""

    longest_step = 1.3
    """Effects turn by this angle at no cost in acceptance. Near pi they would only change sign."""

    @classmethod
    def near(cls, target: Target, modes: Modes, budget: Budget, settings: Settings) -> NutsChains:
        """Start about the best mode. Points of very low density are moved towards it."""
        mode, starts = modes.best, modes.starts(settings)
        for _ in range(_MOST_HALVINGS if settings.init is None else 0):
            is_near = mode.log_density - target.log_density(starts) < 20 + 2 * target.size
            if is_near.all():
                break
            starts = np.where(is_near[:, None], starts, (starts + mode.point) / 2)
        chains = cls(target, mode.whitening, starts, budget, settings)
        chains.shortest_time = _SHORTEST_TIME if target.coordinates.integrated else 0.0
        return chains

    def _adapt(self, z: Floats, scores: Floats, is_last: bool) -> None:
        if not abs(scores).max() < _STEEPEST:
            return
        points = self.whitening.colour(z)
        super()._adapt(z, scores, is_last)
        # A posterior with two branches is curved, and no skew along an axis can straighten that.
        may_skew = self.whitening.width and not is_confounded(self.target)
        is_exact = self.target.coordinates.integrated
        if is_last and may_skew and len(z) >= _DRAWS_FOR_SKEW:
            self.whitening, self.skews = with_skews(self.whitening, points)
        elif not is_last and not is_exact and len(z) >= _DRAWS_TO_RETUNE:
            some = points[:: len(z) // _DRAWS_TO_RETUNE]
            here, draws = map(self.target.coordinates.values, (self.points, some))
            self.target, self.whitening = retuned(self.target, self.whitening, draws, self.workers)
            self.points = self.target.coordinates.points(here)
