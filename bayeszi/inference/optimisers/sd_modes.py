"""Search for further modes of a model with penalised terms, from large sds and from small ones.

A rapidly oscillating curve is either noise or signal, and nothing between fits. Chains that
all start in the lesser mode agree with one another perfectly.
"""

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.penalised_terms import SMOOTH
from bayeszi.errors import BayesziError
from bayeszi.inference.geometry.mode import Mode
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.inference.optimisers.penalised_mode import mode_from, tuned
from bayeszi.runtime.workers import Workers
from bayeszi.target.effects.placement import placed
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

_APART, _MOST_MODES, _HOPELESS = 2.0, 6, 30.0
"""Two modes are distinct if they are more sds apart than the first figure. The search ends at the
second, and does not examine an optimum whose log density falls short by more than the third."""
_LITTLE_SHRUNK, _MUCH_SHRUNK = 3.0, 0.1
"""A term's sd starts at these multiples of its effects' largest and smallest standard errors."""
_LEAP = 3.0
"""A large start raises each log sd by at least this, since a prior that contradicts the data can
put a mode far beyond the standard errors."""
_REMEDY = "The data allow both readings. Choose one by the prior of the sd in which they differ."


def find_sd_modes(target: Target, workers: Workers | None = None) -> Modes:
    """Find the modes. Their target is in the coordinates that suit the most massive."""
    found = [tuned(target, workers)]
    target, first = found[0]
    sds, starts = _extremes(target, first.point)
    while starts and len(found) < _MOST_MODES:
        end = mode_from(target, starts.pop())
        is_known = any(_is_near(mode, end) for _, mode in found)
        if is_known or not target.log_density(end[None])[0] > first.log_density - _HOPELESS:
            continue
        other = tuned(target, workers, end)
        if other[1].is_saddle or any(_is_near(mode, other[1].point) for _, mode in found):
            continue
        found.append(other)
        if len(found) == 2:
            starts += _hybrids(first, other[1], sds)
    found.sort(key=lambda each: -each[1].log_mass)
    modes = tuple(mode for _, mode in found)
    shares = special.softmax([mode.log_mass for mode in modes])
    return Modes(Ordered.of(found[0][0]), modes, shares, remedy=_REMEDY)


def find_marginal_modes(target: Target, workers: Workers | None = None) -> Modes | None:
    """Find the modes with the effects integrated out, if that can be done exactly."""
    from bayeszi.inference.geometry import marginal  # and sparse matrices with it

    if (integrated := marginal.integrated(target)) is None:
        return None
    try:
        modes = find_sd_modes(integrated, workers)
    except BayesziError:  # overflow, which the joint density may be spared
        return None
    return modes if all(marginal.is_precise(integrated, x.point) for x in modes.found) else None


def _extremes(target: Target, point: Floats) -> tuple[Integers, list[Floats]]:
    """Give the coordinates of the free sds, and the point with all of them small and all large."""
    layout, coordinates = target.layout, target.coordinates
    extremes, entries = np.tile(coordinates.values(point), (2, 1)), []
    information = coordinates.effects.information(extremes[0])
    for each in placed(layout):
        first = layout.slices[each.population.sd].start + each.covariance.first_sd
        for entry, precisions in enumerate(information[each.effects], first):
            if layout.free[entry] and (seen := precisions[precisions > 0]).size:
                weakest = seen.min() if each.population.kind == SMOOTH else np.median(seen)
                extremes[:, entry] = _MUCH_SHRUNK / seen.max() ** 0.5, _LITTLE_SHRUNK / weakest**0.5
                entries.append(entry)
    sds = (coordinates.has_coordinate.cumsum() - 1)[entries]
    low, high = coordinates.nearest(extremes)[:, sds]
    small, large = np.tile(point, (2, 1))
    small[sds], large[sds] = np.minimum(low, point[sds]), np.maximum(high, point[sds] + _LEAP)
    return sds, [small, large] if entries else []


def _is_near(mode: Mode, point: Floats) -> bool:
    return bool(np.linalg.norm(mode.whitening.whiten(point)[: mode.whitening.width]) < _APART)


def _hybrids(first: Mode, second: Mode, sds: Integers) -> list[Floats]:
    """If two modes differ in several sds, give each mode with one of those from the other."""
    differing = sds[abs(first.point - second.point)[sds] > 1]
    return [
        np.where(np.arange(first.point.size) == sd, giver.point, taker.point)
        for sd in (differing if differing.size > 1 else ())
        for giver, taker in ((first, second), (second, first))
    ]
