"""Find coordinates, and a mode in them, for a model with penalised terms.

The joint mode of effects and sds is no guide: it lies at an sd of 0, or far too high. In
transported coordinates (`target/effects`) it is about the mode with the effects integrated out.
The transport needs a quadratic at the mode, so the two are found in turns.
"""

import numpy as np

from bayeszi.arrays import Mask
from bayeszi.inference.geometry.mode import Mode, laplace_approximation
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.lbfgs import optimise
from bayeszi.priors.parameters import Layout
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

_MOST_ROUNDS, _SETTLED, _TOLERANCE = 8, 0.5, 0.05
_DRAWS = 24


def objection(target: Target) -> str | None:
    if not target.layout.has_penalised_terms:
        return None
    return "it cannot take group terms or smooths"


def tuned(target: Target, workers: Workers | None = None) -> tuple[Target, Mode]:
    """The target in its transported coordinates, and a normal approximation to it."""
    from bayeszi.inference.geometry.curvature import QuadraticFitter

    fitter, coordinates, scale = QuadraticFitter(target), target.coordinates, target.scale
    point, ones = coordinates.start(), np.ones(target.size - len(scale))
    noise = np.random.default_rng(0).standard_normal((_DRAWS, target.size))
    noise[:, : len(scale)] = 0.0
    values, draws = coordinates.values(point), coordinates.values(point + noise / 100)
    root = scale * ~_is_covariance(target.layout)[:, None]
    for number in range(_MOST_ROUNDS):
        target = fitter.transported(values, draws)
        point = target.coordinates.nearest(values)
        path = optimise(target, point, whitening=Whitening(point, root, ones), tolerance=_TOLERANCE)
        point, root = path.points[-1], scale
        if number > 1 and path.log_densities[-1] - path.log_densities[0] < _SETTLED:
            break
        values, draws = map(target.coordinates.values, (point, point + noise / 3))
    return target, laplace_approximation(target, point, workers)


def _is_covariance(layout: Layout) -> Mask:
    """Of the coordinates before the effects, the sds and correlations."""
    names = {name for _, each in layout.populations for name in (each.sd, each.correlation)}
    others = (each for each in layout if not each.population)
    return np.concatenate([np.full(each.free.sum(), each.name in names) for each in others])
