"""Find coordinates, and a mode in them, for a model with penalised terms.

The joint mode of effects and sds is no guide: it lies at an sd of 0, or far too high. In
transported coordinates (`target/effects`) it is about the mode with the effects integrated out.
The transport needs a quadratic at the mode, so the two are found in turns.
"""

from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.mode import Mode, laplace_approximation
from bayeszi.inference.geometry.stretching import stretched
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.confounding import rivals
from bayeszi.inference.optimisers.lbfgs import optimise
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

if TYPE_CHECKING:
    from bayeszi.inference.geometry.curvature import QuadraticFitter

_MOST_ROUNDS, _TOLERANCE, _DRAWS = 10, 0.05, 24
"""The most turns, the whitened gradient at which a climb ends, and the draws of the effects over
which a quadratic is fitted. All are rough, since they affect speed and never the posterior."""
_SETTLED, _SETTLED_PER_EFFECT = 1.0, 0.02
"""A smaller gain in log density is not worth another turn, since warm-up refits the quadratic."""
_SHARPER = 2.5
"""A dispersion that competes with a term has its log variance lowered by this, to fit to."""


def objection(target: Target) -> str | None:
    """Say why a method that knows nothing of effects cannot take this target, if so."""
    if not target.layout.has_penalised_terms:
        return None
    return "it cannot take group terms or smooths"


def tuned(
    target: Target, workers: Workers | None = None, start: Floats | None = None
) -> tuple[Target, Mode]:
    """Give the target in its transported coordinates, and a normal approximation to it."""
    point = target.coordinates.start() if start is None else start
    if target.coordinates.integrated:
        return target, laplace_approximation(target, mode_from(target, point), workers)
    fitter, noise, scale = _fitter(target), _noise(target), target.scale
    settled = _SETTLED + _SETTLED_PER_EFFECT * (point.size - len(scale))
    root, best = _with_covariances_held(target), (-np.inf, target, point)
    for number in range(_MOST_ROUNDS):
        target, point = _refitted(fitter, target, point, noise / (3 if number else 100))
        point, root = _mode(target, point, root), scale
        # A mode can run up a spike, which has no mass. The density about it shows that.
        typical = float(np.median(target.log_density(point + noise, workers, "Finding the mode")))
        gain, best = typical - best[0], max(best, (typical, target, point), key=itemgetter(0))
        if number and not gain > settled:
            break
    _, target, point = best
    mode = laplace_approximation(target, point, workers, scale)
    return target, replace(mode, whitening=_with_crossings(target, mode.whitening, workers))


def mode_from(target: Target, start: Floats) -> Floats:
    """Climb to a mode in the present coordinates, at first with the start's sds held."""
    return _mode(target, _mode(target, start, _with_covariances_held(target)), target.scale)


def retuned(
    target: Target, whitening: Whitening, draws: Floats, workers: Workers
) -> tuple[Target, Whitening]:
    """Refit the quadratic over draws of the values. The whitening of all but the effects stays."""
    fitter, centre = _fitter(target), target.coordinates.values(whitening.centre)
    for each in target.layout:
        if each.predictor or each.population:
            entries = target.layout.slices[each.name]
            centre[entries] = np.where(each.free, draws[:, entries].mean(axis=0), each.constants)
    target, head = fitter.transported(centre, draws), whitening.width
    point = np.r_[whitening.centre[:head], np.zeros(target.size - head)]
    if rivals(target):
        target = _sharpened(fitter, target, point)
    fresh = Whitening(point, whitening.root, np.ones(target.size - head))
    return target, _with_crossings(target, fresh, workers)


def _sharpened(fitter: "QuadraticFitter", target: Target, point: Floats) -> Target:
    """Refit the quadratic at a smaller dispersion.

    One that suits a narrow likelihood also suits a wide one, but not the other way round.
    """
    point, place = point.copy(), target.coordinates.has_coordinate.cumsum() - 1
    for each in rivals(target):
        point[place[each.entry]] -= _SHARPER * np.sign(each.exponent) / max(abs(each.exponent), 1)
    held = np.zeros(target.scale.shape)
    for _ in range(2):
        target, point = _refitted(fitter, target, _mode(target, point, held), _noise(target))
    return target


def _fitter(target: Target) -> "QuadraticFitter":
    from bayeszi.inference.geometry.curvature import QuadraticFitter  # and sparse matrices with it

    return QuadraticFitter(target)


def _noise(target: Target) -> Floats:
    """Give draws that are standard normal in the effects and 0 elsewhere, whatever the seed."""
    size = len(target.layout.effect_labels)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, size))
    return np.c_[np.zeros((_DRAWS, target.size - size)), draws]


def _refitted(
    fitter: "QuadraticFitter", target: Target, point: Floats, noise: Floats
) -> tuple[Target, Floats]:
    """Fit a quadratic about a point, and give the new target and the point in its coordinates."""
    values = target.coordinates.values(np.vstack([point, point + noise]))
    target = fitter.transported(values[0], values[1:])
    return target, target.coordinates.nearest(values[0])


def _mode(target: Target, start: Floats, root: Floats) -> Floats:
    """Climb from a start. Coordinates whose row of `root` is 0 stay where they are."""
    whitening = Whitening(start, root, np.ones(start.size - len(root)))
    return optimise(target, start, whitening=whitening, tolerance=_TOLERANCE).points[-1]


def _with_crossings(target: Target, whitening: Whitening, workers: Workers | None) -> Whitening:
    is_whole = target.coordinates.effects.quadratic.coupling.is_whole
    return whitening if is_whole else stretched(target, whitening, workers)


def _with_covariances_held(target: Target) -> Floats:
    """Give the target's rough scale, with rows of 0 for the sds and correlations."""
    names = {name for _, x in target.layout.populations for name in (x.sd, x.correlation)}
    others = (each for each in target.layout if not each.population)
    moves = np.concatenate([np.full(each.free.sum(), each.name not in names) for each in others])
    return target.scale * moves[:, None]
