"""Compiled: the effects' prior precision P, from the sds and correlations, and the way back.

A covariance is C C', where row i of the triangle C is sd_i times a unit vector made of the partial
correlations tanh(y). In `linked`, sds are logs and correlations are those y.
"""

import math
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import add_scaled, dot

COVARIANCE = np.dtype(
    [
        *((name, "i8") for name in ("effects", "sds", "correlations")),  # their first, in `linked`
        *((name, "i8") for name in ("width", "levels")),
        ("places", "i8"),  # where those of its elements in Q begin: by row, column and level
    ]
)
_ROOT, _INVERSE, _PRECISION, _D_PRECISION, _PRODUCT, _D_ROOT, MATRICES = range(7)
"""The small matrices that each covariance has room for."""


@routine
def _pair(covariance: Any, row: int, column: int) -> int:
    before = column * (2 * covariance["width"] - column - 1) // 2
    return int(covariance["correlations"] + before + row - column - 1)


@routine
def _effects(covariance: Any, k: int) -> slice:
    first = covariance["effects"] + k * covariance["levels"]
    return slice(first, first + covariance["levels"])


@routine
def _element(covariance: Any, row: int, column: int) -> slice:
    first = covariance["places"] + (row * (row + 1) // 2 + column) * covariance["levels"]
    return slice(first, first + covariance["levels"])


@routine
def add_precision(
    covariance: Any, linked: Floats, small: Floats, places: Integers, matrix: Floats
) -> None:
    """Add P to `matrix` at each level. C, its inverse and P stay in `small`."""
    width, root, inverse = covariance["width"], small[_ROOT], small[_INVERSE]
    for i in range(width):
        left = math.exp(linked[covariance["sds"] + i])
        for j in range(i):
            y = linked[_pair(covariance, i, j)]
            root[i, j], left = left * math.tanh(y), left / math.cosh(y)
        root[i, i], inverse[i, i] = left, 1 / left
        for j in range(i):
            inverse[i, j] = 0.0
            for m in range(j, i):
                inverse[i, j] -= root[i, m] * inverse[m, j] / left
    for i in range(width):
        for j in range(i + 1):
            element = 0.0
            for m in range(i, width):
                element += inverse[m, i] * inverse[m, j]
            small[_PRECISION, i, j] = small[_PRECISION, j, i] = element
            own = places[_element(covariance, i, j)]
            for level in range(own.size):
                matrix[own[level]] += element


@routine
def log_population(covariance: Any, linked: Floats, small: Floats, d_linked: Floats) -> float:
    """The sum over levels of -u'Pu / 2 - log det C. Its gradient in u is added to `d_linked`."""
    total = 0.0
    for i in range(covariance["width"]):
        total -= covariance["levels"] * math.log(small[_ROOT, i, i])
        for j in range(covariance["width"]):
            effects = linked[_effects(covariance, j)]
            small[_D_PRECISION, i, j] = -dot(linked[_effects(covariance, i)], effects) / 2
            total += small[_PRECISION, i, j] * small[_D_PRECISION, i, j]
            add_scaled(d_linked[_effects(covariance, i)], -small[_PRECISION, i, j], effects)
    return total


@routine
def add_precision_backwards(
    covariance: Any,
    linked: Floats,
    small: Floats,
    places: Integers,
    d_matrix: Floats,
    d_linked: Floats,
) -> None:
    """Add the gradient in the sds and correlations: through Q, and through `log_population`."""
    width, root, d_root = covariance["width"], small[_ROOT], small[_D_ROOT]
    for i in range(width):
        for j in range(i + 1):
            own, total = places[_element(covariance, i, j)], 0.0
            for level in range(own.size):
                total += d_matrix[own[level]]
            small[_D_PRECISION, i, j] += total / 2
            small[_D_PRECISION, j, i] += total / 2
    for i in range(width):  # d_root = -2 P d_P C'^-1
        for j in range(width):
            small[_PRODUCT, i, j] = dot(small[_INVERSE, j, : j + 1], small[_D_PRECISION, i])
    for i in range(width):
        for j in range(i + 1):
            d_root[i, j] = -covariance["levels"] / root[i, i] if i == j else 0.0
            for m in range(width):
                d_root[i, j] -= 2 * small[_PRECISION, i, m] * small[_PRODUCT, m, j]
        later, left = d_root[i, i] * root[i, i], root[i, i]
        for j in range(i - 1, -1, -1):
            y = linked[_pair(covariance, i, j)]
            cosh = math.cosh(y)
            d_linked[_pair(covariance, i, j)] += d_root[i, j] * left / cosh - math.tanh(y) * later
            later, left = later + d_root[i, j] * root[i, j], left * cosh
        d_linked[covariance["sds"] + i] += later
