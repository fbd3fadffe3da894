"""Decide which terms' effects share one sparse Cholesky factor.

The transport removes the posterior correlation only between effects that share a factor. But
crossed terms fill the factor in, and it is computed anew for every gradient. So the effects are
divided into sets that are as large as a budget allows, and H is dropped between the sets.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.penalised_terms import SMOOTH
from bayeszi.priors.parameters import Layout
from bayeszi.target.effects.cholesky import Pattern
from bayeszi.target.effects.placement import Placed, placed, predictor_spans

_FREE_UPDATES, _UPDATES_PER_EFFECT, _MOST_DENSE_SPLINES = 1500, 5, 30
"""The budget of updates in factorising Q: a fixed number, and a number for each effect.

With one more for each row, they add about half to the cost of a gradient. A larger budget would
remove more correlation, but slow every step. A smooth may always couple `_MOST_DENSE_SPLINES`
splines, whose cost grows as the cube of their number.
"""


class Coupling(NamedTuple):
    """A division of the effects into sets, and the pattern of the factor that results."""

    sets: Integers
    """For each effect, the label of its set."""
    pattern: Pattern

    @property
    def is_whole(self) -> bool:
        """Whether all effects are in one set, so that nothing of H is dropped."""
        return not self.sets.any()


def symmetric(rows: Integers, columns: Integers, values: Floats, size: int) -> sparse.csr_array:
    """Build a symmetric sparse matrix from the elements of one triangle."""
    off = rows != columns
    elements = np.r_[rows, columns[off]], np.r_[columns, rows[off]]
    return sparse.csr_array((np.r_[values, values[off]], elements), (size, size))


def within(matrix: sparse.csr_array, sets: Integers) -> sparse.csr_array:
    """Drop the elements between different sets, which keeps a matrix positive semi-definite."""
    coo = matrix.tocoo()
    if (kept := sets[coo.row] == sets[coo.col]).all():
        return matrix
    return sparse.csr_array((coo.data[kept], (coo.row[kept], coo.col[kept])), coo.shape)


def separate_sets(layout: Layout) -> Integers:
    """Give the finest sets: one for each block of a group term, and one for each spline.

    The splines of a smooth are orthogonal, so little is lost by separating them.
    """
    sets = np.arange(len(layout.effect_labels))
    for each in placed(layout):
        if each.population.kind != SMOOTH:
            sets[each.effects] = each.effects[0, 0]
    return sets


def affordable_coupling(layout: Layout, shared: sparse.csr_array, rows: int) -> Coupling:
    """Couple all effects if the budget allows, and otherwise join terms greedily.

    `shared` is positive where two effects meet in a row of the data. Terms with more levels are
    eliminated first, so that nested terms cause no fill.
    """
    names, size = list(predictor_spans(layout)), len(layout.effect_labels)

    def rank(term: Placed) -> tuple[int, bool, int]:
        predictor = names.index(term.population.coefficients)
        return predictor, term.population.kind == SMOOTH, -term.covariance.levels

    terms = sorted(placed(layout), key=rank)
    order = np.concatenate([each.elimination_order() for each in terms])
    first, second = map(np.concatenate, zip(*(each.elements() for each in terms), strict=True))
    prior = symmetric(first, second, np.ones(first.size), size)
    budget = _FREE_UPDATES + _UPDATES_PER_EFFECT * size + rows
    budget += sum(_updates_alone(each, prior) for each in terms)

    def coupled(sets: Integers) -> Coupling | None:
        pattern = Pattern.of(within(shared, sets) + prior, order, budget)
        return Coupling(sets, pattern) if pattern else None

    if whole := coupled(np.zeros(size, np.int64)):
        return whole
    best = coupled(separate_sets(layout))
    assert best is not None
    for number, term in enumerate(terms):
        for earlier in terms[: number + 1]:  # joining a smooth to itself couples its splines
            sets = best.sets.copy()
            sets[term.effects] = sets[earlier.effects[0, 0]]
            if larger := coupled(sets):
                best = larger
                break
    return best


def _updates_alone(term: Placed, prior: sparse.csr_array) -> int:
    """Count the updates that a term is always allowed, which cover those that its prior needs."""
    if term.covariance.among_levels.is_related:
        order = term.elimination_order()
        pattern = Pattern.of(prior[order][:, order], np.arange(order.size))
        assert pattern is not None
        return pattern.targets.size
    width, levels = term.effects.shape
    if term.population.kind == SMOOTH:
        return min(levels, _MOST_DENSE_SPLINES) ** 3 // 6
    return levels * width**3 // 6
