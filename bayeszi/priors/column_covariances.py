"""The covariances of a mixture's columns, and their inverse Wishart prior.

They are reported as sds and correlations. Likelihoods and samplers take them as a chain of
regressions, in which column j is normal about a[j] + sum over m < j of b[j, m] y[m], with sd s[j].
Any such numbers make a valid matrix. Slopes take the places of the correlations, column by column.

`xp` is NumPy or `pytensor.tensor`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers, Tensor
from bayeszi.priors.correlations import cholesky_of_partials, to_partials
from bayeszi.priors.distributions import Prior
from bayeszi.priors.transforms.contract import Parts

MU, SIGMA, COR = "mu", "sigma", "cor"


class Columns(NamedTuple):
    width: int
    matrices: int
    """One for each component, or one for all."""

    @property
    def pairs(self) -> tuple[Integers, Integers]:
        """The earlier and the later column of each correlation."""
        return np.triu_indices(self.width, 1)

    @property
    def slopes(self) -> tuple[Integers, Integers]:
        """The j and m of each slope."""
        return np.tril_indices(self.width, -1)

    def by_matrix(self, entries: Tensor) -> Tensor:
        return entries.reshape((*tuple(entries.shape)[:-1], self.matrices, -1))

    def regressions(self, parts: Parts, xp: Any = np) -> dict[str, Tensor]:
        """a, log s and b, under the names of the means, sds and correlations that give them."""
        sds, (later, earlier) = self.by_matrix(parts[SIGMA]), self.slopes
        inverse = self._inverse_root(parts[COR], xp) / sds[..., None, :]
        diagonal = inverse[..., np.arange(self.width), np.arange(self.width)]
        unit = inverse / diagonal[..., None]
        means = parts[MU].reshape((*tuple(parts[MU].shape)[:-1], -1, 1, self.width))
        found = (unit * means).sum(axis=-1), -xp.log(diagonal), -unit[..., later, earlier]
        return dict(zip((MU, SIGMA, COR), map(_end_to_end, found), strict=True))

    def roots(self, conditional_sds: Floats, slopes: Floats) -> Floats:
        """The Cholesky factors of the covariances, from s and b."""
        root = np.eye(self.width) * self.by_matrix(conditional_sds)[..., None]
        lower = np.zeros_like(root)
        lower[..., *self.slopes] = self.by_matrix(slopes)
        for j in range(1, self.width):
            root[..., j, :] += (lower[..., j, None, :] @ root)[..., 0, :]
        return root

    def moments(self, roots: Floats) -> tuple[Floats, Floats]:
        """The sds and correlations."""
        sds, (earlier, later) = np.linalg.norm(roots, axis=-1), self.pairs
        unit = roots / sds[..., None]
        return _end_to_end(sds), _end_to_end((unit @ unit.mT)[..., earlier, later])

    def log_inflations(self, correlations: Tensor, xp: Any = np) -> Tensor:
        """The log of each column's sd over its sd given all the others."""
        return _end_to_end(xp.log((self._inverse_root(correlations, xp) ** 2).sum(axis=-2)) / 2)

    def _partials(self, correlations: Tensor, xp: Any) -> Tensor:
        return to_partials(self.by_matrix(correlations), self.width, xp)

    def _inverse_root(self, correlations: Tensor, xp: Any) -> Tensor:
        """Of the correlations' Cholesky factor, by forward substitution."""
        root = cholesky_of_partials(self._partials(correlations, xp), self.width, xp)
        rows = list[Tensor]()
        for j, unit in enumerate(np.eye(self.width)):
            rest = unit - sum(root[..., j, m, None] * rows[m] for m in range(j))
            rows.append(rest / root[..., j, j, None])
        return xp.stack(rows, axis=-2)


class InverseWishart(NamedTuple):
    """With a diagonal scale matrix, whose entries are `scales` squared.

    Its density is that of the correlations times that of the sds given those (Barnard, McCulloch
    and Meng 2000): the precision of each column given all the others is gamma.
    """

    columns: Columns
    dofs: Floats
    scales: Floats
    """These two have an entry for each sd."""

    @classmethod
    def of(cls, columns: Columns, priors: Sequence[Prior]) -> "InverseWishart":
        return cls(columns, *np.array([prior.arguments for prior in priors]).T)

    def log_density_of_correlations(self, correlations: Tensor, xp: Any = np) -> Tensor:
        """Terms, one for each correlation, that add up to it."""
        columns, width = self.columns, self.columns.width
        dofs, partials = self.dofs[::width], columns._partials(correlations, xp)
        constant = width * special.gammaln(dofs / 2) - special.multigammaln(dofs / 2, width)
        inflation = columns.by_matrix(columns.log_inflations(correlations, xp)).sum(axis=-1)
        rest = (constant - dofs * inflation)[..., None] / len(columns.pairs[0])
        return _end_to_end(rest - (dofs[:, None] + width + 1) / 2 * xp.log1p(-(partials**2)))

    def log_density_of_sds(self, sds: Tensor, log_inflations: Tensor, xp: Any = np) -> Tensor:
        log_ratio = np.log(self.scales**2 / 2) + 2 * (log_inflations - xp.log(sds))
        constant = math.log(2) - special.gammaln(self.dofs / 2)
        return constant + self.dofs / 2 * log_ratio - xp.exp(log_ratio) - xp.log(sds)

    @property
    def conditional_dofs(self) -> Floats:
        """scale^2 / s^2 is chi-squared with these. Given s, b[j, m] has sd s[j] / scale[m]."""
        width = self.columns.width
        return np.asarray(self.dofs - width + 1 + np.arange(self.dofs.size) % width)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Sds and correlations, by Bartlett's decomposition."""
        columns, (later, earlier) = self.columns, self.columns.slopes
        sds = self.scales / np.sqrt(rng.chisquare(self.conditional_dofs, (count, self.dofs.size)))
        spreads = columns.by_matrix(sds)[..., later] / columns.by_matrix(self.scales)[..., earlier]
        return columns.moments(columns.roots(sds, _end_to_end(rng.normal(0.0, spreads))))

    def draw_sds(self, log_inflations: Floats, rng: np.random.Generator) -> Floats:
        squares = rng.chisquare(self.dofs, log_inflations.shape)
        return np.asarray(self.scales * np.exp(log_inflations) / np.sqrt(squares))


def _end_to_end(by_matrix: Tensor) -> Tensor:
    return by_matrix.reshape((*tuple(by_matrix.shape)[:-2], -1))
