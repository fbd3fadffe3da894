"""Affine maps under which a posterior looks like a standard normal."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats


@dataclass(frozen=True)
class Whitening:
    """point = centre + root @ z. Points and z run along the last axis.

    The effects of penalised terms, which come last, are nearly independent of all else already. So
    `root` is for the head of a point alone, and its tail is only scaled, by `diagonal`.
    """

    centre: Floats
    root: Floats
    diagonal: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def width(self) -> int:
        return self.root.shape[1]

    @cached_property
    def log_volume(self) -> float:
        return float(np.log(self.diagonal).sum() - np.linalg.slogdet(self._inverse)[1])

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self.root)

    def colour(self, z: Floats) -> Floats:
        return self.centre + _times(z, self.root.T, self.diagonal)

    def whiten(self, points: Floats) -> Floats:
        return _times(points - self.centre, self._inverse.T, 1 / self.diagonal)

    def pull_back(self, gradients: Floats) -> Floats:
        """Gradients with respect to z."""
        return _times(gradients, self.root, self.diagonal)

    def push_forward(self, scores: Floats) -> Floats:
        """The inverse of `pull_back`."""
        return _times(scores, self._inverse, 1 / self.diagonal)

    def refined(self, mean: Floats, root: Floats, stretch: Floats | float = 1.0) -> "Whitening":
        """Whiten anew, given z's mean, a root of its head's covariance, and its tail's sds."""
        return Whitening(self.colour(mean), self.root @ root, self.diagonal * stretch)


def _times(x: Floats, matrix: Floats, diagonal: Floats) -> Floats:
    head, tail = x[..., : len(matrix)] @ matrix, x[..., len(matrix) :]
    return np.concatenate([head, tail * diagonal], axis=-1) if diagonal.size else head


def matrix_power(symmetric: Floats, power: float, floor: float = 1e-12) -> Floats:
    """A power of a symmetric matrix whose eigenvalues are first raised to `floor`."""
    spectrum, axes = np.linalg.eigh(symmetric)
    return np.asarray(axes * np.maximum(spectrum, floor) ** power @ axes.T)
