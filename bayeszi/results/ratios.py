"""Exponentiate slopes into rate ratios, odds ratios and the like, and say when they hold."""

import numpy as np
import pandas as pd

from bayeszi.data.formulas.formula import MEAN
from bayeszi.errors import BayesziError, listing
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.results.response_scale import advice_on_ratios, is_transformed, log_of_base
from bayeszi.results.unit_slopes import Slope, slopes
from bayeszi.target.specification import Specification


def ratio_names(specification: Specification) -> dict[str, str]:
    """Map the label of each free slope that has a ratio to that ratio's name."""
    return {slope.label: name for slope, name in _named_slopes(specification).items() if name}


def ratios(posterior: Posterior) -> pd.DataFrame:
    """Tabulate the posterior of each ratio. Raises, with the reason, if the model has none."""
    specification = posterior.specification
    named = _named_slopes(specification)
    if not (shown := {slope: name for slope, name in named.items() if name}):
        raise BayesziError(_why_none(specification, named))
    places = {label: i for i, label in enumerate(specification.layout.labels)}
    scales = [_ratio(specification, slope.parameter)[1] for slope in shown]
    with np.errstate(over="ignore"):
        draws = np.exp(posterior.values[:, [places[slope.label] for slope in shown]] * scales)
        table = posterior.interval.table(draws, [slope.label for slope in shown]).assign(
            median=np.median(draws, axis=0),
            prob_positive=(draws > 1).mean(axis=0),
            ratio=list(shown.values()),
        )
    heading = "Ratios for one unit more, or against the baseline"
    if specification.family.support.point_masses or specification.family.components:
        heading += ". Each is of its own part, not of the whole mean"
    return HeadedTable.of(table, heading, *ratio_notes(specification))


def _ratio(specification: Specification, parameter: str) -> tuple[str, float]:
    """Return the name of exp(c * slope), which is empty if it has no meaning, and the factor c.

    c is 1, unless the response is a logarithm to a base other than e.
    """
    interpretation = specification.family.interpretations[parameter]
    response = specification.sample.formula.response
    if parameter != MEAN or not is_transformed(response):
        return interpretation.ratio, 1.0
    if interpretation.link == "identity" and (scale := log_of_base(response)):
        return "ratio of geometric means", scale
    return interpretation.ratio and f"{interpretation.ratio} of {response.label}", 1.0


def _named_slopes(specification: Specification) -> dict[Slope, str]:
    """Map every slope to the name of its ratio, which is empty if it has none."""
    named = {}
    for slope in slopes(specification):
        ratio = "" if slope.is_of_a_curve else _ratio(specification, slope.parameter)[0]
        named[slope] = ratio and "factor on the " * (slope.order - 1) + ratio
    return named


def ratio_notes(specification: Specification) -> list[str]:
    """Say under which conditions the ratios hold, and which slopes have none."""
    named = _named_slopes(specification)
    shown = [slope for slope, name in named.items() if name]
    formula = specification.sample.formula
    parts = [formula.part(name) for name in {slope.parameter for slope in shown}]
    notes = []
    if any(group.has_slopes for part in parts for group in part.groups):
        notes.append("They hold within a group, and where groups have slopes in the typical one")
    elif any(part.groups for part in formula.parts):
        notes.append("They hold within a group")
    if any(len(term) > 1 for part in parts for term in part.terms):
        notes.append("Where terms interact, each holds with the other at 0 or at its baseline")
    if computed := dict.fromkeys(x for slope in shown for x in slope.computed):
        notes.append(
            f"A unit is one of the term as written, not of its column: {listing(computed)}"
        )
    return [*notes, *_omissions(specification, named)]


def _omissions(specification: Specification, named: dict[Slope, str]) -> list[str]:
    """Explain which slopes have no ratio, whether because of their link or of a curve."""
    interpretations = specification.family.interpretations
    links = dict.fromkeys(
        f"{x.parameter} ({interpretations[x.parameter].link} link)"
        for x in named
        if not _ratio(specification, x.parameter)[0]
    )
    curves = [x.label for x in named if x.is_of_a_curve and _ratio(specification, x.parameter)[0]]
    notes = [f"The slopes of {listing(links)} have no ratios"] if links else []
    if curves:
        notes.append(
            f"There is no ratio for {listing(curves)}: with a smooth, a basis or another term of "
            "the same column, the effect follows a curve"
        )
    return notes


def _why_none(specification: Specification, named: dict[Slope, str]) -> str:
    causes = _omissions(specification, named) or ["This model has no slope per unit or level"]
    advice = "For ratios of predictions, as between points of a curve, use contrasts with a scale."
    if is_transformed(response := specification.sample.formula.response):
        advice = advice_on_ratios(response, has_ratios=False)
    return ". ".join([*causes, advice])
