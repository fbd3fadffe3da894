"""The covariance matrices of a mixture of several responses, and their inverse Wishart prior.

A matrix is reported as the sds and correlations of the response's columns. Likelihoods and samplers
take it instead as a chain of regressions, each of one column on those before it:

    y[j] ~ normal(a[j] + sum over m < j of b[j, m] y[m], s[j])

Any intercepts a, slopes b and positive residual sds s make a valid matrix. The slopes take the
places of the correlations, column by column. `xp` is NumPy or `pytensor.tensor`.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers, Tensor
from bayeszi.priors.correlations import cholesky_of_partials, to_partials
from bayeszi.priors.distributions import Prior
from bayeszi.priors.transforms.contract import Parts

MU, SIGMA, COR = "mu", "sigma", "cor"
_upper_triangle, _lower_triangle = cache(np.triu_indices), cache(np.tril_indices)


class Columns(NamedTuple):
    """The shape of a mixture's covariance matrices, with conversions between their two forms."""

    width: int
    """The number of columns of the response."""
    matrices: int
    """The number of matrices: one for each component, or one that all components share."""

    @property
    def pairs(self) -> tuple[Integers, Integers]:
        """The earlier and the later column of each correlation."""
        return _upper_triangle(self.width, 1)

    @property
    def slopes(self) -> tuple[Integers, Integers]:
        """The j and the m of each slope b[j, m]."""
        return _lower_triangle(self.width, -1)

    def by_matrix(self, entries: Tensor) -> Tensor:
        """Split the last axis in two, so that each matrix has a row."""
        return entries.reshape((*tuple(entries.shape)[:-1], self.matrices, -1))

    def regressions(self, parts: Parts, xp: Any = np) -> dict[str, Tensor]:
        """Convert the means, sds and correlations to a, log s and b, under the same three names."""
        sds, (later, earlier) = self.by_matrix(parts[SIGMA]), self.slopes
        inverse = self._inverse_root(parts[COR], xp) / sds[..., None, :]
        diagonal = inverse[..., np.arange(self.width), np.arange(self.width)]
        unit = inverse / diagonal[..., None]
        means = parts[MU].reshape((*tuple(parts[MU].shape)[:-1], -1, 1, self.width))
        found = (unit * means).sum(axis=-1), -xp.log(diagonal), -unit[..., later, earlier]
        return dict(zip((MU, SIGMA, COR), map(_end_to_end, found), strict=True))

    def roots(self, conditional_sds: Floats, slopes: Floats) -> Floats:
        """Give the Cholesky factor of each covariance matrix, from s and b."""
        root = np.eye(self.width) * self.by_matrix(conditional_sds)[..., None]
        lower = np.zeros_like(root)
        lower[..., *self.slopes] = self.by_matrix(slopes)
        for j in range(1, self.width):
            root[..., j, :] += (lower[..., j, None, :] @ root)[..., 0, :]
        return root

    def moments(self, roots: Floats) -> tuple[Floats, Floats]:
        """Give the sds and the correlations, from the Cholesky factors."""
        sds, (earlier, later) = np.linalg.norm(roots, axis=-1), self.pairs
        unit = roots / sds[..., None]
        return _end_to_end(sds), _end_to_end((unit @ unit.mT)[..., earlier, later])

    def log_inflations(self, correlations: Tensor, xp: Any = np) -> Tensor:
        """Give the log of the ratio of each column's sd to its sd given all the other columns."""
        return _end_to_end(xp.log((self._inverse_root(correlations, xp) ** 2).sum(axis=-2)) / 2)

    def _partials(self, correlations: Tensor, xp: Any) -> Tensor:
        return to_partials(self.by_matrix(correlations), self.width, xp)

    def _inverse_root(self, correlations: Tensor, xp: Any) -> Tensor:
        """Invert the Cholesky factor of each correlation matrix, by forward substitution."""
        root = cholesky_of_partials(self._partials(correlations, xp), self.width, xp)
        rows = list[Tensor]()
        for j, unit in enumerate(np.eye(self.width)):
            rest = unit - sum(root[..., j, m, None] * rows[m] for m in range(j))
            rows.append(rest / root[..., j, j, None])
        return xp.stack(rows, axis=-2)


class InverseWishart(NamedTuple):
    """The inverse Wishart distribution with the scale matrix diag(scales^2).

    Its density is that of the correlations times that of the sds given the correlations (Barnard,
    McCulloch and Meng 2000). The second is simple, because the precision of each column given all
    the others is gamma.
    """

    columns: Columns
    dofs: Floats
    """The degrees of freedom, repeated for each sd of a matrix."""
    scales: Floats
    """The scale of each sd."""

    @classmethod
    def of(cls, columns: Columns, priors: Sequence[Prior]) -> "InverseWishart":
        return cls(columns, *np.array([prior.arguments for prior in priors]).T)

    def log_density_of_correlations(self, correlations: Tensor, xp: Any = np) -> Tensor:
        """Give a term for each correlation. They add up to the marginal log density of all."""
        columns, width = self.columns, self.columns.width
        dofs, partials = self.dofs[::width], columns._partials(correlations, xp)
        constant = width * special.gammaln(dofs / 2) - special.multigammaln(dofs / 2, width)
        inflation = columns.by_matrix(columns.log_inflations(correlations, xp)).sum(axis=-1)
        rest = (constant - dofs * inflation)[..., None] / len(columns.pairs[0])
        return _end_to_end(rest - (dofs[:, None] + width + 1) / 2 * xp.log1p(-(partials**2)))

    def log_density_of_sds(self, sds: Tensor, log_inflations: Tensor, xp: Any = np) -> Tensor:
        """Give each sd's log density given the correlations, which enter by `log_inflations`."""
        log_ratio = np.log(self.scales**2 / 2) + 2 * (log_inflations - xp.log(sds))
        constant = math.log(2) - special.gammaln(self.dofs / 2)
        return constant + self.dofs / 2 * log_ratio - xp.exp(log_ratio) - xp.log(sds)

    @property
    def conditional_dofs(self) -> Floats:
        """The degrees of freedom with which scale[j]^2 / s[j]^2 is chi-squared.

        Given s[j], the slope b[j, m] is normal about 0 with sd s[j] / scale[m].
        """
        width = self.columns.width
        return np.asarray(self.dofs - width + 1 + np.arange(self.dofs.size) % width)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw sds and correlations, by Bartlett's decomposition."""
        columns, (later, earlier) = self.columns, self.columns.slopes
        sds = self.scales / np.sqrt(rng.chisquare(self.conditional_dofs, (count, self.dofs.size)))
        spreads = columns.by_matrix(sds)[..., later] / columns.by_matrix(self.scales)[..., earlier]
        return columns.moments(columns.roots(sds, _end_to_end(rng.normal(0.0, spreads))))

    def draw_sds(self, log_inflations: Floats, rng: np.random.Generator) -> Floats:
        """Draw sds given the correlations."""
        squares = rng.chisquare(self.dofs, log_inflations.shape)
        return np.asarray(self.scales * np.exp(log_inflations) / np.sqrt(squares))


def _end_to_end(by_matrix: Tensor) -> Tensor:
    return by_matrix.reshape((*tuple(by_matrix.shape)[:-2], -1))
