"""Find the rows from which a default prior takes the means and spreads of the predictors.

One mistyped value can raise a column's sd a thousandfold, and a prior per sd would then forbid the
slope that all other rows show. So rows far from the rest are left out of the scaling, though never
of the likelihood. Distance is Mahalanobis's, which no linear change of the columns alters.
"""

from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.rank import RANK_TOLERANCE, triangular_factor

_FAR, _FAR_PER_COLUMN = 36.0, 3.0
"""A squared distance of six sds, plus room for each further column. Normal rows never reach it."""
_LEAST_SHARE = 0.5
"""Far rows stay if they hold less than this of a column's variance, as in a mildly skewed one."""


class _Whitening(NamedTuple):
    """Coordinates in which some rows have second moments of 1, the constant included."""

    origin: Floats
    axes: Floats
    """Its first row is for the constant, and the others are for the columns."""
    unseen: Floats
    """Like `axes`, for the directions in which those rows do not vary."""

    @classmethod
    def of(cls, matrix: Floats, weights: Floats) -> "_Whitening":
        # With one of the rows as origin, a column that is constant among them is exactly 0.
        origin = matrix[weights.argmax()]
        columns = np.c_[np.ones(len(matrix)), matrix - origin]
        factor = triangular_factor(columns, 0.0, weights / weights.sum())
        lengths = np.linalg.norm(factor, axis=0)
        lengths = np.where(lengths > 0, lengths, abs(columns).max(axis=0).clip(min=1e-300))
        _, spreads, directions = np.linalg.svd(factor / lengths)
        is_seen, axes = spreads > RANK_TOLERANCE * spreads[0], (directions / lengths).T
        return cls(origin, axes[:, is_seen] / spreads[is_seen], axes[:, ~is_seen])

    def squared_lengths(self, matrix: Floats, axes: Floats) -> Floats:
        coordinates = (matrix - self.origin) @ axes[1:] + axes[0]
        return np.asarray(np.einsum("ij,ij->i", coordinates, coordinates))


def typical_rows(matrix: Floats, is_discrete: Mask, weights: Floats, frequencies: Floats) -> Mask:
    """Leave out the rows whose numeric columns are far from the rest, until none is.

    `matrix` has no constant column. Rows return if the others cannot estimate every coefficient
    without them, as with the slope in a small group.
    """
    kept, numeric = np.ones(len(matrix), bool), np.sum(~is_discrete)
    while numeric and kept.any():
        shares = weights * kept / (weights @ kept)
        whitening, leverages = _leverages(matrix, shares)
        distances = leverages - _leverages(matrix[:, is_discrete], shares)[1]
        # Over this share of the variance, a distance is from the other rows alone.
        of_others = 1 - leverages / (frequencies @ kept)
        is_far = kept & (distances > (_FAR + _FAR_PER_COLUMN * (numeric - 1)) * of_others)
        if shares @ (distances * is_far) < _LEAST_SHARE:
            return kept | (whitening.squared_lengths(matrix, whitening.unseen) > 1e-12)
        kept &= ~is_far
    return np.ones(len(matrix), bool)


def _leverages(matrix: Floats, shares: Floats) -> tuple[_Whitening, Floats]:
    """Each row's leverage is given times the number of rows: 1 plus its squared distance."""
    whitening = _Whitening.of(matrix, shares)
    return whitening, whitening.squared_lengths(matrix, whitening.axes)
