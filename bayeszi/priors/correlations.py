"""Correlation matrices by their partial correlations (Lewandowski, Kurowicka and Joe 2009).

A matrix is held as its entries above the diagonal, row by row, along the last axis. Entry (i, j) of
its partial correlations is that of variables i and j given all before i. Any values between -1 and
1 make a valid matrix, and under the LKJ distribution they are independent.

`xp` is NumPy or `pytensor.tensor`.
"""

from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.errors import BayesziError


def pair_count(size: int) -> int:
    return size * (size - 1) // 2


def _below_diagonal(entries: Tensor, size: int) -> Tensor:
    places = np.zeros((size, size), np.int64)
    places.T[np.triu_indices(size, 1)] = np.arange(pair_count(size))
    return entries[..., places] * np.tri(size, k=-1)


def to_partials(correlations: Tensor, size: int, xp: Any = np) -> Tensor:
    """They leave (-1, 1), or are NaN, unless the matrix is positive definite."""
    lower, found = _below_diagonal(correlations, size), []
    for _ in range(size - 2):
        found.append(first := lower[..., 1:, 0])
        rest = xp.sqrt(1 - first**2)
        lower = lower[..., 1:, 1:] - first[..., None] * first[..., None, :]
        lower = lower / (rest[..., None] * rest[..., None, :])
    return xp.concatenate([*found, lower[..., 1:, 0]], axis=-1)


def cholesky_of_partials(partials: Tensor, size: int, xp: Any = np) -> Tensor:
    """Each row has length 1, and each entry takes its share of what those before it left."""
    lower = _below_diagonal(partials, size)
    log_left = xp.log1p(-(lower**2)) @ np.tri(size, k=-1).T
    return (lower + np.eye(size)) * xp.exp(log_left / 2)


def from_partials(partials: Tensor, size: int, xp: Any = np) -> Tensor:
    factor, (rows, columns) = cholesky_of_partials(partials, size, xp), np.triu_indices(size, 1)
    return (factor[..., rows, :] * factor[..., columns, :]).sum(axis=-1)


def require_definite(correlations: Floats, size: int, owner: str, what: str) -> None:
    """Refuse correlations that no matrix has, unless some are NaN, for entries not given."""
    with np.errstate(all="ignore"):
        partials = to_partials(correlations, size)
    if not (np.isnan(correlations).any() or np.all(abs(partials) < 1)):
        raise BayesziError(
            f"In {what}, the correlations of {owner} contradict one another: their "
            "matrix is not positive definite. Move them towards 0."
        )


def beta_shapes(eta: float, size: int) -> Floats:
    """Under LKJ(eta), each partial correlation is 2 Beta(a, a) - 1 with this a."""
    return np.asarray(eta + (size - 2 - np.triu_indices(size, 1)[0]) / 2)
