"""Find linear dependence among design columns, whatever their units and origins."""

from itertools import compress

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.design import Design
from bayeszi.errors import BayesziError, listing

RANK_TOLERANCE = 1e-9
"""A singular value counts as zero if it is at most this fraction of the largest."""
BATCH_ROWS = 8192
"""QR takes this many rows at a time, so that a batch stays in the processor's cache."""


def upper_triangle(matrix: Floats) -> Floats:
    """Return the R of the decomposition matrix = QR."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def triangular_factor(
    matrix: Floats, centres: Floats | float = 0.0, weights: Floats | None = None
) -> Floats:
    """Return the square upper triangular R with R'R = X'WX, by QR over batches of rows.

    Here X = matrix - centres, and W = diag(weights).
    """
    factor = np.zeros((matrix.shape[1],) * 2)
    for start in range(0, len(matrix), BATCH_ROWS):
        batch = matrix[start : start + BATCH_ROWS] - centres
        if weights is not None:
            batch *= np.sqrt(weights[start : start + BATCH_ROWS, None])
        factor = upper_triangle(np.vstack([factor, batch]))
    return factor


def null_space(matrix: Floats) -> Floats:
    """Return columns that span all d with matrix @ d = 0. The matrix must be well scaled."""
    _, singular_values, directions = np.linalg.svd(triangular_factor(matrix))
    return directions[singular_values <= RANK_TOLERANCE * singular_values.max(initial=0.0)].T


def standardised(matrix: Floats, has_intercept: bool) -> Floats:
    """Scale the columns into [-1, 1], centring the others if the first is an intercept."""
    if not matrix.size:
        return matrix
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    centres = (low + high) / 2 * has_intercept
    centres[0] = 0.0
    return (matrix - centres) / np.maximum(high - centres, centres - low).clip(min=1e-300)


def spread_of_rows(matrix: Floats) -> slice:
    """Choose evenly spaced rows, enough to show cheaply that most designs have full rank."""
    return slice(None, None, max(1, len(matrix) // (20 * matrix.shape[1] + 1000)))


def dependencies(matrix: Floats, has_intercept: bool) -> Mask:
    """Mark the columns that are linear combinations of the others.

    A subsample of rows is tried first: if that has full rank, so has the whole matrix.
    """
    for rows in (matrix[spread_of_rows(matrix)], matrix):
        if not (null := null_space(standardised(rows, has_intercept))).size:
            break
    return np.asarray(abs(null).max(axis=1, initial=0.0) > 1e-6)


def redundant(design: Design, spare: Mask) -> Mask:
    """Mark as many `spare` columns as can be dropped without changing the span, earliest first."""
    kept, matrix = np.arange(spare.size), design.matrix
    while kept.size and (tied := dependencies(matrix, design.has_intercept) & spare[kept]).any():
        kept, matrix = (np.delete(kept, tied.argmax()), np.delete(matrix, tied.argmax(), axis=1))
    return ~np.isin(np.arange(spare.size), kept)


def require_full_rank(design: Design, which: str) -> None:
    """Refuse a design in which some columns determine another, naming them."""
    rows, columns = design.matrix.shape
    dependent = list(compress(design.names, dependencies(design.matrix, design.has_intercept)))
    if not dependent:
        return
    if rows < columns and len(dependent) > 2:
        cause = f"it has {columns} columns but the data have only {rows} distinct rows"
    elif len(dependent) == 1:
        cause = f"{dependent[0]} has the same value in every row used"
    else:
        cause = f"the columns {listing(dependent)} determine one another"
    fix = "Remove a redundant term from the formula, or merge levels."
    if any("^" in name or "**" in name for name in dependent):
        fix += " Powers of numbers far from 0 can differ only in their rounding: write poly()."
    raise BayesziError(
        f"The {which} is singular: {cause}, so the effects cannot be told apart. {fix}"
    )
