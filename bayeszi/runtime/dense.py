"""Compiled Cholesky factors of small matrices. LAPACK's would raise where these keep going."""

import math

from bayeszi.arrays import Floats
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import dot

_ROUNDING = 1e-15
"""A pivot below this share of its diagonal element is rounding error, and is raised to it."""


@routine
def factorise(matrix: Floats, floors: Floats) -> None:
    """Replace the lower triangle of a matrix A by its Cholesky factor L, so that LL' = A.

    Row by row, L[j, m] = (A[j, m] - L[j, :m] . L[m, :m]) / L[m, m] for m < j, and L[j, j]^2 = A[j,
    j] - L[j, :j] . L[j, :j]. No L[j, j] falls below `floors[j]`, so a matrix that is singular to
    rounding still gets a factor.
    """
    for j in range(len(matrix)):
        for m in range(j):
            matrix[j, m] = (matrix[j, m] - dot(matrix[j, :m], matrix[m])) / matrix[m, m]
        pivot = matrix[j, j] - dot(matrix[j, :j], matrix[j])
        matrix[j, j] = math.sqrt(max(pivot, _ROUNDING * matrix[j, j], floors[j] ** 2))


@routine
def solve_lower(factor: Floats, x: Floats) -> None:
    """Replace x by L^-1 x, where L is the lower triangle of `factor`, by forward substitution."""
    for j in range(x.size):
        x[j] = (x[j] - dot(x[:j], factor[j])) / factor[j, j]


@routine
def solve_upper(factor: Floats, x: Floats) -> None:
    """Replace x by L'^-1 x, for the leading block of L that is as large as x."""
    for j in range(x.size - 1, -1, -1):
        x[j] /= factor[j, j]
        for m in range(j):
            x[m] -= factor[j, m] * x[j]
