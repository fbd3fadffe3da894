"""A mixture of multivariate t's, fitted to draws by EM (Peel and McLachlan 2000)."""

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.inference.geometry.proposal import Proposal, ProposalComponent
from bayeszi.inference.geometry.whitening import Whitening, matrix_power

_LEAST_DOF = 8.0
_MOST_STEPS, _LEAST_GAIN = 25, 0.003
"""EM stops when a step adds less than this to the mean log density."""
_RIDGE = 0.05
"""Added to each component's scatter, so that one on a few repeated draws keeps a volume."""


def single(size: int) -> Proposal:
    """One component, for points that have been whitened."""
    return Proposal((_component(np.zeros(size), np.eye(size)),), np.ones(1))


def split(mixture: Proposal, rng: np.random.Generator) -> Proposal:
    """Each component as two, on either side of it in a random direction."""
    halves = []
    for each in mixture.components:
        direction = rng.standard_normal(each.whitening.width)
        step = 0.7 * direction / np.linalg.norm(direction)
        for centre in each.whitening.colour(np.array([step, -step])):
            halves.append(_component(centre, each.whitening.root))
    return Proposal(tuple(halves), np.repeat(mixture.shares / 2, 2))


def fit_by_em(mixture: Proposal, z: Floats) -> Proposal:
    """Improve `mixture` on whitened points. A component with too few of them is dropped."""
    size, previous = z.shape[1], -np.inf
    dof = _LEAST_DOF + size
    for _ in range(_MOST_STEPS):
        whitened = (each.whitening.whiten(z) for each in mixture.components)
        radii = np.array([np.vecdot(own, own) for own in whitened])
        log_factors = np.log(mixture.shares) - [x.whitening.log_volume for x in mixture.components]
        joint = log_factors[:, None] - (dof + size) / 2 * np.log1p(radii / dof)
        log_densities = special.logsumexp(joint, axis=0)
        if log_densities.mean() - previous < _LEAST_GAIN:
            break
        previous = log_densities.mean()
        responsibilities = np.exp(joint - log_densities)
        counts = responsibilities.sum(axis=1)
        kept = counts >= min(size + 2, counts.max())
        weights = responsibilities * (dof + size) / (dof + radii)
        components = [_refitted(z, *own) for own in zip(weights[kept], counts[kept], strict=True)]
        mixture = Proposal(tuple(components), counts[kept] / counts[kept].sum())
    return mixture


def _refitted(z: Floats, weights: Floats, count: float) -> ProposalComponent:
    size = z.shape[1]
    centre = weights @ z / weights.sum()
    scatter = ((z - centre).T * weights) @ (z - centre) + _RIDGE * np.eye(size)
    # Few draws give noisy correlations, so these are shrunk as if by `size` uncorrelated draws.
    shrinkage = size / (count + size)
    scale = ((1 - shrinkage) * scatter + shrinkage * np.diag(np.diag(scatter))) / count
    return _component(centre, matrix_power(scale, 0.5))


def _component(centre: Floats, root: Floats) -> ProposalComponent:
    return ProposalComponent(Whitening(centre, root), _LEAST_DOF + centre.size)
