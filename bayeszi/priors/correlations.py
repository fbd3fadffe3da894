"""Conversions between correlation matrices and their partial correlations.

A matrix is held as its entries above the diagonal, row by row, along the last axis. Entry (i, j) of
its partial correlations is that of variables i and j given all variables before i. Any values
between -1 and 1 make a valid matrix, and under the LKJ distribution they are independent
(Lewandowski, Kurowicka and Joe 2009).

`size` is the number of variables, and `xp` is NumPy or `pytensor.tensor`.
"""

from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.errors import BayesziError


def pair_count(size: int) -> int:
    """Count the correlations among `size` variables."""
    return size * (size - 1) // 2


def _below_diagonal(entries: Tensor, size: int) -> Tensor:
    places = np.zeros((size, size), np.int64)
    places.T[np.triu_indices(size, 1)] = np.arange(pair_count(size))
    return entries[..., places] * np.tri(size, k=-1)


def to_partials(correlations: Tensor, size: int, xp: Any = np) -> Tensor:
    """Give the partial correlations.

    If the matrix is not positive definite, some lie outside (-1, 1) or are NaN.
    """
    lower, found = _below_diagonal(correlations, size), []
    for _ in range(size - 2):
        found.append(first := lower[..., 1:, 0])
        rest = xp.sqrt(1 - first**2)
        lower = lower[..., 1:, 1:] - first[..., None] * first[..., None, :]
        lower = lower / (rest[..., None] * rest[..., None, :])
    return xp.concatenate([*found, lower[..., 1:, 0]], axis=-1)


def cholesky_of_partials(partials: Tensor, size: int, xp: Any = np) -> Tensor:
    """Give the Cholesky factor L of the correlation matrix with the partial correlations p.

    L[i, j] = p[j, i] sqrt(product over m < j of (1 - p[m, i]^2)), where p[i, i] = 1.
    """
    lower = _below_diagonal(partials, size)
    log_left = xp.log1p(-(lower**2)) @ np.tri(size, k=-1).T
    return (lower + np.eye(size)) * xp.exp(log_left / 2)


def from_partials(partials: Tensor, size: int, xp: Any = np) -> Tensor:
    """Give the correlations that have these partial correlations."""
    factor, (rows, columns) = cholesky_of_partials(partials, size, xp), np.triu_indices(size, 1)
    return (factor[..., rows, :] * factor[..., columns, :]).sum(axis=-1)


def require_definite(correlations: Floats, size: int, owner: str, what: str) -> None:
    """Refuse correlations whose matrix is not positive definite, unless some are missing."""
    with np.errstate(all="ignore"):
        partials = to_partials(correlations, size)
    if not (np.isnan(correlations).any() or np.all(abs(partials) < 1)):
        raise BayesziError(
            f"In {what}, the correlations of {owner} contradict one another: their "
            "matrix is not positive definite. Move them towards 0."
        )


def beta_shapes(eta: float, size: int) -> Floats:
    """Give the a with which each partial correlation is 2 Beta(a, a) - 1 under LKJ(eta)."""
    return np.asarray(eta + (size - 2 - np.triu_indices(size, 1)[0]) / 2)
