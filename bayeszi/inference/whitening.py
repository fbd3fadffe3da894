"""Affine maps under which a posterior looks like a standard normal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats


@dataclass(frozen=True)
class Whitening:
    """point = centre + root @ z. Points and z run along the last axis."""

    centre: Floats
    root: Floats

    @cached_property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.root)[1])

    @cached_property
    def _inverse(self) -> Floats:
        return np.linalg.inv(self.root)

    def colour(self, z: Floats) -> Floats:
        return self.centre + z @ self.root.T

    def whiten(self, points: Floats) -> Floats:
        return (points - self.centre) @ self._inverse.T

    def pull_back(self, gradients: Floats) -> Floats:
        """Gradients with respect to z."""
        return gradients @ self.root

    def refined(self, mean: Floats, root: Floats) -> "Whitening":
        """Given that z has this mean and covariance root @ root.T, the map that whitens anew."""
        return Whitening(self.colour(mean), self.root @ root)


def matrix_power(symmetric: Floats, power: float, floor: float = 1e-12) -> Floats:
    """A power of a symmetric matrix whose eigenvalues are first raised to `floor`."""
    spectrum, axes = np.linalg.eigh(symmetric)
    return np.asarray(axes * np.maximum(spectrum, floor) ** power @ axes.T)
