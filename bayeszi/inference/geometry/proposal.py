"""Mixtures of multivariate t's, which independence Metropolis and bridge sampling propose from.

`t_mixtures.py` fits them.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.geometry.whitening import Whitening, matrix_power

_GUARD_SHARE, _GUARD_DOF, _GUARD_VARIANCE = 0.1, 3.0, 1.5
"""This share of proposals comes from a much wider t, so that a long tail is visited and noticed.
Where there is none, most of them are wasted."""


@dataclass(frozen=True)
class ProposalComponent:
    """A t that is standard in whitened coordinates, mixed with a wider one, its guard."""

    whitening: Whitening
    dof: float

    @classmethod
    def about(cls, whitening: Whitening) -> "ProposalComponent":
        """Give a t with somewhat heavier tails than a normal approximation."""
        # A t's radius varies too much for a near-normal posterior unless dof grows with size.
        return cls(whitening, 4.0 + whitening.centre.size)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        guard = rng.random(count) < _GUARD_SHARE
        dof = np.where(guard, _GUARD_DOF, self.dof)
        variance = np.where(guard, _GUARD_VARIANCE, 1.0) * dof / rng.chisquare(dof)
        z = rng.standard_normal((count, self.whitening.centre.size))
        return self.whitening.colour(z * np.sqrt(variance)[:, None])

    def log_density(self, points: Floats) -> Floats:
        z = self.whitening.whiten(points)
        return np.logaddexp(*self._log_parts(np.vecdot(z, z)))

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """Give the log density and its gradient at each row of `points`."""
        z = self.whitening.whiten(points)
        squared_radii = np.vecdot(z, z)
        body, guard = self._log_parts(squared_radii)
        _, powers, scales = self._shapes
        of_body, of_guard = 2 * powers / (scales + squared_radii)
        precision = of_guard + special.expit(body - guard) * (of_body - of_guard)
        return np.logaddexp(body, guard), self.whitening.push_forward(-precision[:, None] * z)

    def _log_parts(self, squared_radii: Floats) -> Floats:
        at_centre, powers, scales = self._shapes
        return np.asarray(at_centre - powers * np.log1p(squared_radii / scales))

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats, Floats]:
        """Give a, b and c of the log density a - b log(1 + |z|^2 / c), for the t and its guard."""
        size, dof = self.whitening.centre.size, np.array([[self.dof], [_GUARD_DOF]])
        powers, scales = (dof + size) / 2, dof * [[1.0], [_GUARD_VARIANCE]]
        at_centre = np.log([[1 - _GUARD_SHARE], [_GUARD_SHARE]]) - self.whitening.log_volume
        at_centre += special.gammaln(powers) - special.gammaln(dof / 2)
        return at_centre - size / 2 * np.log(np.pi * scales), powers, scales

    def along(self, direction: Floats, distance: float) -> "ProposalComponent":
        """Give a copy that is moved, and drawn out, along a whitened unit vector."""
        root = np.eye(direction.size) + distance / 4 * np.outer(direction, direction)
        return replace(self, whitening=self.whitening.refined(distance * direction, root))


@dataclass(frozen=True)
class Proposal:
    """A mixture of components, with shares that sum to 1."""

    components: tuple[ProposalComponent, ...]
    shares: Floats

    @classmethod
    def of(cls, components: Iterable[ProposalComponent], masses: Floats) -> "Proposal":
        """Mix components in proportion to their masses."""
        return cls(tuple(components), masses / masses.sum())

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        source = rng.choice(len(self.components), count, p=self.shares)
        points = np.empty((count, self.components[0].whitening.centre.size))
        for k, component in enumerate(self.components):
            points[source == k] = component.draw(int(np.sum(source == k)), rng)
        return points

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(self._log_parts(points), axis=0))

    def responsibilities(self, points: Floats) -> tuple[Floats, Floats]:
        """Give the log density, and for each component the chance that it made each point."""
        joint = self._log_parts(points)
        total = np.logaddexp.reduce(joint, axis=0)
        return total, np.exp(joint - total)

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """Give the log density and its gradient at each row of `points`."""
        if len(self.components) == 1:  # the usual case, in the scouts' inner loop
            return self.components[0].with_gradient(points)
        parts, gradients = zip(*(x.with_gradient(points) for x in self.components), strict=True)
        joint = np.array(parts) + np.log(self.shares)[:, None]
        total = np.logaddexp.reduce(joint, axis=0)
        return total, np.einsum("kn,knd->nd", np.exp(joint - total), gradients)

    def nearest(self, points: Floats) -> Integers:
        """Give the component most likely to have made each point."""
        return self._log_parts(points).argmax(axis=0)

    def _log_parts(self, points: Floats) -> Floats:
        parts = np.array([component.log_density(points) for component in self.components])
        return np.asarray(parts + np.log(self.shares)[:, None])

    def extended(self, mode: Floats) -> "Proposal":
        """Add two components to a single one, along the skew from the mode towards the mean."""
        [component] = self.components
        skew = -component.whitening.whiten(mode)
        if not (length := np.linalg.norm(skew)):
            return self
        more = (component.along(skew / length, distance) for distance in (1.5, 4.0))
        return Proposal((component, *more), np.array([0.65, 0.25, 0.1]))

    def reaching(self, point: Floats) -> "Proposal":
        """Add copies of the first component at `point`, and half way there."""
        z = self.components[0].whitening.whiten(point)
        distance = float(np.linalg.norm(z))
        more = (self.components[0].along(z / distance, share * distance) for share in (0.5, 1.0))
        return Proposal((*self.components, *more), np.r_[0.7 * self.shares, 0.15, 0.15])

    def average_whitening(self) -> Whitening:
        """Whiten by the first component's centre and the mean of all components' covariances."""
        first = self.components[0].whitening
        # Relative to the first, the sum is well conditioned whatever the parameters' units.
        roots = [first.whiten(first.centre + each.whitening.root.T) for each in self.components]
        covariance = np.tensordot(self.shares, [root.T @ root for root in roots], axes=1)
        return first.refined(np.zeros(first.width), matrix_power(covariance, 0.5))
