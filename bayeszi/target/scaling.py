"""A first guess at the posterior's shape, from the design and the priors alone."""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.designs.rank import triangular_factor, upper_triangle
from bayeszi.data.sample import Observations
from bayeszi.priors.domains import REAL
from bayeszi.priors.transforms.contract import Transform
from bayeszi.target.coordinates import Coordinates


def rough_root(transform: Transform, data: Observations) -> Floats:
    """Give an upper triangle R such that R'R is about the precision of a parameter's coordinates.

    For coefficients it comes from the QR decomposition of the design, which undoes units and
    collinearity. The prior's rows join before the decomposition, so that nothing is squared.
    """
    parameter, size = transform.parameter, transform.parameter.size
    real = np.array([support == REAL for support in parameter.supports])
    from_data = np.eye(size) * np.sqrt(data.count)
    if parameter.predictor is not None:
        matrix, factors = data.predictors[parameter.predictor].matrix, dict[bytes, Floats]()
        from_data = np.zeros((*parameter.vectors.shape, size))
        for k, entries in enumerate(parameter.vectors):
            centres = parameter.centring[k, entries]
            if (key := centres.tobytes()) not in factors:
                factors[key] = triangular_factor(matrix, centres, data.weights)
            from_data[k][:, entries] = factors[key] * real[entries]
    from_data = from_data.reshape(-1, size) * np.sqrt(parameter.information)
    stacked = np.vstack([from_data, transform.prior_root()])[:, transform.has_coordinate]
    return upper_triangle(stacked)


def rough_scale(coordinates: Coordinates, data: Observations) -> Floats:
    """Give a matrix S such that point = centre + S z makes z roughly standard normal.

    It leaves out the effects of penalised terms, which come last in a point.
    """
    ordinary = (each for each in coordinates.layout.transforms if not each.parameter.population)
    roots = [rough_root(each, data) for each in ordinary if each.has_coordinate.any()]
    edges = np.cumsum([0, *map(len, roots)])
    scale = np.zeros((edges[-1], edges[-1]))
    for root, start, end in zip(roots, edges, edges[1:], strict=False):
        scale[start:end, start:end] = np.linalg.inv(np.asarray_chkfinite(root))
    return scale
