"""Sparse Cholesky factorisation as Q = L D L', compiled, with its derivative in reverse mode.

L is a lower triangle with ones on its diagonal, and D is diagonal. A matrix is stored as the
entries of its lower triangle, column by column, each column from its diagonal down. A `Pattern`
records once which entries exist, and which of them each step of the elimination updates.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.runtime.jit import inline, routine
from bayeszi.runtime.structs import Struct

if TYPE_CHECKING:
    from scipy import sparse

_ONE = np.uint64(1)


class Pattern(Struct):
    """The positions of the entries of a sparse factor.

    Indices are unsigned, which spares compiled code the test for negative ones.
    """

    order: Integers
    """For each column, the original index of the variable that it eliminates."""
    starts: Integers
    """Where each column's entries begin, and then where the last column's end."""
    rows: Integers
    """The row of each entry."""
    targets: Integers
    """For each pair of a column's entries below the diagonal, the entry that they update."""

    @classmethod
    def empty(cls) -> "Pattern":
        return cls(*np.zeros((4, 0), np.uint32))

    @classmethod
    def of(
        cls, matrix: "sparse.csr_array", order: Integers, most_updates: float = math.inf
    ) -> "Pattern | None":
        """Find the pattern of a symmetric matrix's factor, for elimination in this order.

        Gives None if a factorisation would take more than `most_updates` updates.
        """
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
        """Give the entries that hold the elements (first, second) of the original matrix."""
        size, position = self.order.size, np.argsort(self.order)
        column, row = position[first], position[second]
        held = np.arange(size).repeat(np.diff(self.starts)) * size + self.rows
        return np.searchsorted(held, np.minimum(column, row) * size + np.maximum(column, row))


@routine
def eliminate(pattern: Pattern, matrix: Floats, vector: Floats) -> None:
    """Factorise `matrix` in place, and turn `vector` into L^-1 vector.

    Column j subtracts Q[a, j] Q[b, j] / Q[j, j] from each later element Q[a, b]. That leaves L D
    below the diagonal, and the diagonal is replaced by 1 / D.
    """
    starts, rows, targets = pattern.starts, pattern.rows, pattern.targets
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
    """Run `eliminate` in reverse mode.

    `d_matrix` and `d_vector` enter as the gradient in D, L D and L^-1 vector. They leave as the
    gradient in the original matrix and vector.
    """
    starts, rows, targets = pattern.starts, pattern.rows, pattern.targets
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
    """Replace the noise that `solution` holds by L'^-1 (D^-1 vector + noise)."""
    for j in range(vector.size - 1, -1, -1):
        solution[j] += conditional_mean(pattern, factor, vector, solution, j)


@inline
def conditional_mean(
    pattern: Pattern, factor: Floats, vector: Floats, solution: Floats, j: int
) -> float:
    """Give the mean of variable j, given the variables x that are eliminated after it.

    It is (vector[j] - sum over i > j of (L D)[i, j] x[i]) / D[j], with x in `solution`.
    """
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
    """Run `substitute` in reverse mode.

    It turns `d_solution` into the gradient in the noise, and fills the gradients in L D and in the
    vector. The gradient in D is left to the caller, whose noise depends on D too.
    """
    starts, rows = pattern.starts, pattern.rows
    for j in range(solution.size):
        diagonal, below, end = _column(starts, j)
        d_rest = d_vector[j] = d_solution[j] * factor[diagonal]
        for a in range(below, end):
            d_solution[rows[a]] -= factor[a] * d_rest
            d_factor[a] = -d_rest * solution[rows[a]]


@inline
def _column(starts: Integers, j: int) -> tuple[Any, Any, Any]:
    """Give the places of column j's diagonal entry, of the first entry below it, and of its end."""
    diagonal = np.uint64(starts[j])
    return diagonal, diagonal + _ONE, np.uint64(starts[j + 1])
