"""Sort the draws of many parameters at once, and give their quantiles and normal scores.

Each row of an array holds one parameter's draws. A *place* is an index into the flattened array.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers


def sorted_rows(x: Floats) -> tuple[Floats, Integers]:
    """Give each row in ascending order, and the places from which its numbers come.

    NumPy sorts three times as fast as it finds an order, so each number takes its index along in
    its lowest bits. If those bits mattered to the order, `argsort` finds it instead.
    """
    count = x.shape[1]
    starts, low_bits = np.arange(0, x.size, count)[:, None], (1 << (count - 1).bit_length()) - 1
    keys = x.view(np.int64) & ~low_bits
    keys |= np.arange(count)
    keys.view(float).sort()
    if np.isfinite(keys.view(float)[:, -1]).all():  # an index turns an infinity into NaN
        keys &= low_bits
        keys += starts
        ascending = x.take(keys)
        if np.all(ascending[:, 1:] >= ascending[:, :-1]):
            return ascending, keys
    places = x.argsort() + starts
    return x.take(places), places


def quantiles(ascending: Floats, levels: tuple[float, ...]) -> Floats:
    """Interpolate the quantiles of each sorted row as NumPy does, and give a row for each level."""
    position = np.array(levels) * (ascending.shape[1] - 1)
    below = position.astype(int)
    low, high = ascending[:, below], ascending[:, below + 1]
    return np.asarray(low + (high - low) * (position - below)).T


def assign_normal_scores(ascending: Floats, places: Integers, out: Floats) -> None:
    """Write each rank's normal score to its place in `out`. Ties get that of their mean rank."""
    count, flat, places = ascending.shape[1], out.reshape(-1), places.reshape(-1)
    scores = _normal_scores(count)
    flat[places] = np.tile(scores[::2], len(ascending))

    is_tied = np.zeros(ascending.size + 1, bool)  # with the number before, which the first is not
    np.equal(ascending[:, 1:], ascending[:, :-1], out=is_tied[:-1].reshape(-1, count)[:, 1:])
    first, last = np.flatnonzero(is_tied[1:] != is_tied[:-1]).reshape(-1, 2).T
    of_ties = scores.take(first + last - first // count * (2 * count))
    flat[places.take(first)] = of_ties
    flat[places.take(np.flatnonzero(is_tied))] = of_ties.repeat(last - first)


@lru_cache(maxsize=4)
def _normal_scores(count: int) -> Floats:
    """Tabulate Blom's score for each rank r, counted from 0 in steps of a half, at index 2 r."""
    return np.asarray(special.ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4)))
