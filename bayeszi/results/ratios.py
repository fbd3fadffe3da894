"""Slopes as rate ratios and odds ratios."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeszi.errors import BayesziError, listing
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.target.specification import Specification


class _Slope(NamedTuple):
    parameter: str
    label: str
    is_interaction: bool


def ratio_names(specification: Specification) -> dict[str, str]:
    """By label, for the free slopes that have a ratio."""
    interpretations = specification.family.interpretations
    return {
        label: f"factor on the {ratio}" if is_interaction else ratio
        for parameter, label, is_interaction in _slopes(specification)
        if (ratio := interpretations[parameter].ratio)
    }


def ratios(posterior: Posterior) -> pd.DataFrame:
    specification = posterior.specification
    names, interpretations = ratio_names(specification), specification.family.interpretations
    lacking = listing(
        dict.fromkeys(
            f"{name} ({interpretations[name].link} link)"
            for name, label, _ in _slopes(specification)
            if label not in names
        )
    )
    if lacking and not names:
        raise BayesziError(
            f"The slopes of {lacking} have no ratios. For ratios of predictions, use contrasts "
            "with a scale."
        )
    if not names:
        raise BayesziError(
            "This model has no slope per unit or level. For a curve use contrasts with a scale, "
            "and for the estimates summary."
        )
    places = {label: i for i, label in enumerate(specification.layout.labels)}
    with np.errstate(over="ignore"):
        draws = np.exp(posterior.values[:, [places[label] for label in names]])
    table = posterior.interval.table(draws, list(names)).assign(
        median=np.median(draws, axis=0),
        prob_positive=(draws > 1).mean(axis=0),
        ratio=list(names.values()),
    )
    parts = specification.sample.formula.parts
    heading = "Ratios for one unit more, or against the baseline"
    if specification.family.point_masses or specification.family.components:
        heading += ". Each is of its own part, not of the whole mean"
    notes = [
        "They hold within a group" if any(part.groups for part in parts) else "",
        "Where terms interact, each holds with the other at 0 or at its baseline"
        if any(each.is_interaction for each in _slopes(specification))
        else "",
        f"The slopes of {lacking} have none" if lacking else "",
    ]
    return HeadedTable.of(table, heading, *notes)


def _slopes(specification: Specification) -> Iterator[_Slope]:
    """A baseline is no ratio, and a piece of a smooth or of a basis has no meaning by itself."""
    sample, layout = specification.sample, specification.layout
    for name, encoder in sample.encoders.items():
        baseline = encoder.baseline(sample.observations.predictors[name])
        lines = {column for smooth in encoder.smooths for column in smooth.unpenalised()}
        slopes = [
            _Slope(name, label, len(column.pieces) > 1)
            for j, column in enumerate(encoder.columns)
            if j not in baseline and column not in lines
            if all(variable in encoder.levels or not key for variable, key in column.pieces)
            for label in layout.free_coefficients(name, [j])
        ]
        yield from sorted(slopes, key=lambda slope: layout.labels.index(slope.label))
