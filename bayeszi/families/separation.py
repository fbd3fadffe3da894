"""Separation: directions in which coefficients can run off while the likelihood never falls.

Albert and Anderson (1984) for yes/no rows. Counts are the same problem with some rows tied.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.rank import null_space, spread_of_rows, standardised
from bayeszi.errors import listing

_NEWTON_STEPS = 16
_MOST_DIRECTIONS = 8


@dataclass(frozen=True)
class Separation:
    """Which way each row wants its linear predictor to go: up (1), down (-1), or to stay (0)."""

    parameter: str
    """Of the distribution."""
    design: Design
    signs: Floats
    cause: str
    """A sentence with a place for the names of the columns to blame."""
    remedy: str = (
        "Only the prior keeps the estimate finite: give one that you believe, "
        "or drop or merge the term."
    )

    def runaway(self, movable: Mask) -> str | None:
        """The cause, if the `movable` coefficients can run off."""
        if not movable.any():
            return None
        centred = self.design.has_intercept and bool(movable[0])
        for rows in (spread_of_rows(self.design.matrix), slice(None)):
            matrix = standardised(self.design.matrix[rows][:, movable], centred)
            # Rows that hold every direction still do so in the company of more rows.
            blamed = _loose_columns(matrix, self.signs[rows], centred)
            if not blamed.any():
                return None
        names = np.array(self.design.names)[movable][blamed]
        return self.cause.format(
            listing(names[1:] if centred and blamed[0] and len(names) > 1 else names)
        )


def _loose_columns(matrix: Floats, signs: Floats, centred: bool) -> Mask:
    tied = signs == 0
    allowed = null_space(matrix[tied]) if tied.any() else np.eye(matrix.shape[1])
    if not allowed.size:
        return np.zeros(matrix.shape[1], bool)
    gains = signs[~tied, None] * matrix[~tied] @ allowed
    gains[abs(gains) < 1e-12] = 0.0
    if (unseen := allowed @ null_space(gains)).size:
        return np.asarray(abs(unseen).max(axis=1) > 1e-6)
    if _has_finite_optimum(gains):
        return np.zeros(matrix.shape[1], bool)
    return _separating_columns(matrix, signs, centred)


def _has_finite_optimum(gains: Floats) -> bool:
    """Whether Newton's method settles on a logistic likelihood: a cheap proof of no separation."""
    point = np.zeros(gains.shape[1])
    for _ in range(_NEWTON_STEPS):
        miss = special.expit(-gains @ point)
        try:
            step = np.linalg.solve(gains.T * (miss * (1 - miss)) @ gains, gains.T @ miss)
        except np.linalg.LinAlgError:
            return False
        point += step
        if abs(gains @ step).max() < 1e-3:
            return bool(miss.min() > 1e-14)  # else rounding may have hidden a row that still gains
    return False


def _separating_columns(matrix: Floats, signs: Floats, centred: bool) -> Mask:
    """Linear programs for the sparsest directions that help rows which no earlier one helped."""
    from scipy.optimize import linprog

    both_ways = np.hstack([matrix, -matrix])
    tied, gains = both_ways[signs == 0], (signs[:, None] * both_ways)[signs != 0]
    cost = np.tile(np.r_[1e-3 if centred else 1.0, np.ones(matrix.shape[1] - 1)], 2)
    blamed, unhelped = np.zeros(matrix.shape[1], bool), np.ones(len(gains), bool)
    for _ in range(_MOST_DIRECTIONS):
        demands = np.vstack([gains, gains[unhelped].sum(axis=0)])
        found = linprog(cost, -demands, np.r_[np.zeros(len(gains)), -1], tied, np.zeros(len(tied)))
        if not found.success:
            break
        direction = np.subtract(*np.split(found.x, 2))
        blamed |= abs(direction) > 1e-6 * abs(direction).max()
        unhelped &= gains @ found.x < 1e-7
    return blamed
