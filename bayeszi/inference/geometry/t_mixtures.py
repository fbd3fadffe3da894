"""Fit a mixture of multivariate t's to weighted points by EM.

Independence Metropolis takes one step on each pilot run, with importance weights (Cappé and others
2008). Bridge sampling takes many on posterior draws (Peel and McLachlan 2000). The M-step uses the
gradients of the log posterior at the points if they are given, and otherwise the points alone.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.diagnostics.importance import normalised
from bayeszi.inference.geometry.proposal import Proposal, ProposalComponent
from bayeszi.inference.geometry.whitening import Whitening, matrix_power

_FEWEST_POINTS = 20
"""A component is not refitted if fewer points with positive weight belong to it. A relabelled copy
of a mode often has few, and the points of the original mode would pull it onto that mode."""
_DEFENSIVE_SHARE = 0.05
"""It is added to each component's mass, so that one which a pilot neglected is still tried."""
_LEAST_VARIANCE = 0.3
"""One step shrinks no variance by more than this factor. A narrow proposal makes a chain stick."""
_LEAST_DOF = 8.0
_MOST_STEPS, _LEAST_GAIN = 25, 0.003
"""EM on draws stops when a step adds less than this to their mean log density."""
_RIDGE = 0.05
"""It is added to each component's scatter, so that one on a few repeated draws keeps a volume."""


def fit_to_pilot(
    proposal: Proposal, points: Floats, log_weights: Floats, gradients: Floats
) -> Proposal:
    """Take one step on points that `proposal` made. Weights are truncated as by Ionides (2008)."""
    weights = np.minimum(normalised(log_weights), 1 / math.sqrt(len(points)))
    weights *= np.isfinite(gradients).all(axis=1)
    if len(proposal.components) == 1:  # it is responsible for every point
        responsibilities = np.ones((1, len(points)))
    else:
        _, responsibilities = proposal.responsibilities(points)
        gradients = gradients - proposal.with_gradient(points)[1]

    def refitted(component: ProposalComponent, shares: Floats) -> ProposalComponent:
        kept = np.flatnonzero(shares > 1e-6 * shares.max())
        some, tilted = points.take(kept, 0), gradients.take(kept, 0)
        if len(proposal.components) > 1:
            # A log responsibility's gradient is its component's less the whole proposal's.
            tilted += component.alone.with_gradient(some)[1]
        return matched_to_gradients(component, some, tilted, shares[kept])

    components = _m_step(proposal, responsibilities, weights, refitted)
    return Proposal.of(components, responsibilities @ weights + _DEFENSIVE_SHARE)


def fit_by_em(mixture: Proposal, z: Floats) -> Proposal:
    """Improve `mixture` on whitened draws. A component with too few of them is dropped."""
    previous, weights = -np.inf, np.ones(len(z))
    for _ in range(_MOST_STEPS):
        log_densities, responsibilities = mixture.responsibilities(z)
        if (score := log_densities.mean()) - previous < _LEAST_GAIN:
            break
        components = _m_step(mixture, responsibilities, weights, partial(_matched_to_draws, z))
        counts = responsibilities.sum(axis=1)
        kept = np.flatnonzero(counts >= min(z.shape[1] + 2, counts.max()))
        mixture, previous = Proposal.of([components[k] for k in kept], counts[kept]), score
    return mixture


def single(size: int) -> Proposal:
    """Give the mixture of one component from which to fit whitened draws."""
    standard = Whitening(np.zeros(size), np.eye(size))
    return Proposal.of([ProposalComponent(standard, _LEAST_DOF + size)], np.ones(1))


def split(mixture: Proposal, rng: np.random.Generator) -> Proposal:
    """Replace each component by two, on either side of it in a random direction."""
    halves = []
    for each in mixture.components:
        direction = rng.standard_normal(each.whitening.width)
        step = 0.7 * direction / np.linalg.norm(direction)
        for centre in each.whitening.colour(np.array([step, -step])):
            halves.append(replace(each, whitening=replace(each.whitening, centre=centre)))
    return Proposal.of(halves, mixture.shares.repeat(2))


def _m_step(
    mixture: Proposal,
    responsibilities: Floats,
    weights: Floats,
    refitted: Callable[[ProposalComponent, Floats], ProposalComponent],
) -> list[ProposalComponent]:
    """Fit each component that has enough points to the posterior times its responsibility."""
    counts = responsibilities @ (weights > 0)
    return [
        each if count < _FEWEST_POINTS else refitted(each, responsibility * weights)
        for each, responsibility, count in zip(
            mixture.components, responsibilities, counts, strict=True
        )
    ]


def _matched_to_draws(z: Floats, component: ProposalComponent, shares: Floats) -> ProposalComponent:
    """Take the M-step of a t, in which far draws count less."""
    size, count, local = z.shape[1], shares.sum(), component.whitening.whiten(z)
    weights = shares * (component.dof + size) / (component.dof + np.vecdot(local, local))
    centre = weights @ z / weights.sum()
    scatter = ((z - centre).T * weights) @ (z - centre) + _RIDGE * np.eye(size)
    # Few draws give noisy correlations, so these are shrunk as if by `size` uncorrelated draws.
    shrinkage = size / (count + size)
    scale = ((1 - shrinkage) * scatter + shrinkage * np.diag(np.diag(scatter))) / count
    return replace(component, whitening=Whitening(centre, matrix_power(scale, 0.5)))


def matched_to_gradients(
    component: ProposalComponent, points: Floats, gradients: Floats, weights: Floats
) -> ProposalComponent:
    """Match the weighted mean and covariance, with the score as a control variate.

    Let z be a whitened point and s the gradient of the log density in z. By Stein's identity z + s
    has the mean of z, and covariance cov(z) - I with z. It vanishes for a standard normal, so a few
    hundred draws correct even a hundred dimensions. Each correction is shrunk by its noise.
    """
    whitening, weights = component.whitening, weights / weights.sum()
    z, size = whitening.whiten(points), points.shape[1]
    residual = z + whitening.pull_back(gradients)
    mean, noise = weights @ residual, weights**2 @ np.vecdot(residual, residual)
    excess = (residual.T * weights) @ (z - weights @ z)
    covariance = np.eye(size) + _shrunk((excess + excess.T) / 2, noise * (size + 1) / 2)
    root = matrix_power(covariance, 0.5, floor=_LEAST_VARIANCE)
    return replace(component, whitening=whitening.refined(_shrunk(mean, noise), root))


def _shrunk(estimate: Floats, noise: float) -> Floats:
    signal = float(np.sum(estimate**2))
    return estimate * max(0.0, 1 - noise / signal) if signal > 0 else estimate
