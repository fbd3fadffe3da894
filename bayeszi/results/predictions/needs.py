"""Read from new rows only the columns on which a kind of prediction depends.

The probability of a success needs no trials, that of a structural zero no exposure, and a mean no
predictor of the dispersion. No family has to declare this: it is found by changing each
input and seeing whether the prediction moves.
"""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.designs.encoder import Encoder
from bayeszi.data.formulas.terms import Part
from bayeszi.data.new_rows import NewRows, new_rows
from bayeszi.data.sample import Sample
from bayeszi.results.predictions.quantity import Quantity


def needed_rows(quantity: Quantity, values: Floats, data: Any, new_levels: str) -> NewRows:
    """Encode new rows. The parts that make no difference are filled in from a fitted row."""
    sample = quantity.specification.sample
    unused, unused_additions = _unused(quantity, values)
    reduced = _without(sample, unused, unused_additions)
    rows = new_rows(reduced, data, new_levels=new_levels, with_groups=quantity.reads_groups)
    first = np.zeros(len(rows.predictors), np.int64)
    filler = sample.observations.predictors.only(unused).take(first)
    predictors = rows.predictors.with_designs(filler.designs)
    additions = {name: filler.additions[name] for name in unused_additions}
    return replace(rows, predictors=predictors.with_additions(additions))


def _unused(quantity: Quantity, values: Floats) -> tuple[list[str], list[str]]:
    """Find the parameters with predictors that the quantity ignores, and likewise the additions.

    Each linear predictor is moved in turn, from values near 0, where no inverse link is flat.
    """
    specification = quantity.specification
    row = specification.sample.observations.predictors.take(slice(1))
    linears = specification.family.linears(row)
    inputs = specification.family.arguments(specification.layout.linked(values[:1]), row)
    for key, start in zip(linears, np.linspace(0.1, 0.9, len(linears)), strict=True):
        inputs[key] = np.full(np.shape(inputs[key]), start)
    inputs |= {name: np.array([3.0]) for name in row.additions}

    def matter(keys: Iterable[Hashable]) -> bool:
        moved = (quantity.given(inputs | {key: 2 * inputs[key]}) for key in keys)
        return any(not np.allclose(x, quantity.given(inputs), 1e-12, 0) for x in moved)

    unused = [
        name
        for name, design in row.designs.items()
        if design.part.columns and not matter(k for k, x in linears.items() if x.design is design)
    ]
    return unused, [name for name in row.additions if not matter([name])]


def _without(sample: Sample, unused: list[str], unused_additions: list[str]) -> Sample:
    """Make a copy of the sample for reading new rows, which needs none of the unused columns.

    Each unused parameter is left with only an intercept.
    """
    formula, encoders = sample.formula, dict(sample.encoders)
    for name in unused:
        encoders[name] = Encoder.learn(Part(), {}, sample.table.index[:1], np.ones(1))
    formula = replace(
        formula,
        left=formula.left.without(unused_additions),
        predictors=tuple((name, Part() if name in unused else x) for name, x in formula.predictors),
    )
    return replace(sample, encodings=replace(sample.encodings, formula=formula, encoders=encoders))
