"""Sorting and selecting among draws, in a fraction of NumPy's time."""

import math

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.runtime.jit import compiled, routine
from bayeszi.runtime.loops import total

_BUCKETS_PER_VALUE, _MOST_MOVES_PER_VALUE = 2, 8


def argsort_rows(x: Floats) -> Integers:
    """As NumPy's, up to the order of ties. A smooth distribution tells where a draw belongs."""
    orders, is_sorted = np.empty(x.shape, np.int64), np.empty(len(x), bool)
    buckets, ends = np.empty((2, _BUCKETS_PER_VALUE * x.shape[1] + 1), np.uint32)
    _bucket_sort(x, orders, is_sorted, buckets, ends, np.empty(x.shape[1]))
    orders[~is_sorted] = x[~is_sorted].argsort()
    return orders


@compiled
def _bucket_sort(
    x: Floats, orders: Integers, is_sorted: Mask, buckets: Integers, ends: Integers, held: Floats
) -> None:
    for row in range(len(x)):
        values, order = x[row], orders[row]
        mean = total(values) / values.size
        for i in range(values.size):
            held[i] = abs(values[i] - mean)
        width, half = 2 * total(held) / values.size, (ends.size - 1) / 2
        is_sorted[row] = 0 < width < math.inf
        if not is_sorted[row]:
            continue
        for i in range(values.size):  # about the distribution function of a heavy tail
            buckets[i] = np.uint32(half * (1 + (values[i] - mean) / (width + held[i])))
        _distribute(values, buckets, ends, order, held)
        is_sorted[row] = _insertion_sort(held, order)


@routine
def _distribute(
    values: Floats, buckets: Integers, ends: Integers, order: Integers, held: Floats
) -> None:
    for b in range(ends.size):
        ends[b] = 0
    for i in range(values.size):
        ends[buckets[i]] += 1
    so_far = 0
    for b in range(ends.size):
        so_far = ends[b] = so_far + ends[b]
    for i in range(values.size):
        ends[buckets[i]] -= 1
        order[ends[buckets[i]]], held[ends[buckets[i]]] = i, values[i]


@routine
def _insertion_sort(held: Floats, order: Integers) -> bool:
    """It gives up, and says so, where outliers have crowded the others into few buckets."""
    moves_left = _MOST_MOVES_PER_VALUE * held.size
    for i in range(1, held.size):
        value, index, j = held[i], order[i], i
        while j and held[j - 1] > value:
            held[j], order[j], j = held[j - 1], order[j - 1], j - 1
        held[j], order[j] = value, index
        if (moves_left := moves_left - (i - j)) < 0:
            return False
    return True


@compiled
def move_lowest_first(x: Floats, count: int) -> None:
    """In each row, by Hoare's (1961) selection. They come in no order, and none may be NaN."""
    for row in range(len(x)):
        values, low, high = x[row], 0, x.shape[1]
        while low < count < high:
            a, b, c = values[low], values[(low + high) // 2], values[high - 1]
            pivot = max(min(a, b), min(max(a, b), c))
            split = low + _partition(values[low:high], pivot, math.nan)
            if split == low:  # the pivot is the least, so its equals go first
                split = min(low + _partition(values[low:high], pivot, pivot), count)
            low, high = (split, high) if split <= count else (low, split)


@routine
def _partition(values: Floats, pivot: float, also: float) -> int:
    """Move first those below `pivot` or equal to `also`, without a branch. Gives their number."""
    moved = np.uint64(0)
    for i in range(values.size):
        value = values[i]
        values[i], values[moved] = values[moved], value
        moved += np.uint64((value < pivot) | (value == also))
    return int(np.int64(moved))
