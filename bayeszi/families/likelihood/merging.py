"""Ways to merge the rows of a term that its predictors cannot tell apart. All are exact."""

from collections.abc import Callable

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.tables.merging import Merge, merge_rows
from bayeszi.families.likelihood.blocks import Block, Likelihood, Term

Merging = Callable[[Term, Floats], Likelihood]
"""It makes a likelihood from a term and the weights of its rows."""


def by_value(term: Term, weights: Floats) -> Likelihood:
    """Merge only the rows whose statistics are equal too, which suits any kernel."""
    if (merge := _kinds(term, weights, *term.statistics)) is None:
        return Likelihood((Block.of(weights, term),))
    statistics = tuple(x[merge.first] for x in term.statistics)
    return Likelihood((_merged(term, statistics, merge, weights),))


def at_mean(term: Term, weights: Floats) -> Likelihood:
    """Merge the rows at their mean statistics, which suits a kernel that is linear in those."""
    return Likelihood((merged_at_mean(term, weights)[0],))


def merged_at_mean(term: Term, weights: Floats) -> tuple[Block, tuple[Floats, ...]]:
    """Give the merged block, and the mean statistics that now stand for each original row."""
    if (merge := _kinds(term, weights)) is None:
        return Block.of(weights, term), term.statistics
    means = tuple(merge.total(weights * x) / merge.total(weights) for x in term.statistics)
    return _merged(term, means, merge, weights), tuple(x[merge.kind] for x in means)


def _kinds(term: Term, weights: Floats, *columns: Floats) -> Merge | None:
    """Find the rows that agree in their designs and in `columns`, or None if all differ."""
    designs = dict.fromkeys(each.design for each in term.arguments if each.design)
    signature = [column for design in designs for column in design.signature()]
    merge = merge_rows([*signature, *columns], np.size(weights))
    return None if merge.first.size == weights.size else merge


def _merged(term: Term, statistics: tuple[Floats, ...], merge: Merge, weights: Floats) -> Block:
    arguments = tuple(each.take(merge.first) for each in term.arguments)
    return Block.of(merge.total(weights), Term(term.kernel, statistics, arguments))
