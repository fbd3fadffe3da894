"""Affine maps under which a posterior looks like a standard normal."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats


@dataclass(frozen=True)
class Whitening:
    """point = centre + root @ z. Points and z run along the last axis.

    The effects of penalised terms, which come last, are nearly independent of all else already. So
    `root` is for the head of a point alone. Its tail is scaled by `diagonal`, and then by
    `stretches` along a few orthonormal `directions`.
    """

    centre: Floats
    root: Floats
    diagonal: Floats = field(default_factory=lambda: np.zeros(0))
    directions: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    stretches: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def width(self) -> int:
        return self.root.shape[1]

    @cached_property
    def log_volume(self) -> float:
        tail = np.log(np.r_[self.diagonal, self.stretches]).sum()
        return float(tail - np.linalg.slogdet(self._inverse)[1])

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self.root)

    def colour(self, z: Floats) -> Floats:
        return self.centre + self._stretched(_times(z, self.root.T, self.diagonal), 1)

    def whiten(self, points: Floats) -> Floats:
        return _times(self._stretched(points - self.centre, -1), self._inverse.T, 1 / self.diagonal)

    def pull_back(self, gradients: Floats) -> Floats:
        """Gradients with respect to z."""
        return _times(self._stretched(gradients, 1), self.root, self.diagonal)

    def push_forward(self, scores: Floats) -> Floats:
        """The inverse of `pull_back`."""
        return self._stretched(_times(scores, self._inverse, 1 / self.diagonal), -1)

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
    head, tail = x[..., : len(matrix)] @ matrix, x[..., len(matrix) :]
    return np.concatenate([head, tail * diagonal], axis=-1) if diagonal.size else head


def matrix_power(symmetric: Floats, power: float, floor: float = 1e-12) -> Floats:
    """A power of a symmetric matrix whose eigenvalues are first raised to `floor`."""
    spectrum, axes = np.linalg.eigh(symmetric)
    return np.asarray(axes * np.maximum(spectrum, floor) ** power @ axes.T)
