"""Refuse group slopes that the data cannot inform, and warn of those that may mislead."""

from collections.abc import Iterator

import numpy as np

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.penalised_terms import PenalisedTerm
from bayeszi.data.designs.rank import require_full_rank
from bayeszi.data.formulas.terms import GroupTerm, Part
from bayeszi.errors import BayesziError, warn

_FAR_FROM_ZERO = 5.0
"""A column is far from 0 if its mean is more than this many of its sds away."""


def scrutinise_slopes(design: Design, weights: Floats) -> None:
    """Check each group term that has slopes.

    It is refused if it has too many correlated columns, a slope whose variable is constant within
    every group, or dependent columns. A slope whose variable lies far from 0 gets a warning.
    """
    for group, term in zip(design.part.groups, design.penalised, strict=False):
        if term.basis is None:
            continue
        if term.is_correlated and len(term.columns) > limits.CORRELATED_COLUMNS:
            raise BayesziError(
                f"{group} has {len(term.columns)} columns, and at most {limits.CORRELATED_COLUMNS} "
                "can be correlated. Write || for the bar, or (1 | g:f) for the levels of a factor."
            )
        has_slopes = group.is_correlated or not _is_one_hot(term.basis)
        for name, column in zip(term.columns, term.basis.T, strict=True):
            if name != "Intercept" and has_slopes:
                _require_variation(group, term, name, column)
        require_full_rank(Design(Part(group.varying), term.columns, term.basis), f"term {group}")
    for group, name, mean in far_origins(design, weights):
        warn(
            f"In {group}, the groups' intercepts are their values where {name} is 0, far from "
            f"its mean of {mean:.4g}. That holds the slopes together. Unless it is meant, write "
            f"center({name})."
        )


def _is_one_hot(basis: Floats) -> bool:
    """Say whether each row has one 1 and otherwise 0, as in `(0 + treatment || subject)`.

    Such a term has no slopes. It gives the subjects of each treatment a separate sd.
    """
    return bool(np.all(np.sort(basis) == np.eye(basis.shape[1])[-1]))


def _require_variation(group: GroupTerm, term: PenalisedTerm, name: str, column: Floats) -> None:
    """Refuse a slope whose variable is constant within every group."""
    value_in_group = np.empty(len(term.levels))
    value_in_group[term.level] = column
    if abs(column - value_in_group[term.level]).max() <= 1e-12 * np.ptp(column):
        raise BayesziError(
            f"{name} is constant within every group of {term.name}, so no group has a slope of "
            f"its own for it. Take it out of {group}, and keep it as an ordinary term. For an "
            f"sd in each level of a factor f, write (0 + f || {term.name})."
        )


def far_origins(design: Design, weights: Floats) -> Iterator[tuple[GroupTerm, str, float]]:
    """Yield the group term, name and mean of each slope whose variable lies far from 0.

    The groups' intercepts are then extrapolations, far outside the data.
    """
    for group, term in zip(design.part.groups, design.penalised, strict=False):
        if term.basis is None or () not in group.varying:
            continue
        for name, column in zip(term.columns[1:], term.basis.T[1:], strict=True):
            mean = float(np.average(column, weights=weights))
            sd = np.sqrt(np.cov(column, aweights=weights, ddof=0))
            if abs(mean) > _FAR_FROM_ZERO * sd and np.all(column * mean > 0):
                yield group, name, mean
