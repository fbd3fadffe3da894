"""Linear dependence among design columns, judged free of their units and origins."""

from itertools import compress

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.design import Design
from bayeszi.errors import BayesziError, listing

RANK_TOLERANCE = 1e-9
BATCH_ROWS = 8192


def upper_triangle(matrix: Floats) -> Floats:
    """The R of matrix = QR."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def triangular_factor(
    matrix: Floats, centres: Floats | float = 0.0, weights: Floats | None = None
) -> Floats:
    """The square R with R'R = X'WX for X = matrix - centres, by QR in batches that stay cached."""
    factor = np.zeros((matrix.shape[1],) * 2)
    for start in range(0, len(matrix), BATCH_ROWS):
        batch = matrix[start : start + BATCH_ROWS] - centres
        if weights is not None:
            batch *= np.sqrt(weights[start : start + BATCH_ROWS, None])
        factor = upper_triangle(np.vstack([factor, batch]))
    return factor


def null_space(matrix: Floats) -> Floats:
    """Columns that span the directions d with matrix @ d = 0, for columns of like scale."""
    _, spread, directions = np.linalg.svd(triangular_factor(matrix))
    return directions[spread <= RANK_TOLERANCE * spread.max(initial=0.0)].T


def standardised(matrix: Floats, has_intercept: bool) -> Floats:
    """Columns scaled into [-1, 1], and centred if the first is an intercept to make up for it."""
    if not matrix.size:
        return matrix
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    centres = (low + high) / 2 * has_intercept
    centres[0] = 0.0
    return (matrix - centres) / np.maximum(high - centres, centres - low).clip(min=1e-300)


def spread_of_rows(matrix: Floats) -> slice:
    """A sample of rows, large enough to prove most designs well-behaved at a small cost."""
    return slice(None, None, max(1, len(matrix) // (20 * matrix.shape[1] + 1000)))


def dependencies(matrix: Floats, has_intercept: bool) -> Mask:
    """The columns that the others determine."""
    for rows in (matrix[spread_of_rows(matrix)], matrix):
        if not (null := null_space(standardised(rows, has_intercept))).size:
            break
    return np.asarray(abs(null).max(axis=1, initial=0.0) > 1e-6)


def redundant(design: Design, spare: Mask) -> Mask:
    """As many of the `spare` columns as can go without loss, the first ones first."""
    kept, matrix = np.arange(spare.size), design.matrix
    while kept.size and (tied := dependencies(matrix, design.has_intercept) & spare[kept]).any():
        kept, matrix = np.delete(kept, tied.argmax()), np.delete(matrix, tied.argmax(), axis=1)
    return ~np.isin(np.arange(spare.size), kept)


def require_full_rank(design: Design, which: str) -> None:
    """Refuse a design in which some columns determine another, naming them."""
    rows, columns = design.matrix.shape
    if not (
        tied := list(compress(design.names, dependencies(design.matrix, design.has_intercept)))
    ):
        return
    if rows < columns and len(tied) > 2:
        cause = f"it has {columns} columns but the data have only {rows} distinct rows"
    elif len(tied) == 1:
        cause = f"{tied[0]} has the same value in every row used"
    else:
        cause = f"the columns {listing(tied)} determine one another"
    fix = "Remove a redundant term from the formula, or merge levels."
    if any("^" in name or "**" in name for name in tied):
        fix += " Powers of numbers far from 0 can differ only in their rounding: write poly()."
    raise BayesziError(
        f"The {which} is singular: {cause}, so the effects cannot be told apart. {fix}"
    )
