"""Affine maps under which a posterior looks like a standard normal."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats, Integers


@dataclass(frozen=True)
class Whitening:
    """point = centre + root @ z. Points and z run along the last axis.

    With thousands of group effects a square root would not do. Then `root` has a column only for
    each other coordinate, and the rest of z adds to the coordinates `tail`, times `diagonal`.
    """

    centre: Floats
    root: Floats
    tail: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    diagonal: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def width(self) -> int:
        return self.root.shape[1]

    @cached_property
    def log_volume(self) -> float:
        return float(np.log(self.diagonal).sum() - np.linalg.slogdet(self._inverse)[1])

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(np.delete(self.root, self.tail, axis=0))

    def colour(self, z: Floats) -> Floats:
        points = self.centre + z[..., : self.width] @ self.root.T
        if self.tail.size:
            points[..., self.tail] += z[..., self.width :] * self.diagonal
        return points

    def whiten(self, points: Floats) -> Floats:
        offsets = points - self.centre
        if not self.tail.size:
            return offsets @ self._inverse.T
        head = np.delete(offsets, self.tail, axis=-1) @ self._inverse.T
        rest = (offsets[..., self.tail] - head @ self.root[self.tail].T) / self.diagonal
        return np.concatenate([head, rest], axis=-1)

    def pull_back(self, gradients: Floats) -> Floats:
        """Gradients with respect to z."""
        head = gradients @ self.root
        return (
            np.concatenate([head, gradients[..., self.tail] * self.diagonal], -1)
            if self.tail.size
            else head
        )

    def push_forward(self, scores: Floats) -> Floats:
        """The inverse of `pull_back`, where there is no tail."""
        return scores @ self._inverse

    def refined(self, mean: Floats, root: Floats, stretch: Floats | float = 1.0) -> "Whitening":
        """Whiten anew, given z's mean, a root of its head's covariance, and its tail's sds."""
        return replace(
            self, centre=self.colour(mean), root=self.root @ root, diagonal=self.diagonal * stretch
        )


def matrix_power(symmetric: Floats, power: float, floor: float = 1e-12) -> Floats:
    """A power of a symmetric matrix whose eigenvalues are first raised to `floor`."""
    spectrum, axes = np.linalg.eigh(symmetric)
    return np.asarray(axes * np.maximum(spectrum, floor) ** power @ axes.T)
