"""Work out what each coefficient measures, so that no ratio is reported under a wrong name.

A coefficient may be a baseline, the effect of one unit or level, an interaction, or one of several
that together describe a curve. `ratios` exponentiates only the second and third kinds.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayeszi.data.designs.design import Design
from bayeszi.data.designs.encoder import Encoder
from bayeszi.data.designs.treatment_coding import DesignColumn, Piece
from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.terms import Part
from bayeszi.results.predictions.variables import Variables
from bayeszi.target.specification import Specification


class Slope(NamedTuple):
    """A coefficient that measures a change in the linear predictor of `parameter`."""

    parameter: str
    label: str
    order: int
    """The number of variables that it takes differences in: 1 for a slope, 2 for its change."""
    is_of_a_curve: bool
    """Whether the effect varies along a curve, so that no single coefficient gives it."""
    computed: tuple[str, ...]
    """Its numeric variables that are computed from columns, such as log(x)."""


def slopes(specification: Specification) -> Iterator[Slope]:
    """Yield the free coefficients other than baselines and the columns of bases and smooths."""
    sample, layout = specification.sample, specification.layout
    places = {label: i for i, label in enumerate(layout.labels)}
    columns = Variables(sample).columns
    for name, encoder in sample.encoders.items():
        variables = encoder.part.explanatory
        logicals = {
            x.label
            for x in variables
            if getattr(x.evaluate(columns, encoder.memory), "dtype", None) == np.dtype(bool)
        }
        factors = logicals | encoder.levels.keys()
        baseline = {*_baseline(encoder, sample.observations.predictors[name])}
        smooth_columns = {column for smooth in encoder.smooths for column in smooth.unpenalised()}
        bases = {x for col in encoder.columns for x, key in col.pieces if key and x not in factors}
        curved = {x.label for x in variables if _is_tied(x, encoder.part, factors)}
        computed = {x.label for x in variables if x.calls and x.label not in factors}
        found = []
        for j, column in enumerate(encoder.columns):
            names = [label for label, _ in column.pieces]
            if j in baseline or column in smooth_columns or bases.intersection(names):
                continue
            order = sum(
                piece[0] not in factors or _is_against_a_baseline(piece, column, encoder)
                for piece in column.pieces
            )
            is_curve = bool(curved.intersection(names)) or _is_curved(names, encoder.part, bases)
            units = tuple(x for x in names if x in computed)
            labels = layout.free_coefficients(name, [j]) if order else []
            found += [Slope(name, label, order, is_curve, units) for label in labels]
        yield from sorted(found, key=lambda slope: places[slope.label])


def _baseline(encoder: Encoder, design: Design) -> list[int]:
    """Find the columns that make up the intercept, even if they are dummies written by hand."""
    if columns := encoder.baseline(design):
        return columns
    shares = design.matrix * design.constant
    if not np.allclose(shares.sum(axis=1), 1):
        return []
    return np.flatnonzero(abs(shares).max(axis=0) > 1e-8).tolist()


def _is_tied(variable: Expression, part: Part, factors: set[str]) -> bool:
    """Tell whether a variable cannot change unless another does, as x cannot beside I(x^2).

    A step such as I(x > 3) is not tied if the others are continuous or are steps: its coefficient
    is then the jump.
    """
    related = [x for x in part.explanatory if x != variable and {*x.columns} & {*variable.columns}]
    if variable.label in factors:
        return any(x.label not in factors and not (x.is_smooth and variable.calls) for x in related)
    return bool(related) or any(variable == smooth.variable for smooth in part.smooths)


def _is_curved(labels: list[str], part: Part, bases: set[str]) -> bool:
    """Tell whether an effect is itself a curve, as that of g is in g * poly(x, 2) or s(x, by=g)."""
    if any(x.by and [x.by.label] == labels for x in part.smooths):
        return True
    terms = ({each.label for each in term} for term in part.terms)
    return any(term > {*labels} and term & bases for term in terms)


def _is_against_a_baseline(piece: Piece, column: DesignColumn, encoder: Encoder) -> bool:
    """Tell whether a level is compared with the first, as in g * x. In g / x it only picks rows."""
    label, rest = piece[0], {*column.pieces} - {piece}
    if any({*other.pieces} == rest | {(label, 0)} for other in encoder.columns):
        return False
    wanted = {x for x, _ in rest}
    others = ({x for x, _ in other.pieces} for other in encoder.columns)
    return not rest or any(wanted <= other and label not in other for other in others)
