"""A first guess at the posterior's shape, from the design and the priors alone."""

import numpy as np
from scipy import linalg

from bayeszi.arrays import Floats
from bayeszi.data.designs.rank import triangular_factor, upper_triangle
from bayeszi.data.sample import Observations
from bayeszi.priors.domains import REAL
from bayeszi.priors.parameters import Parameter
from bayeszi.target.coordinates import Coordinates


def rough_root(parameter: Parameter, coordinates: Coordinates, data: Observations) -> Floats:
    """An upper triangle R such that R'R is about the precision of the parameter's coordinates.

    For coefficients this is the QR decomposition of the design, which undoes units and
    correlation. The prior's rows join before the decomposition, so that nothing is squared.
    """
    place = coordinates.layout.slices[parameter.name]
    has_coordinate, size = coordinates.has_coordinate[place], parameter.size
    real = np.array([support == REAL for support in parameter.supports])
    from_data = np.eye(size) * np.sqrt(data.count)
    from_prior = parameter.transform.bound(parameter, coordinates.layout).prior_root()
    if parameter.predictor is not None:
        matrix, (count, width) = (
            data.predictors[parameter.predictor].matrix,
            parameter.vectors.shape,
        )
        from_data, factors = np.zeros((count, width, size)), dict[bytes, Floats]()
        for rows, entries, row in zip(
            from_data, parameter.vectors, parameter.centring, strict=True
        ):
            if (key := row[entries].tobytes()) not in factors:
                factors[key] = triangular_factor(matrix, row[entries], data.weights)
            rows[:, entries] = factors[key] * real[entries]
        from_data = from_data.reshape(-1, size)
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
