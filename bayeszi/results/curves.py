"""Evaluate each fitted smooth as a function of its variable, on the link scale.

A smooth's penalised splines and its unpenalised straight line have separate coefficients, and other
terms may supply the line. A `Curve` knows where they all are, and adds them up.
"""

from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.penalised_terms import SMOOTH
from bayeszi.data.designs.smooths import SmoothEncoder
from bayeszi.data.designs.treatment_coding import DesignColumn, Piece
from bayeszi.data.new_rows import training_columns
from bayeszi.results.description import term_name
from bayeszi.target.specification import Specification


@dataclass(frozen=True, eq=False)
class Curve:
    """One curve of a smooth, with the positions of its coefficients in the parameter vector."""

    parameter: str
    smooth: SmoothEncoder
    x: Floats
    """The smooth's variable in each distinct row."""
    applies: Mask
    """The distinct rows to which the curve contributes, such as those of one level of `by`."""
    splines: slice
    """The coefficients of the penalised splines."""
    slopes: list[int]
    """The coefficients of its line, or of a term that supplies the line, as x does in x + s(x)."""
    constants: list[int]
    """If the curve multiplies a numeric `by`, the coefficients that add to it at every x."""
    uncentred: list[int]
    """If the curve multiplies a numeric `by`, those of `slopes` whose x is not centred."""

    def at(self, x: Floats, values: Floats) -> Floats:
        """Evaluate the curve at `x` for each draw, shaped (draws, points).

        It averages 0 over the data, unless it multiplies a numeric `by`.
        """

        def total(entries: list[int]) -> Floats:
            return np.asarray(values[:, entries].sum(axis=1, keepdims=True))

        at_centre = total(self.constants) + total(self.uncentred) * self.smooth.centre
        line = at_centre + total(self.slopes) * (x - self.smooth.centre)
        return values[:, self.splines] @ self.smooth.spline(x).T + line


def curves(specification: Specification) -> dict[str, Curve]:
    """Return all curves by name, with the distribution parameter in front unless it is the mean."""
    layout, sample, found = specification.layout, specification.sample, {}
    for effects, population in layout.populations:
        if population.kind != SMOOTH:
            continue
        parameter = str(layout[population.coefficients].predictor)
        encoder, first = sample.encoders[parameter], layout.slices[effects.name].start
        fixed = dict(enumerate(encoder.columns, layout.slices[population.coefficients].start))
        terms = sample.observations.predictors[parameter].of_kind(SMOOTH)
        columns, _ = training_columns(sample)
        members = [(smooth, part) for smooth in encoder.smooths for part in smooth.curves]
        for (smooth, part), term, place in zip(members, terms, population.covariances, strict=True):
            x = smooth.term.variable.evaluate(columns, encoder.memory)
            centred, uncentred = (
                [] if smooth.term.is_cyclic else _products(fixed, (label, None), *part.pieces)
                for label in (smooth.term.name, smooth.term.variable.label)
            )
            has_numeric_by, variable = smooth.multiplies_a_number, smooth.term.variable
            has_main_curve = any(x.term.variables == (variable,) for x in encoder.smooths)
            # In g * x + s(x, by=g), the slope of x is part of every level's line.
            if not (has_numeric_by or has_main_curve or smooth.term.is_cyclic):
                uncentred += _products(fixed, (variable.label, None))
            found[term_name(parameter, part.name)] = Curve(
                parameter,
                smooth,
                np.asarray(x, float),
                np.any(term.signature()[1:], axis=0),
                slice(first + place.effects.start, first + place.effects.stop),
                centred + uncentred,
                _products(fixed, *part.pieces) if has_numeric_by else [],
                uncentred if has_numeric_by else [],
            )
    return found


def _products(columns: dict[int, DesignColumn], *pieces: Piece) -> list[int]:
    """Find the coefficients whose design column is the product of exactly these pieces."""
    return [entry for entry, column in columns.items() if set(column.pieces) == set(pieces)]
