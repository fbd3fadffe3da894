"""Sparse Cholesky factorisation as Q = L D L', compiled, with its derivative in reverse mode.

A matrix is the entries of its lower triangle, column by column, each column from its diagonal down.
Which entries exist and which updates which is worked out once, in a `Pattern`.
"""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.runtime.jit import inline, routine

if TYPE_CHECKING:
    from scipy import sparse

_ONE = np.uint64(1)


class Pattern(NamedTuple):
    """Indices are unsigned, which spares compiled code the test for negative ones."""

    order: Integers
    """For each column, the original index of the variable that it eliminates."""
    starts: Integers
    """Of each column's entries, and then their end."""
    rows: Integers
    targets: Integers
    """For each pair of a column's entries below the diagonal, the entry that they update."""

    @classmethod
    def empty(cls) -> "Pattern":
        return cls(*np.zeros((4, 0), np.uint32))

    @classmethod
    def of(
        cls, matrix: "sparse.csr_array", order: Integers, most_updates: float = math.inf
    ) -> "Pattern | None":
        """For a symmetric matrix, unless eliminating in this order takes too many updates."""
        permuted, updates = matrix[order][:, order], 0
        indices, ends = permuted.indices.tolist(), permuted.indptr.tolist()
        columns, fill = [], [set[int]() for _ in order]
        for j, inherited in enumerate(fill):
            below = sorted(inherited.union(i for i in indices[ends[j] : ends[j + 1]] if i > j))
            if (updates := updates + len(below) * (len(below) + 1) // 2) > most_updates:
                return None
            if below:
                fill[below[0]].update(below[1:])
            columns.append([j, *below])
        starts = np.cumsum([0, *map(len, columns)])
        rows = np.array([i for column in columns for i in column], np.int64)
        # Entry a pairs with each entry b from just below the diagonal down to itself.
        depth = np.arange(rows.size) - starts[:-1].repeat(np.diff(starts))
        a = np.arange(rows.size).repeat(depth)
        b = a - (depth.cumsum().repeat(depth) - 1 - np.arange(a.size))
        targets = cls(order, starts, rows, rows).entries(order[rows[a]], order[rows[b]])
        return cls(*(x.astype(np.uint32) for x in (order, starts, rows, targets)))

    def entries(self, first: Integers, second: Integers) -> Integers:
        """Where these elements of the original matrix are held."""
        size, position = self.order.size, np.argsort(self.order)
        column, row = position[first], position[second]
        held = np.arange(size).repeat(np.diff(self.starts)) * size + self.rows
        return np.searchsorted(held, np.minimum(column, row) * size + np.maximum(column, row))


@routine
def eliminate(pattern: Pattern, matrix: Floats, vector: Floats) -> None:
    """Leave 1 / D on the diagonal and L D below it, and turn `vector` into L^-1 vector."""
    _, starts, rows, targets = pattern
    update = np.uint64(0)
    for j in range(vector.size):
        diagonal, below, end = _column(starts, j)
        inverse = matrix[diagonal] = 1.0 / matrix[diagonal]
        for a in range(below, end):
            multiplier = matrix[a] * inverse
            vector[rows[a]] -= multiplier * vector[j]
            for b in range(below, a + _ONE):
                matrix[targets[update]] -= multiplier * matrix[b]
                update += _ONE


@routine
def eliminate_backwards(
    pattern: Pattern, factor: Floats, vector: Floats, d_matrix: Floats, d_vector: Floats
) -> None:
    """From the gradient in D, L D and L^-1 vector, to that in the matrix and the vector."""
    _, starts, rows, targets = pattern
    first_update = np.uint64(targets.size)
    for j in range(vector.size - 1, -1, -1):
        diagonal, below, end = _column(starts, j)
        inverse = factor[diagonal]
        update = first_update = first_update - ((end - below) * (end - diagonal) >> _ONE)
        for a in range(below, end):
            multiplier, d_multiplier = factor[a] * inverse, -d_vector[rows[a]] * vector[j]
            d_vector[j] -= multiplier * d_vector[rows[a]]
            for b in range(below, a + _ONE):
                d_target = d_matrix[targets[update]]
                d_multiplier -= d_target * factor[b]
                d_matrix[b] -= d_target * multiplier
                update += _ONE
            d_matrix[a] += d_multiplier * inverse
            d_matrix[diagonal] -= d_multiplier * multiplier * inverse


@routine
def substitute(pattern: Pattern, factor: Floats, vector: Floats, solution: Floats) -> None:
    """Turn `solution` from some noise into L'^-1 (D^-1 vector + noise)."""
    for j in range(vector.size - 1, -1, -1):
        solution[j] += conditional_mean(pattern, factor, vector, solution, j)


@inline
def conditional_mean(
    pattern: Pattern, factor: Floats, vector: Floats, solution: Floats, j: int
) -> float:
    """Of variable j, given those that are eliminated after it."""
    (diagonal, below, end), rest = _column(pattern.starts, j), vector[j]
    for a in range(below, end):
        rest -= factor[a] * solution[pattern.rows[a]]
    return rest * factor[diagonal]


@routine
def substitute_backwards(
    pattern: Pattern,
    factor: Floats,
    solution: Floats,
    d_solution: Floats,
    d_factor: Floats,
    d_vector: Floats,
) -> None:
    """Turn `d_solution` into the gradient in the noise, and fill those in L D and in the vector.

    That in D is left to the caller, whose noise depends on D.
    """
    _, starts, rows, _ = pattern
    for j in range(solution.size):
        diagonal, below, end = _column(starts, j)
        d_rest = d_vector[j] = d_solution[j] * factor[diagonal]
        for a in range(below, end):
            d_solution[rows[a]] -= factor[a] * d_rest
            d_factor[a] = -d_rest * solution[rows[a]]


@inline
def _column(starts: Integers, j: int) -> tuple[Any, Any, Any]:
    """Its diagonal entry, the first below that, and its end."""
    diagonal = np.uint64(starts[j])
    return diagonal, diagonal + _ONE, np.uint64(starts[j + 1])
