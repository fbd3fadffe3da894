"""Proposals for independence sampling: a multivariate t about each mode, fitted to pilot draws."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.diagnostics.importance import normalised
from bayeszi.inference.geometry.whitening import Whitening, matrix_power

_GUARD_SHARE, _GUARD_DOF, _GUARD_VARIANCE = 0.1, 3.0, 1.5
"""A share of proposals comes from a much wider t, so that a long tail is visited and noticed."""
_DOFS = (4.0, 7.0, 12.0, 25.0, 60.0, 300.0)
_INFLATIONS = (1.0, 1.05, 1.15, 1.3)


@dataclass(frozen=True)
class ProposalComponent:
    """In whitened coordinates, a spherical t with squared scale `spread`, and its guard."""

    whitening: Whitening
    dof: float
    spread: float = 1.0

    @classmethod
    def about(cls, whitening: Whitening) -> "ProposalComponent":
        # A t's radius varies too much for a near-normal posterior unless dof grows with size.
        return cls(whitening, 4.0 + whitening.centre.size)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        guard = rng.random(count) < _GUARD_SHARE
        dof = np.where(guard, _GUARD_DOF, self.dof)
        variance = np.where(guard, _GUARD_VARIANCE, self.spread) * dof / rng.chisquare(dof)
        z = rng.standard_normal((count, self.whitening.centre.size))
        return self.whitening.colour(z * np.sqrt(variance)[:, None])

    def log_density(self, points: Floats) -> Floats:
        z = self.whitening.whiten(points)
        return np.logaddexp(*self._log_parts(np.vecdot(z, z))) - self.whitening.log_volume

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient at each row of `points`."""
        z = self.whitening.whiten(points)
        radii = np.vecdot(z, z)
        body, guard = self._log_parts(radii)
        _, powers, scales = self._shapes
        of_body, of_guard = 2 * powers / (scales + radii)
        precision = of_guard + special.expit(body - guard) * (of_body - of_guard)
        return (
            np.logaddexp(body, guard) - self.whitening.log_volume,
            self.whitening.push_forward(-precision[:, None] * z),
        )

    def _log_parts(self, radii: Floats) -> tuple[Floats, Floats]:
        at_centre, powers, scales = self._shapes
        body, guard = at_centre - powers * np.log1p(radii / scales)
        return body, guard

    @cached_property
    def _shapes(self) -> tuple[Floats, Floats, Floats]:
        """Of the body and of the guard, as columns."""
        dof, spread = np.array([[[self.dof], [_GUARD_DOF]], [[self.spread], [_GUARD_VARIANCE]]])
        size, shares = self.whitening.centre.size, [[1 - _GUARD_SHARE], [_GUARD_SHARE]]
        return (
            np.log(shares) + _log_t(np.zeros(1), size, dof, spread),
            (dof + size) / 2,
            dof * spread,
        )

    def along(self, direction: Floats, distance: float) -> "ProposalComponent":
        """A copy further out along a whitened unit vector, and drawn out along it."""
        root = np.eye(direction.size) + distance / 4 * np.outer(direction, direction)
        return replace(self, whitening=self.whitening.refined(distance * direction, root))

    def refitted(
        self, points: Floats, log_densities: Floats, gradients: Floats, weights: Floats
    ) -> "ProposalComponent":
        """Match the weighted moments, then take the t under which the weights would vary least."""
        whitening = _matched(self.whitening, points, gradients, weights)
        z = whitening.whiten(points)
        radii, log_mass = np.vecdot(z, z), np.log(weights) + log_densities
        shapes = [(dof, wider * (dof - 2) / dof) for dof, wider in product(_DOFS, _INFLATIONS)]
        terms = log_mass - _log_t(radii, z.shape[1], *np.array(shapes).T[..., None])
        largest = terms.max(axis=1)
        second_moments = largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1))
        return ProposalComponent(whitening, *shapes[second_moments.argmin()])


def _log_t(radii: Floats, size: int, dof: Any, spread: Any) -> Floats:
    constant = special.gammaln((dof + size) / 2) - special.gammaln(dof / 2)
    constant = constant - size / 2 * np.log(np.pi * dof * spread)
    return constant - (dof + size) / 2 * np.log1p(radii / (dof * spread))


def _matched(whitening: Whitening, points: Floats, gradients: Floats, weights: Floats) -> Whitening:
    """Weighted mean and covariance, with the score as a control variate.

    By Stein's identity z + score has the mean of z, and covariance cov(z) - I with z. It vanishes
    for a standard normal, so a few hundred draws correct even a hundred dimensions. What is left
    of the noise sets how far each correction is trusted.
    """
    z = whitening.whiten(points)
    residual = z + whitening.pull_back(gradients)
    size = z.shape[1]
    mean, noise = weights @ residual, weights**2 @ np.vecdot(residual, residual)
    excess = (residual.T * weights) @ (z - weights @ z)
    excess = (excess + excess.T) / 2
    covariance = np.eye(size) + _shrunk(excess, noise * (size + 1) / 2)
    return whitening.refined(_shrunk(mean, noise), matrix_power(covariance, 0.5, floor=0.3))


def _shrunk(estimate: Floats, noise: float) -> Floats:
    signal = float(np.sum(estimate**2))
    return estimate * max(0.0, 1 - noise / signal) if signal > 0 else estimate


@dataclass(frozen=True)
class Proposal:
    components: tuple[ProposalComponent, ...]
    shares: Floats

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        source = rng.choice(len(self.components), count, p=self.shares)
        points = np.empty((count, self.components[0].whitening.centre.size))
        for k, component in enumerate(self.components):
            points[source == k] = component.draw(int(np.sum(source == k)), rng)
        return points

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(np.logaddexp.reduce(self._log_parts(points), axis=0))

    def with_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """The log density and its gradient at each row of `points`."""
        if len(self.components) == 1:
            return self.components[0].with_gradient(points)
        parts, gradients = zip(
            *(each.with_gradient(points) for each in self.components), strict=True
        )
        joint = np.array(parts) + np.log(self.shares)[:, None]
        total = np.logaddexp.reduce(joint, axis=0)
        return total, np.einsum("kn,knd->nd", np.exp(joint - total), gradients)

    def nearest(self, points: Floats) -> Integers:
        """The component most likely to have made each point."""
        return self._log_parts(points).argmax(axis=0)

    def _log_parts(self, points: Floats) -> Floats:
        parts = np.array([component.log_density(points) for component in self.components])
        return np.asarray(parts + np.log(self.shares)[:, None])

    def refitted(self, points: Floats, log_densities: Floats, gradients: Floats) -> "Proposal":
        """One step of EM on a pilot that this proposal made (Cappe et al. 2008).

        Each component is fitted to the posterior times its own responsibility for the proposal.
        """
        parts = self._log_parts(points)
        log_proposal = np.logaddexp.reduce(parts, axis=0)
        weights = normalised(log_densities - log_proposal)
        weights = np.minimum(weights, 1 / math.sqrt(weights.size))  # truncated as by Ionides (2008)
        weights *= np.isfinite(gradients).all(axis=1)
        log_shares = parts - log_proposal
        scores = (
            np.array([each.with_gradient(points)[1] for each in self.components])
            if len(parts) > 1
            else np.zeros((1, 1, 1))
        )
        mean_score = np.sum(np.exp(log_shares)[..., None] * scores, axis=0)
        components, masses = list(self.components), np.exp(log_shares) @ weights
        for k, component in enumerate(self.components):
            own = weights * np.exp(log_shares[k])
            if (kept := own > 1e-6 * own.max()).sum() >= 20:
                own_gradients = (gradients + (scores[k] - mean_score))[kept]
                components[k] = component.refitted(
                    points[kept],
                    (log_densities + log_shares[k])[kept],
                    own_gradients,
                    own[kept] / masses[k],
                )
        shares = masses + 0.05
        return Proposal(tuple(components), shares / shares.sum())

    def extended(self, mode: Floats) -> "Proposal":
        """With more components along the skew, which runs from the mode to the mean."""
        [component] = self.components
        skew = -component.whitening.whiten(mode)
        if not (length := np.linalg.norm(skew)):
            return self
        more = (component.along(skew / length, distance) for distance in (1.5, 4.0))
        return Proposal((component, *more), np.array([0.65, 0.25, 0.1]))

    def reaching(self, point: Floats) -> "Proposal":
        """With copies of the first component at `point`, and half way there."""
        z = self.components[0].whitening.whiten(point)
        distance = float(np.linalg.norm(z))
        more = (self.components[0].along(z / distance, share * distance) for share in (0.5, 1.0))
        return Proposal((*self.components, *more), np.r_[0.7 * self.shares, 0.15, 0.15])

    def average_whitening(self) -> Whitening:
        """The first component's centre, with the mean of all components' covariances."""
        first = self.components[0].whitening
        # Relative to the first, the sum is well conditioned whatever the parameters' units.
        roots = [first.whiten(first.centre + each.whitening.root.T) for each in self.components]
        covariance = np.tensordot(self.shares, [root.T @ root for root in roots], axes=1)
        return first.refined(np.zeros(first.width), matrix_power(covariance, 0.5))
