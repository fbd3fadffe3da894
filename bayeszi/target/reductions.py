"""Build the models that lack one term, with the same rows, encodings and priors.

An ordinary term is dropped by fixing its coefficients at 0, so that nothing else changes. A smooth
or a group term is taken out of the design.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from bayeszi.data.designs.encoder import Encoder
from bayeszi.data.designs.treatment_coding import places_of
from bayeszi.data.formulas.terms import GroupTerm, SmoothTerm, Term, term_label
from bayeszi.data.new_rows import training_columns
from bayeszi.errors import BayesziError
from bayeszi.target.specification import Specification

T = TypeVar("T")


class Reduction(NamedTuple):
    """One term that can be dropped from a model."""

    parameter: str
    """The parameter of the distribution whose predictor loses the term."""
    term: str
    encoder: Encoder
    """The encoder of that predictor without the term."""
    fixed: tuple[str, ...] = ()
    """For an ordinary term, the labels to hold at 0."""

    def of(self, specification: Specification) -> Specification:
        """Give the model without the term."""
        self._require_all_columns(specification)
        if self.fixed:
            return replace(specification, layout=specification.layout.holding_at_zero(self.fixed))
        sample, data = specification.sample, specification.sample.observations
        design = self.encoder.encode(*training_columns(sample))
        data = replace(data, predictors=data.predictors.with_designs({self.parameter: design}))
        encoders = {**sample.encoders, self.parameter: self.encoder}
        encodings = replace(sample.encodings, encoders=encoders)
        sample = replace(sample, encodings=encodings, observations=data)
        layout = specification.family.layout(data).with_labelled_priors(specification.layout.priors)
        return replace(specification, sample=sample, layout=layout)

    def _require_all_columns(self, specification: Specification) -> None:
        """Refuse to drop a term that holds columns which another term needs.

        In f:x + h:x, for example, the slope that both terms contain is coded in only one of them.
        """
        sample = specification.sample
        weights = sample.observations.frequencies
        anew = Encoder.learn(self.encoder.part, *training_columns(sample), weights)
        kept, needed = (list(map(len, (x.columns, *x.varying))) for x in (self.encoder, anew))
        if kept != needed:
            raise BayesziError(
                f"{self.term} has columns that another term needs too, so that the smaller model "
                "has other coefficients. Fit its formula, and use compare_models."
            )


def reductions(specification: Specification) -> Iterator[Reduction]:
    """Give each term that can be dropped. As in R's `drop1`, none is inside an interaction."""
    for parameter, encoder in specification.sample.encoders.items():
        part = encoder.part
        curves = [smooth.variables for smooth in part.smooths]
        lines = {(smooth.variable,) for smooth in part.smooths if not smooth.is_cyclic}
        for term in part.terms:
            can_go = term and term not in lines and not _is_contained(term, part.terms)
            if can_go and (labels := _coefficients(specification, parameter, term)):
                yield Reduction(parameter, term_label(term), _without_term(encoder, term), labels)
        for smooth in part.smooths:
            if not _is_contained(smooth.variables, curves):
                yield Reduction(parameter, str(smooth), _without_smooth(encoder, smooth))
        for group in part.groups:
            for term in group.varying:
                if not _is_contained(term, group.varying):
                    name = f"{term_label(term)} in {group}" if group.varying[1:] else str(group)
                    yield Reduction(parameter, name, _without_varying(encoder, group, term))


def _is_contained(term: Term, terms: Sequence[Term]) -> bool:
    return any(set(term) < set(other) for other in terms)


def _coefficients(specification: Specification, parameter: str, term: Term) -> tuple[str, ...]:
    """Give the labels of a term's free coefficients, or none if it stands in for the intercept."""
    encoder = specification.sample.encoders[parameter]
    columns = places_of(term, encoder.part.terms, encoder.columns)
    baseline = encoder.baseline(specification.sample.observations.predictors[parameter])
    if columns == baseline or len(encoder.part.terms) == 1:
        return ()
    return tuple(specification.layout.free_coefficients(parameter, columns))


def _without_term(encoder: Encoder, term: Term) -> Encoder:
    lost = [encoder.columns[i].name for i in places_of(term, encoder.part.terms, encoder.columns)]
    terms = _replaced(encoder.part.terms, encoder.part.terms.index(term))
    return replace(encoder.without(lost), part=replace(encoder.part, terms=terms))


def _without_smooth(encoder: Encoder, term: SmoothTerm) -> Encoder:
    place = encoder.part.smooths.index(term)
    lines = {column.name for column in encoder.smooths[place].unpenalised()}
    smooths = _replaced(encoder.part.smooths, place)
    part = replace(encoder.part, smooths=smooths, has_lost_terms=True)
    return replace(encoder.without(lines), part=part, smooths=_replaced(encoder.smooths, place))


def _without_varying(encoder: Encoder, group: GroupTerm, term: Term) -> Encoder:
    place = encoder.part.groups.index(group)
    groups, varying = _replaced(encoder.part.groups, place), _replaced(encoder.varying, place)
    if rest := tuple(each for each in group.varying if each != term):
        lost = places_of(term, group.varying, encoder.varying[place])
        columns = tuple(x for i, x in enumerate(encoder.varying[place]) if i not in lost)
        groups = _replaced(encoder.part.groups, place, replace(group, varying=rest))
        varying = _replaced(encoder.varying, place, columns)
    part = replace(encoder.part, groups=groups, has_lost_terms=True)
    return replace(encoder, part=part, varying=varying)


def _replaced(items: tuple[T, ...], place: int, *new: T) -> tuple[T, ...]:
    """Replace the item at `place` by the new ones, or remove it if there are none."""
    return (*items[:place], *new, *items[place + 1 :])
