"""Mixtures of multivariate t's, which independence Metropolis and bridge sampling propose from.

`t_mixtures.py` fits them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.geometry.whitening import Whitening, matrix_power

_GUARD_SHARE, _GUARD_DOF, _GUARD_VARIANCE = 0.1, 3.0, 1.5
"""This share of proposals comes from a much wider t, so that a long tail is visited and noticed.
Where there is none, most of them are wasted."""
_NUMBERS_AT_ONCE = 60_000
"""Points are whitened for all components in batches of this many numbers, which stay in cache."""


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

    @property
    def alone(self) -> "Proposal":
        """The proposal that has only this component."""
        return Proposal((self,), np.ones(1))

    def along(self, direction: Floats, distance: float) -> "ProposalComponent":
        """Give a copy that is moved, and drawn out, along a whitened unit vector."""
        root = np.eye(direction.size) + distance / 4 * np.outer(direction, direction)
        return replace(self, whitening=self.whitening.refined(distance * direction, root))


class _Terms(NamedTuple):
    """The t's of all components, shaped (2, components, 1): first the bodies, then the guards.

    A t's share times its density is exp(constant) (scale + |z|^2)^-power, for the whitened point z.
    """

    shares: Floats
    dofs: Floats
    scales: Floats
    powers: Floats
    constants: Floats


class _Evaluation(NamedTuple):
    """A proposal at some points, which lie along the last axis."""

    log_density: Floats
    chances: Floats
    """For each of the `_Terms`, the chance that it made the point."""
    z: Floats
    """The point as each component whitens it."""
    bases: Floats
    """Each term's scale + |z|^2."""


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
        """Choose a t for each point, and divide a normal draw by the root of a chi-square."""
        terms, [first, *others] = self._terms, self.components
        chosen = terms.shares.cumsum()[:-1].searchsorted(rng.random(count), "right")
        z = rng.standard_normal((count, first.whitening.width))
        z *= np.sqrt(terms.scales.take(chosen) / rng.chisquare(terms.dofs.take(chosen)))[:, None]
        points, sources = first.whitening.colour(z), chosen % len(self.components)
        for k, component in enumerate(others, 1):
            rows = np.flatnonzero(sources == k)
            points[rows] = component.whitening.colour(z[rows])
        return points

    def log_density(self, points: Floats) -> Floats:
        return np.concatenate([self._at(batch).log_density for batch in self._batches(points)])

    def responsibilities(self, points: Floats) -> tuple[Floats, Floats]:
        """Give the log density, and for each component the chance that it made each point."""
        found = ((x.log_density, x.chances.sum(0)) for x in map(self._at, self._batches(points)))
        log_densities, chances = map(np.hstack, zip(*found, strict=True))
        return log_densities, chances

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """Give the log density and its gradient at each row of `points`."""
        if len(points) > self._batch_size:
            found = map(self.with_gradient, self._batches(points))
            log_densities, gradients = map(np.concatenate, zip(*found, strict=True))
            return log_densities, gradients
        log_densities, chances, z, bases = self._at(points)
        body, guard = chances * (-2 * self._terms.powers) / bases
        z *= (body + guard)[:, None]
        inverses, _ = self._whitenings
        return log_densities, z.reshape(len(inverses), -1).T @ inverses

    def nearest(self, points: Floats) -> Integers:
        """Give the component most likely to have made each point."""
        return self.responsibilities(points)[1].argmax(axis=0)

    def _at(self, points: Floats) -> _Evaluation:
        """Evaluate all t's at once. Points lie along the last axis, where loops are fastest."""
        terms, (inverses, offsets) = self._terms, self._whitenings
        z = inverses @ points.T
        z -= offsets
        z = z.reshape(len(self.components), points.shape[1], len(points))
        bases = terms.scales + np.einsum("kdn,kdn->kn", z, z)
        logs = terms.constants - terms.powers * np.log(bases)
        largest = np.maximum.reduce(logs, axis=(0, 1))
        relative = np.exp(logs - largest)
        total = np.add.reduce(relative, axis=(0, 1))
        return _Evaluation(largest + np.log(total), relative / total, z, bases)

    def _batches(self, points: Floats) -> Iterator[Floats]:
        step = self._batch_size
        return (points[start : start + step] for start in range(0, max(len(points), 1), step))

    @cached_property
    def _batch_size(self) -> int:
        return max(_NUMBERS_AT_ONCE // len(self._whitenings[0]), 100)

    @cached_property
    def _whitenings(self) -> tuple[Floats, Floats]:
        """Give A and b such that A x - b holds the point x as each component whitens it."""
        maps = [each.whitening for each in self.components]
        offsets = np.concatenate([each.inverse @ each.centre for each in maps])
        return np.concatenate([each.inverse for each in maps]), offsets[:, None]

    @cached_property
    def _terms(self) -> _Terms:
        size = self.components[0].whitening.width
        dofs = np.array([(each.dof, _GUARD_DOF) for each in self.components]).T
        shares = self.shares * [[1 - _GUARD_SHARE], [_GUARD_SHARE]]
        scales, powers = dofs * [[1.0], [_GUARD_VARIANCE]], (dofs + size) / 2
        constants = np.log(shares) - [each.whitening.log_volume for each in self.components]
        constants += special.gammaln(powers) - special.gammaln(dofs / 2)
        constants += dofs / 2 * np.log(scales) - size / 2 * np.log(np.pi)
        return _Terms(*np.array([shares, dofs, scales, powers, constants])[..., None])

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
        if len(self.components) == 1:
            return first
        # Relative to the first, the sum is well conditioned whatever the parameters' units.
        roots = [first.whiten(first.centre + each.whitening.root.T) for each in self.components]
        covariance = np.tensordot(self.shares, [root.T @ root for root in roots], axes=1)
        return first.refined(np.zeros(first.width), matrix_power(covariance, 0.5))
