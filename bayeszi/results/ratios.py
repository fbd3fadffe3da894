"""Slopes as rate ratios and odds ratios."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayeszi.errors import BayesziError, listing
from bayeszi.priors.defaults import baseline_columns
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior
from bayeszi.target.specification import Specification


def ratio_names(specification: Specification) -> dict[str, str]:
    """By label, for the free slopes that have a ratio."""
    interpretations = specification.family.interpretations
    found = {label: interpretations[name].ratio for name, label in _slopes(specification)}
    return {label: ratio for label, ratio in found.items() if ratio}


def ratios(posterior: Posterior) -> pd.DataFrame:
    specification = posterior.specification
    names, interpretations = ratio_names(specification), specification.family.interpretations
    lacking = listing(
        dict.fromkeys(
            f"{name} ({interpretations[name].link} link)"
            for name, label in _slopes(specification)
            if label not in names
        )
    )
    if not names:
        cause = f"The slopes of {lacking} have no ratios" if lacking else "This model has no slopes"
        raise BayesziError(f"{cause}. For ratios of predictions, use contrasts with a scale.")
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
    if len(specification.family.point_masses) or specification.family.components:
        heading += ". Each is of its own part, not of the whole mean"
    notes = [
        "They hold within a group" if any(part.groups for part in parts) else "",
        f"The slopes of {lacking} have none" if lacking else "",
    ]
    return HeadedTable.of(table, heading, *notes)


def _slopes(specification: Specification) -> Iterator[tuple[str, str]]:
    """Each label with the parameter that it predicts. A smooth's line is no effect by itself."""
    sample = specification.sample
    for each in specification.layout:
        if (name := each.predictor) is None or name not in sample.encoders:
            continue
        design, smooths = sample.observations.predictors[name], sample.encoders[name].smooths
        lines = {column.name for smooth in smooths for column in smooth.unpenalised()}
        terms = each.by_component.term_of_entry if each.by_component else range(each.size)
        first = baseline_columns(design)
        for label, term, is_free in zip(each.labels, terms, each.free, strict=True):
            if is_free and term >= first and design.names[term] not in lines:
                yield name, label
