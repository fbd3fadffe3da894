"""A multivariate normal distribution, written as a chain of regressions.

Column j is normal about a_j + sum_m b_jm y_m over the columns m before it, with the sd s_j.
`priors.column_covariances` converts between this form and means, sds and correlations.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.families.bases.normal import Normal, normal
from bayeszi.families.distribution import Conditional
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.priors.column_covariances import COR, MU, SIGMA


def _slopes_of(column: int) -> slice:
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
            slopes, earlier = self.eta[COR][..., _slopes_of(j)], y[..., :j]
            is_one_product = y.ndim == 2
            mean = mean + (
                slopes @ earlier.T if is_one_product else (earlier @ slopes[..., None])[..., 0]
            )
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


def joint_log_density(ops: Backend, y: Floats, *arguments: Tensor) -> Tensor:
    """Give the log density of each row of y, for the arguments a, log s and b."""
    eta = dict(zip((MU, SIGMA, COR), arguments, strict=True))
    return JointNormal(y.shape[1], eta).log_density(y, ops)
