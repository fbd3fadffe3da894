"""NUTS for penalised terms, whose warm-up also fits the transport and takes out skew."""

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.skewing import with_skews
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.inference.optimisers.confounding import is_confounded
from bayeszi.inference.optimisers.penalised_mode import retuned

_DRAWS_TO_RETUNE, _DRAWS_FOR_SKEW = 100, 200
_STEEPEST = 1e8


class PenalisedChains(NutsChains):
    longest_step = 1.3
    """Effects turn by this angle at no cost in acceptance. Near pi they would only change sign."""

    def _adapt(self, z: Floats, scores: Floats, is_last: bool) -> None:
        if not abs(scores).max() < _STEEPEST:  # a chain is still far out, and says nothing of shape
            return
        points = self.whitening.colour(z)
        super()._adapt(z, scores, is_last)
        # Two arms make a bend, which no axis's skew can straighten.
        may_skew = self.whitening.width and not is_confounded(self.target)
        if is_last and may_skew and len(z) >= _DRAWS_FOR_SKEW:
            self.whitening, self.skews = with_skews(self.whitening, points)
        elif not is_last and len(z) >= _DRAWS_TO_RETUNE:
            some = points[:: len(z) // _DRAWS_TO_RETUNE]
            here, draws = map(self.target.coordinates.values, (self.points, some))
            self.target, self.whitening = retuned(self.target, self.whitening, draws, self.workers)
            self.points = self.target.coordinates.points(here)
