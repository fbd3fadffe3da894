"""Compiled Cholesky factors of small matrices. LAPACK's would raise where these keep going."""

import math

from bayeszi.arrays import Floats
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import dot

_ROUNDING = 1e-15


@routine
def factorise(matrix: Floats, floors: Floats) -> None:
    """Replace the lower triangle by L, where LL' is the matrix. Its diagonal keeps to `floors`."""
    for j in range(len(matrix)):
        for m in range(j):
            matrix[j, m] = (matrix[j, m] - dot(matrix[j, :m], matrix[m])) / matrix[m, m]
        pivot = matrix[j, j] - dot(matrix[j, :j], matrix[j])
        matrix[j, j] = math.sqrt(max(pivot, _ROUNDING * matrix[j, j], floors[j] ** 2))


@routine
def solve_lower(factor: Floats, x: Floats) -> None:
    """Replace x by L^-1 x."""
    for j in range(x.size):
        x[j] = (x[j] - dot(x[:j], factor[j])) / factor[j, j]


@routine
def solve_upper(factor: Floats, x: Floats) -> None:
    """Replace x by L'^-1 x, for the leading block of L that is as large as x."""
    for j in range(x.size - 1, -1, -1):
        x[j] /= factor[j, j]
        for m in range(j):
            x[m] -= factor[j, m] * x[j]
