"""Detect separation: coefficients that can grow without limit while the likelihood never falls.

Albert and Anderson (1984) define it for yes/no rows. Counts are the same problem, in which the rows
with a positive count must keep their linear predictors.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.rank import null_space, spread_of_rows, standardised
from bayeszi.errors import listing

_NEWTON_STEPS = 16
"""If Newton's method has not settled by then, the slower linear programs decide."""
_MOST_DIRECTIONS = 8
"""Each costs a linear program, and only adds to the names in a message."""


@dataclass(frozen=True)
class Separation:
    """Which way each row wants its linear predictor to go: up (1), down (-1), or to stay (0)."""

    parameter: str
    """The distributional parameter whose linear predictor this is."""
    design: Design
    signs: Floats
    cause: str
    """A sentence with a place for the names of the columns to blame."""
    remedy: str = (
        "Only the prior keeps the estimate finite: give one that you believe, "
        "or drop or merge the term."
    )

    def runaway(self, movable: Mask) -> str | None:
        """Give the cause in words, if the `movable` coefficients can grow without limit."""
        if not movable.any():
            return None
        centred = self.design.has_intercept and bool(movable[0])
        for rows in (spread_of_rows(self.design.matrix), slice(None)):
            matrix = standardised(self.design.matrix[rows][:, movable], centred)
            # If a subset of the rows has no separation, then nor have all of them.
            blamed = _loose_columns(matrix, self.signs[rows], centred)
            if not blamed.any():
                return None
        names = np.array(self.design.names)[movable][blamed]
        return self.cause.format(
            listing(names[1:] if centred and blamed[0] and len(names) > 1 else names)
        )


def _loose_columns(matrix: Floats, signs: Floats, centred: bool) -> Mask:
    """Find the columns whose coefficients the rows leave unbounded."""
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
    """Try Newton's method on a logistic likelihood. If it settles, there is no separation."""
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
    """Solve linear programs for the sparsest directions that each separate further rows."""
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
