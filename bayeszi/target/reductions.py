"""The models that have one term less, with the same rows, encodings and priors.

An ordinary term goes by having its coefficients fixed at 0, so that nothing else changes at all.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from bayeszi.data.contrasts import DesignColumn
from bayeszi.data.encoder import Encoder
from bayeszi.data.new_rows import training_columns
from bayeszi.data.terms import GroupTerm, SmoothTerm, Term, term_label
from bayeszi.priors.defaults import baseline_columns
from bayeszi.priors.distributions import Prior
from bayeszi.priors.parameters import Layout
from bayeszi.target.specification import Specification

T = TypeVar("T")
_ZERO = Prior("constant", (0.0,))


class Reduction(NamedTuple):
    parameter: str
    """Of the distribution, whose predictor loses the term."""
    term: str
    fixed: tuple[str, ...] = ()
    """The labels to hold at 0."""
    encoder: Encoder | None = None
    """Without a penalised term."""

    def of(self, specification: Specification) -> Specification:
        old = specification.layout
        priors = {
            label: x for each in old for label, x in zip(each.labels, each.priors, strict=True)
        }
        if self.encoder:
            specification = _with_encoder(specification, self.parameter, self.encoder)
        return replace(
            specification,
            layout=_with_priors(specification.layout, priors | dict.fromkeys(self.fixed, _ZERO)),
        )


def reductions(specification: Specification) -> Iterator[Reduction]:
    """As in R's `drop1`, a term stays while an interaction contains it."""
    for parameter, encoder in specification.sample.encoders.items():
        part = encoder.part
        curves = [smooth.variables for smooth in part.smooths]
        lines = {(smooth.variable,) for smooth in part.smooths if not smooth.is_cyclic}
        for term in part.terms:
            can_go = term and term not in lines and not _is_contained(term, part.terms)
            if can_go and (labels := _coefficients(specification, parameter, term)):
                yield Reduction(parameter, term_label(term), labels)
        for smooth in part.smooths:
            if not _is_contained(smooth.variables, curves):
                yield Reduction(parameter, str(smooth), encoder=_without_smooth(encoder, smooth))
        for group in part.groups:
            for term in group.varying:
                if not _is_contained(term, group.varying):
                    name = (
                        f"{term_label(term)} in {group}" if len(group.varying) > 1 else str(group)
                    )
                    yield Reduction(parameter, name, encoder=_without_varying(encoder, group, term))


def _is_contained(term: Term, terms: tuple[Term, ...] | list[Term]) -> bool:
    return any(set(term) < set(other) for other in terms)


def _columns_of(
    term: Term, terms: tuple[Term, ...], columns: tuple[DesignColumn, ...]
) -> list[int]:
    """A column belongs to the shortest term that has all its variables."""
    by_length = sorted(terms, key=len)

    def owner(column: DesignColumn) -> Term | None:
        labels = {label for label, _ in column.pieces}
        return next((x for x in by_length if labels <= {each.label for each in x}), None)

    return [i for i, column in enumerate(columns) if owner(column) == term]


def _coefficients(specification: Specification, parameter: str, term: Term) -> tuple[str, ...]:
    """The free ones. There are none to drop if the term stands in for the intercept."""
    encoder, design = (
        specification.sample.encoders[parameter],
        specification.sample.observations.predictors[parameter],
    )
    columns = _columns_of(term, encoder.part.terms, encoder.columns)
    if not columns or columns[0] < baseline_columns(design) or len(columns) == len(design.names):
        return ()
    return tuple(
        each.labels[entry]
        for each in specification.layout
        if each.predictor == parameter
        for entry in np.unique(each.vectors[:, columns])
        if each.free[entry]
    )


def _without_smooth(encoder: Encoder, term: SmoothTerm) -> Encoder:
    place = encoder.part.smooths.index(term)
    lines = {column.name for column in encoder.smooths[place].unpenalised()}
    part = replace(
        encoder.part, smooths=_replaced(encoder.part.smooths, place), has_lost_terms=True
    )
    return replace(encoder.without(lines), part=part, smooths=_replaced(encoder.smooths, place))


def _without_varying(encoder: Encoder, group: GroupTerm, term: Term) -> Encoder:
    place = encoder.part.groups.index(group)
    groups, varying = _replaced(encoder.part.groups, place), _replaced(encoder.varying, place)
    if rest := tuple(each for each in group.varying if each != term):
        lost = _columns_of(term, group.varying, encoder.varying[place])
        columns = tuple(x for i, x in enumerate(encoder.varying[place]) if i not in lost)
        groups = _replaced(encoder.part.groups, place, replace(group, varying=rest))
        varying = _replaced(encoder.varying, place, columns)
    part = replace(encoder.part, groups=groups, has_lost_terms=True)
    grouping = replace(encoder.grouping, terms=part.factors)
    return replace(encoder, part=part, grouping=grouping, varying=varying)


def _replaced(items: tuple[T, ...], place: int, *new: T) -> tuple[T, ...]:
    return (*items[:place], *new, *items[place + 1 :])


def _with_encoder(specification: Specification, parameter: str, encoder: Encoder) -> Specification:
    sample, data = specification.sample, specification.sample.observations
    design = encoder.encode(*training_columns(sample))
    data = replace(data, predictors=data.predictors.with_designs({parameter: design}))
    encodings = replace(sample.encodings, encoders={**sample.encoders, parameter: encoder})
    sample = replace(sample, encodings=encodings, observations=data)
    return replace(specification, sample=sample, layout=specification.family.layout(data))


def _with_priors(layout: Layout, by_label: dict[str, Prior]) -> Layout:
    return layout.with_priors(
        {x.name: tuple(by_label[label] for label in x.labels) for x in layout}
    )
