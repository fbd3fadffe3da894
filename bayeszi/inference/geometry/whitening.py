"""Affine maps under which a posterior looks like a standard normal."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats


@dataclass(frozen=True)
class Whitening:
    """The map point = centre + root @ z, with coordinates along the last axis.

    The effects of penalised terms, which come last, are nearly independent of all else already. So
    `root` is only for the other coordinates, the head of a point. Its tail, the effects, is scaled
    by `diagonal`, and then by `stretches` along a few orthonormal `directions`.
    """

    centre: Floats
    root: Floats
    diagonal: Floats = field(default_factory=lambda: np.zeros(0))
    directions: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    stretches: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def width(self) -> int:
        """The number of coordinates in the head."""
        return self.root.shape[1]

    @cached_property
    def log_volume(self) -> float:
        """The log determinant of the map from z to the point."""
        tail = np.log(np.concatenate([self.diagonal, self.stretches])).sum()
        return float(tail - np.linalg.slogdet(self.inverse)[1])

    @cached_property
    def inverse(self) -> Floats:
        """The inverse of `root`."""
        return np.linalg.inv(self.root)

    def colour(self, z: Floats) -> Floats:
        """Map z to points."""
        return self.centre + self._stretched(_times(z, self.root.T, self.diagonal), 1)

    def whiten(self, points: Floats) -> Floats:
        """Map points to z."""
        return _times(self._stretched(points - self.centre, -1), self.inverse.T, 1 / self.diagonal)

    def pull_back(self, gradients: Floats) -> Floats:
        """Turn gradients with respect to the point into gradients with respect to z."""
        return _times(self._stretched(gradients, 1), self.root, self.diagonal)

    def push_forward(self, scores: Floats) -> Floats:
        """Undo `pull_back`."""
        return self._stretched(_times(scores, self.inverse, 1 / self.diagonal), -1)

    def refined(self, mean: Floats, root: Floats, sds: Floats | float = 1.0) -> "Whitening":
        """Whiten anew, given z's mean, a root of its head's covariance, and its tail's sds."""
        return replace(
            self, centre=self.colour(mean), root=self.root @ root, diagonal=self.diagonal * sds
        )

    def _stretched(self, x: Floats, power: int) -> Floats:
        if not self.stretches.size:
            return x
        directions = np.pad(self.directions, [(0, 0), (self.width, 0)])
        return x + (x @ directions.T * (self.stretches**power - 1)) @ directions


def _times(x: Floats, matrix: Floats, diagonal: Floats) -> Floats:
    if not diagonal.size and x.shape[-1] == len(matrix):
        return x @ matrix
    head, tail = x[..., : len(matrix)] @ matrix, x[..., len(matrix) :]
    return np.concatenate([head, tail * diagonal], axis=-1) if diagonal.size else head


def matrix_power(symmetric: Floats, power: float, floor: float = 1e-12) -> Floats:
    """Give a power of a symmetric matrix, after raising its eigenvalues to at least `floor`."""
    spectrum, axes = np.linalg.eigh(symmetric)
    return np.asarray(axes * np.maximum(spectrum, floor) ** power @ axes.T)
