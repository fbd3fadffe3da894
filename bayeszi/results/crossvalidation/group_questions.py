"""Find the terms whose worth shows only when whole ids or groups are left out.

LOO predicts a row from all others, including those of its own group. They reveal the group's
effect, or in a mixture its component. A term that only helps to predict those then seems useless.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.data.designs.penalised_terms import GROUP
from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.formula import WEIGHT
from bayeszi.data.formulas.terms import Part, term_label
from bayeszi.data.new_rows import training_columns
from bayeszi.data.sample import Sample
from bayeszi.data.tables.merging import merge_rows
from bayeszi.target.specification import Specification


class Grouping(NamedTuple):
    """A division of the rows into groups or ids."""

    name: str
    level: Integers
    """For each distinct row, the number of its group."""


def ids_of(specification: Specification) -> Grouping | None:
    """Return the ids of `membership_by`, or None if the model has none."""
    unit = specification.sample.formula.left.unit
    numbers = specification.sample.observations.predictors.units
    return None if unit is None or numbers is None else Grouping(unit.label, numbers)


def hiding_groups(sample: Sample, parameter: str, other: Part) -> Grouping | None:
    """Find groups whose effects can stand in for a term that the `other` formula lacks.

    That is so for a predictor that is constant within groups, for a slope that also varies by
    group, for a product of the two, and for a factor in which the groups are nested. Of several
    such groupings the coarsest is returned.
    """
    part, data = sample.formula.part(parameter), sample.observations
    lost = {*_terms(part)} - {*_terms(other)}
    if not (lost and part.groups):
        return None
    (columns, _), encoder, found = training_columns(sample), sample.encoders[parameter], []

    def is_constant(variable: Expression, level: Integers) -> bool:
        values = variable.evaluate(columns, encoder.memory)
        arrays = list(values.values()) if isinstance(values, dict) else [values]
        return merge_rows([level, *arrays], level.size).first.size == np.unique(level).size

    for group, design in zip(part.groups, data.predictors[parameter].of_kind(GROUP), strict=True):
        if np.bincount(design.level, data.frequencies).max() < 2:  # then a row is a group
            continue
        same_factor = (each for each in other.groups if each.factor == group.factor)
        varying = {frozenset(x) for each in same_factor for x in each.varying}
        if any(x and all(y.label in encoder.levels for y in x) for x in varying):
            varying.add(frozenset())  # as in (0 + f | g), whose levels make up an intercept
        for term in lost:
            if frozenset(x for x in term.variables if not is_constant(x, design.level)) in varying:
                found.append(Grouping(term_label(group.factor), design.level))
    return min(found, key=lambda grouping: grouping.level.max(), default=None)


class _Term(NamedTuple):
    kind: str
    variables: frozenset[Expression]


def _terms(part: Part) -> Iterator[_Term]:
    """Yield a formula's terms in a form that ignores the order of their variables."""
    yield from (_Term("ordinary", frozenset(term)) for term in part.terms if term)
    yield from (_Term("smooth", frozenset(smooth.variables)) for smooth in part.smooths)
    for group in part.groups:
        yield from (_Term("group", frozenset((*group.factor, *term))) for term in group.varying)


def ids_in_question(specifications: Sequence[Specification]) -> str | None:
    """Name the column of ids if all models share it, but their mixture weights' formulas differ."""
    formulas = [each.sample.formula for each in specifications]
    unit, *others = {each.left.unit for each in formulas}
    if unit is None or others or len({each.part(WEIGHT) for each in formulas}) < 2:
        return None
    # A column of the same name could still divide the rows in another way.
    first, *rest = (_ids_of_rows(each.sample) for each in specifications)
    return unit.label if all(np.array_equal(first, each) for each in rest) else None


def _ids_of_rows(sample: Sample) -> Integers:
    return np.asarray(sample.observations.predictors.units)[sample.distinct_row]


def groups_in_question(one: Specification, other: Specification) -> str | None:
    """Name any ids or groups that must be left out whole for two models' difference to show."""
    for larger, smaller in ((one.sample, other.sample), (other.sample, one.sample)):
        for parameter in larger.encoders:
            if found := hiding_groups(larger, parameter, smaller.formula.part(parameter)):
                return found.name
    return ids_in_question([one, other])
