"""Each smooth as a function of its variable, on the link scale."""

from collections.abc import Iterator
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
    parameter: str
    smooth: SmoothEncoder
    x: Floats
    """The variable in each distinct row."""
    applies: Mask
    splines: slice
    """Among the layout's entries, the coefficients of its splines."""
    slopes: list[int]
    """That of its line, or of a term that stands in for the line, as in x + s(x)."""
    constants: list[int]
    """If it multiplies a number: those that add to the number's coefficient at every x."""
    uncentred: list[int]
    """Those of the slopes whose column is x itself, if it multiplies a number."""

    def at(self, x: Floats, values: Floats) -> Floats:
        """Shaped (draws, points). It averages 0 over the data, unless it multiplies a number."""

        def total(entries: list[int]) -> Floats:
            return np.asarray(values[:, entries].sum(axis=1, keepdims=True))

        at_centre = total(self.constants) + total(self.uncentred) * self.smooth.centre
        line = at_centre + total(self.slopes) * (x - self.smooth.centre)
        return values[:, self.splines] @ self.smooth.spline(x).T + line


def curves(specification: Specification) -> dict[str, Curve]:
    """By the smooth's name, with the parameter before it unless that is the mean."""
    return dict(_curves(specification))


def _curves(specification: Specification) -> Iterator[tuple[str, Curve]]:
    layout, sample = specification.layout, specification.sample
    for effects, population in layout.populations:
        if population.kind != SMOOTH:
            continue
        parameter = str(layout[population.coefficients].predictor)
        encoder, first = sample.encoders[parameter], layout.slices[effects.name].start
        fixed = dict(enumerate(encoder.columns, layout.slices[population.coefficients].start))
        terms = sample.observations.predictors[parameter].of_kind(SMOOTH)
        columns, _ = training_columns(sample)
        members = [(smooth, own) for smooth in encoder.smooths for own in smooth.curves]
        for (smooth, own), term, place in zip(members, terms, population.covariances, strict=True):
            x = smooth.term.variable.evaluate(columns, encoder.memory)
            centred, plain = (
                [] if smooth.term.is_cyclic else _products(fixed, (label, None), *own.pieces)
                for label in (smooth.term.name, smooth.term.variable.label)
            )
            of_number, variable = smooth.multiplies_a_number, smooth.term.variable
            has_main_curve = any(x.term.variables == (variable,) for x in encoder.smooths)
            # In g * x + s(x, by=g), the slope of x is part of every level's line.
            if not (of_number or has_main_curve or smooth.term.is_cyclic):
                plain += _products(fixed, (variable.label, None))
            curve = Curve(
                parameter,
                smooth,
                np.asarray(x, float),
                np.any(term.signature()[1:], axis=0),
                slice(first + place.effects.start, first + place.effects.stop),
                centred + plain,
                _products(fixed, *own.pieces) if of_number else [],
                plain if of_number else [],
            )
            yield term_name(parameter, own.name), curve


def _products(columns: dict[int, DesignColumn], *pieces: Piece) -> list[int]:
    return [entry for entry, column in columns.items() if set(column.pieces) == set(pieces)]
