"""A multivariate normal distribution, written as a chain of regressions.

Column j is normal about a_j + sum_m b_jm y_m over the columns m before it, with the sd s_j.
`priors.column_covariances` converts between this form and means, sds and correlations.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.bases.normal import Normal, normal
from bayeszi.families.distribution import Conditional
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.priors.column_covariances import COR, MU, SIGMA

_normal = normal.scalar


@Kernel
def shifted_normal(y: float, /, intercept: float, shift: float, log_sigma: float) -> Results:
    """Give the log density of y under Normal(intercept + shift, sigma), with its derivatives."""
    value, d_eta, d_log_sigma = _normal(y, intercept + shift, log_sigma)
    return value, d_eta, d_eta, d_log_sigma


@shifted_normal.in_pytensor
def _(pt: Any, y: Tensor, intercept: Tensor, shift: Tensor, log_sigma: Tensor) -> Tensor:
    return normal.symbolic(pt, y, intercept + shift, log_sigma)


def slopes_of(column: int) -> slice:
    """Give the place of one column's slopes b_jm among those of all columns."""
    return slice(column * (column - 1) // 2, column * (column + 1) // 2)


class JointNormal(NamedTuple):
    """The `Outcome` of one component, for a y that has its columns along a last axis."""

    width: int
    eta: Mapping[str, Tensor]
    """The intercepts a under `MU`, log s under `SIGMA`, and any slopes b under `COR`."""

    def _regression(self, j: int, y: Tensor) -> tuple[Tensor, Tensor]:
        """Give the mean and log sd of column j, given the columns before it in `y`."""
        mean = self.eta[MU][..., j, None]
        if j and COR in self.eta:
            slopes = self.eta[COR][..., slopes_of(j), None]
            mean = mean + (y[..., :j] @ slopes)[..., 0]
        return mean, self.eta[SIGMA][..., j, None]

    def _log_densities(self, y: Tensor, ops: Backend) -> Iterator[Tensor]:
        return (ops.kernel(normal, y[..., j], *self._regression(j, y)) for j in range(self.width))

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return sum(self._log_densities(y, ops))

    def in_sequence(self, y: Floats) -> tuple[Floats, Floats]:
        """Give the log density and the cdf of each column given those before it, a row for each."""
        regressions = (self._regression(j, y) for j in range(self.width))
        z = [(y[..., j] - mean) * np.exp(-log_sd) for j, (mean, log_sd) in enumerate(regressions)]
        return np.array(list(self._log_densities(y, NUMPY))), special.ndtr(z)

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self._from_normals(rng.standard_normal((*shape, self.width)))

    def _from_normals(self, z: Floats) -> Floats:
        y = np.empty(z.shape)
        for j in range(self.width):
            mean, log_sd = self._regression(j, y)
            y[..., j] = mean + np.exp(log_sd) * z[..., j]
        return y

    def moments(self) -> tuple[Floats, Floats]:
        """Give the mean, and the transpose of the covariance's Cholesky factor."""
        z = np.eye(self.width + 1, self.width, -1)
        y = self._from_normals(np.broadcast_to(z, (*self.eta[MU].shape[:-1], *z.shape)))
        return y[..., 0, :], y[..., 1:, :] - y[..., :1, :]

    def margin(self, column: int) -> Conditional:
        """Give the normal distribution of one column, whatever the others are."""
        mean, root = self.moments()
        log_sd = np.log(np.linalg.norm(root[..., column], axis=-1, keepdims=True))
        return Conditional(Normal(), {MU: mean[..., column, None], SIGMA: log_sd})
