"""A first guess at the posterior's shape, from the design and the priors alone."""

import numpy as np
from scipy import linalg

from bayeszi.arrays import Floats
from bayeszi.data.rank import triangular_factor, upper_triangle
from bayeszi.data.sample import Observations
from bayeszi.priors import distributions
from bayeszi.priors.intervals import REAL
from bayeszi.priors.parameters import Parameter
from bayeszi.target.coordinates import Coordinates

_LOCATED = (distributions.NORMAL, distributions.STUDENT, distributions.LOGISTIC)


def rough_root(parameter: Parameter, coordinates: Coordinates, data: Observations) -> Floats:
    """An upper triangle R such that R'R is about the precision of the parameter's coordinates.

    For coefficients this is the QR decomposition of the design, which undoes units and
    correlation. The prior's rows join before the decomposition, so that nothing is squared.
    """
    place = coordinates.layout.slices[parameter.name]
    has_coordinate, centres = coordinates.has_coordinate[place], coordinates.centres[place]
    real = np.array([support == REAL for support in parameter.supports])
    if parameter.predictor is None:
        from_data = np.eye(parameter.size) * np.sqrt(data.count)
    else:
        design = data.predictors[parameter.predictor]
        from_data = triangular_factor(design.matrix, centres, data.weights) * real
    from_prior = np.eye(parameter.size)
    if not parameter.priors[0].at_centre:
        from_prior[0] -= centres * real
    for row, prior, is_real in zip(from_prior, parameter.priors, real, strict=True):
        form = prior.distribution.form(*prior.arguments)
        row *= (1 / form.scale if form.shape in _LOCATED else 0.0) if is_real else 1.0
    stacked = np.vstack([from_data * np.sqrt(parameter.information), from_prior])[:, has_coordinate]
    return upper_triangle(stacked) if has_coordinate.any() else np.zeros((0, 0))


def rough_scale(coordinates: Coordinates, data: Observations) -> Floats:
    """A matrix S such that point = centre + S z makes z roughly standard normal.

    It leaves out the effects of penalised terms, which come last.
    """
    roots = [
        rough_root(each, coordinates, data) for each in coordinates.layout if not each.population
    ]
    if not (roots := [each for each in roots if each.size]):
        return np.zeros((0, 0))
    root = linalg.block_diag(*roots)
    return np.asarray(linalg.solve_triangular(root, np.eye(len(root))))
