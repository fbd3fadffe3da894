"""Find the rows from which a default prior takes the means and spreads of the predictors.

One mistyped value can raise a column's sd a thousandfold, and a prior per sd would then forbid the
slope that all other rows show. So rows far from the rest are left out of the scaling, though never
of the likelihood. Distance is Mahalanobis's, which no linear change of the columns alters.
"""

from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.rank import BATCH_ROWS, RANK_TOLERANCE, triangular_factor
from bayeszi.data.sample import Observations

_FAR, _FAR_PER_COLUMN = 36.0, 3.0
"""A squared distance of six sds, plus room for each further column. Normal rows never reach it."""
_LEAST_SHARE = 0.5
"""Far rows stay if they hold less than this of a column's variance, as in a mildly skewed one."""


class _Whitening(NamedTuple):
    """Coordinates in which some rows have second moments of 1. The first column is a constant."""

    origin: Floats
    axes: Floats
    unseen: Floats
    """Like `axes`, for the directions in which those rows do not vary."""

    @classmethod
    def of(cls, columns: Floats, shares: Floats) -> "_Whitening":
        # With one of the rows as origin, a column that is constant among them is exactly 0.
        origin = np.r_[0.0, columns[shares.argmax(), 1:]]
        factor = triangular_factor(columns, origin, shares)
        lengths = np.linalg.norm(factor, axis=0)
        lengths[lengths == 0] = np.ptp(columns[:, lengths == 0], axis=0)
        _, spreads, directions = np.linalg.svd(factor / lengths)
        is_seen, axes = spreads > RANK_TOLERANCE * spreads[0], (directions / lengths).T
        return cls(origin, axes[:, is_seen] / spreads[is_seen], axes[:, ~is_seen])

    def squared_lengths(self, columns: Floats, axes: Floats) -> Floats:
        batches = (columns[i : i + BATCH_ROWS] for i in range(0, len(columns), BATCH_ROWS))
        return np.concatenate([np.square((x - self.origin) @ axes).sum(axis=1) for x in batches])


def typical_rows(columns: Floats, numeric: int, data: Observations) -> Mask:
    """Leave out the rows that lie far from the rest in the last `numeric` columns, until none do.

    The first column is all ones, and any others code factors. Rows return if the rest cannot
    estimate every coefficient without them, as with the slope in a small group.
    """
    kept = everything = np.ones(len(columns), bool)
    while numeric and kept.any():
        whitening, distances, of_others = _distances(columns, numeric, data, kept)
        is_far = kept & (distances > (_FAR + _FAR_PER_COLUMN * (numeric - 1)) * of_others)
        if not _matter(is_far, distances, data):
            break
        kept = kept & ~is_far
    if kept.all() or not kept.any():
        return everything
    kept |= whitening.squared_lengths(columns, whitening.unseen) > 1e-12
    return kept if _matter(~kept, distances, data) else everything


def _matter(rows: Mask, distances: Floats, data: Observations) -> bool:
    return bool(data.weights @ (distances * rows) >= _LEAST_SHARE * data.count)


def _distances(
    columns: Floats, numeric: int, data: Observations, kept: Mask
) -> tuple[_Whitening, Floats, Floats]:
    """Give each row's squared distance from the kept rows, and 1 less its leverage among them.

    The first over the second is a kept row's distance from the other rows alone.
    """
    shares, discrete = data.weights * kept / (data.weights @ kept), columns[:, :-numeric]
    whole, factors = _Whitening.of(columns, shares), _Whitening.of(discrete, shares)
    lengths = whole.squared_lengths(columns, whole.axes)
    distances = lengths - factors.squared_lengths(discrete, factors.axes)
    return whole, distances, 1 - lengths / (data.frequencies @ kept)
