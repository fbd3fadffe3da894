"""Find the rows from which a default prior takes the means and spreads of the predictors.

One mistyped value can raise a column's sd a thousandfold, and a prior per sd would then forbid the
slope that all other rows show. So rows far from the rest are left out of the scaling, though never
of the likelihood. Distance is Mahalanobis's, which no linear change of the columns alters.

The first step removes rows that a gap separates from the rest, such as those in which a code for
missing was read as a number. Several such rows inflate the covariance so much that a plain distance
would miss them. The second step trims long tails.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.rank import BATCH_ROWS, RANK_TOLERANCE, triangular_factor
from bayeszi.data.sample import Observations

_FAR, _FAR_PER_COLUMN = 36.0, 3.0
"""The squared distance at which a row is far, and what each additional column adds to that.

It is six sds, which normal rows do not reach. A lower limit would catch milder errors, but would
also change the priors of clean data.
"""
_LEAST_GROWTH = 0.5
"""Far rows are kept unless they raise a variance by this share.

The tail of a mildly skewed column then stays, and so do errors too small to distort a prior.
"""
_MOST_BEYOND_A_GAP = 0.2
"""The largest share of rows that a gap can remove. More would be a second group, not errors."""
_MOST_DIRECTIONS, _TURNS = 20, 4
"""How many directions are searched for a gap, and how often each is refined.

More directions find more kinds of error in one table, but each costs a sort of the rows.
"""


class _Whitening(NamedTuple):
    """Coordinates in which some rows have second moments of 1. The first column is a constant."""

    origin: Floats
    axes: Floats
    unseen: Floats
    """The directions in which those rows do not vary, as columns like those of `axes`."""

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

    def products(self, columns: Floats, shares: Floats) -> Floats:
        """Give the inner product of each row with this weighted mean of the rows."""
        direction = self.axes @ ((shares @ columns - self.origin) @ self.axes)
        return np.asarray(columns @ direction - self.origin @ direction)


@dataclass(frozen=True, eq=False)
class _Cloud:
    """The distances of all rows from the rows that are kept, after adjusting for the factors."""

    columns: Floats
    numeric: int
    """How many of the columns are numeric. They come last."""
    data: Observations
    kept: Mask
    whole: _Whitening
    factors: _Whitening
    distances: Floats
    """The squared Mahalanobis distance of each row from the kept rows."""
    leverages: Floats

    @classmethod
    def of(cls, columns: Floats, numeric: int, data: Observations, kept: Mask) -> "_Cloud":
        shares, discrete = data.weights * kept / (data.weights @ kept), columns[:, :-numeric]
        whole, factors = _Whitening.of(columns, shares), _Whitening.of(discrete, shares)
        lengths = whole.squared_lengths(columns, whole.axes)
        distances = lengths - factors.squared_lengths(discrete, factors.axes)
        leverages = lengths / (data.frequencies @ kept)
        return cls(columns, numeric, data, kept, whole, factors, distances, leverages)

    def keeping(self, kept: Mask) -> "_Cloud":
        return self.of(self.columns, self.numeric, self.data, kept)

    @property
    def limit(self) -> float:
        """The squared distance beyond which a row is far."""
        return _FAR + _FAR_PER_COLUMN * (self.numeric - 1)

    @property
    def needed(self) -> Mask:
        """The rows that vary in a direction in which the kept ones do not."""
        return self.whole.squared_lengths(self.columns, self.whole.unseen) > 1e-12

    @property
    def has_every_slope(self) -> bool:
        """Whether the kept rows can estimate the slope of every numeric column."""
        return self.whole.unseen.shape[1] == self.factors.unseen.shape[1]

    def projection(self, emphasis: Floats) -> Floats:
        """Give each row's coordinate along a line from the centre to a weighted mean of the rows.

        The line is then turned towards the rows that lie far along it, as in projection pursuit
        for skewness. Rows with one missing code share that direction, and differ in all others.
        """
        for _ in range(1 + _TURNS):
            shares = self.data.weights * self.kept * emphasis
            shares /= shares.sum() or 1.0
            of_factors = self.factors.products(self.columns[:, : -self.numeric], shares)
            along = self.whole.products(self.columns, shares) - of_factors
            emphasis = along.clip(0.0) ** 2
        return along

    def widened_by(self, rows: Mask) -> bool:
        """Say whether these rows raise a variance enough to be worth leaving out."""
        return bool(self.data.weights @ (self.distances * rows) >= _LEAST_GROWTH * self.data.count)


def typical_rows(columns: Floats, numeric: int, data: Observations) -> Mask:
    """Leave out the rows that lie far from the rest in the last `numeric` columns.

    The first column is all ones, and any others code factors. The rows that remain can estimate
    every coefficient.
    """
    everything = np.ones(len(columns), bool)
    if not numeric:
        return everything
    return _without_tails(_cut_at_gaps(_Cloud.of(columns, numeric, data, everything)))


def _cut_at_gaps(cloud: _Cloud) -> _Cloud:
    """Remove rows beyond gaps, looking towards each far row in turn and then along the skew."""
    examined = ~cloud.kept
    for _ in range(_MOST_DIRECTIONS):
        row = int(np.argmax(cloud.distances * ~examined))
        squares = cloud.projection(1.0 * (np.arange(examined.size) == row)) ** 2
        if (found := _within_gap(cloud, squares)) is None:
            if cloud.distances[row] >= cloud.limit and not examined[row]:
                examined = examined | (squares >= squares[row] / 100)
                continue
            if (found := _within_gap(cloud, cloud.projection(cloud.distances) ** 2)) is None:
                break
        cloud, examined = found, ~found.kept
    return cloud


def _within_gap(cloud: _Cloud, squares: Floats) -> _Cloud | None:
    """Remove the rows beyond a gap in these squared projections, or give None if none can go."""
    smaller = (_without(cloud, rows) for rows in _beyond_gaps(squares * cloud.kept, cloud))
    return next((each for each in smaller if each.kept.sum() < cloud.kept.sum()), None)


def _beyond_gaps(squares: Floats, cloud: _Cloud) -> list[Mask]:
    """Give the rows beyond the innermost gap and beyond the outermost, if there are any.

    The spread of the rows inside a gap is their fourth moment over their second, which for normal
    rows is 3 variances. Unlike a variance, it ignores the zeros that an interaction's column has.
    """
    order = np.argsort(squares)
    squares, weights = squares[order], (cloud.data.weights * cloud.kept)[order]
    count, second, fourth = (np.cumsum(weights * squares**k) for k in range(3))
    is_gap = squares[1:] * second[:-1] > _FAR / 3 * fourth[:-1]
    is_gap &= count[:-1] >= (1 - _MOST_BEYOND_A_GAP) * count[-1]
    is_gap &= second[-1] >= (1 + _LEAST_GROWTH) * second[:-1]
    gaps, ranks = np.flatnonzero(is_gap).tolist(), np.argsort(order)
    return [ranks > gap for gap in dict.fromkeys(gaps[:1] + gaps[-1:])]


def _without(cloud: _Cloud, rows: Mask) -> _Cloud:
    """Leave out these rows, unless a slope needs them. A level keeps its nearest row at least."""
    smaller = cloud.keeping(cloud.kept & ~rows)
    if not smaller.has_every_slope:
        return cloud
    while (needed := smaller.needed & ~smaller.kept).any():
        nearest = np.where(needed, smaller.distances, np.inf).argmin()
        smaller = smaller.keeping(smaller.kept | (np.arange(needed.size) == nearest))
    return smaller.keeping(smaller.kept | (rows & (smaller.distances < smaller.limit)))


def _without_tails(first: _Cloud) -> Mask:
    """Leave out far rows until none is left, but keep those that the rest cannot do without."""
    cloud = first
    # Dividing by 1 - leverage gives a row's distance from the other rows alone.
    while cloud.widened_by(
        far := cloud.kept & (cloud.distances > cloud.limit * (1 - cloud.leverages))
    ):
        if not np.any(cloud.kept & ~far):
            return first.kept
        cloud = cloud.keeping(cloud.kept & ~far)
    tails = first.kept & ~(cloud.kept | cloud.needed)
    return first.kept & ~tails if cloud.widened_by(tails) else first.kept
