"""Responses drawn from the model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.design import Predictors
from bayeszi.data.new_rows import NEW_LEVELS, new_rows
from bayeszi.errors import choose, listing, warn
from bayeszi.priors.joint import coloured
from bayeszi.priors.parameters import Layout
from bayeszi.results.batches import batches
from bayeszi.results.predictions.populations import linked_with_new_groups
from bayeszi.target.specification import Specification


def given_values(layout: Layout, params: Any, rng: np.random.Generator) -> Floats:
    """Effects that `params` does not mention are drawn from their population."""
    named = list(map(layout.owner, dict(params))) if isinstance(params, Mapping | pd.Series) else []
    absent = [(x, own) for x, own in layout.populations if not any(x is each for each in named)]
    fallback = layout.constants.copy()
    for each, _ in absent:
        fallback[layout.slices[each.name]] = 0.0
    parts = layout.split(values := layout.read(params, "params", fallback))
    for each, population in absent:
        parts[each.name][:] = coloured(population, parts, rng.standard_normal(each.size))
    return values


def simulate(
    specification: Specification, values: Floats, rng: np.random.Generator
) -> pd.DataFrame:
    """The rows used, with a new response. A row of weight w becomes w independent rows."""
    sample = specification.sample
    table_rows, rows = sample.each_observation()
    predictors = sample.observations.predictors.take(rows)
    [y] = simulate_rows(specification, values[None], predictors, rng)
    table, name = sample.table.iloc[table_rows].copy(), sample.formula.response.label
    if specification.response_dims:
        table[list(specification.margins)] = y
    elif sample.labels is None:
        table[name] = whole_if_discrete(specification, y)
    elif isinstance(sample.labels[0], str):
        table[name] = pd.Categorical.from_codes(y.astype(int), sample.labels)
    else:
        table[name] = np.array(sample.labels)[y.astype(int)]
    if failures := sample.formula.left.failures:
        table[failures.label] = whole_if_discrete(specification, predictors.trials - y)
    left = sample.formula.left
    for each in (*left.responses, left.failures):
        if each and each.columns != (each.label,):
            warn(
                f"The simulated values are in the new column {each.label!r}, not in "
                f"{listing(each.columns)}. To fit them, write `{each.label}` in back quotes."
            )
    if sample.weights_column is not None:
        table[sample.weights_column] = 1
    return table


def simulate_rows(
    specification: Specification, values: Floats, predictors: Predictors, rng: np.random.Generator
) -> Floats:
    """A response for each draw and row."""
    shape = (len(values), len(predictors), *specification.sample.observations.y.shape[1:])
    fix = "Pass fewer rows at a time, or fit with fewer draws."
    limits.require_memory("The simulated responses", math.prod(shape), limits.DRAW_BYTES, fix)
    result, family = np.empty(shape), specification.family
    linked, everything = linked_with_new_groups(specification, values, predictors), slice(None)
    pieces = ((everything, rows) for rows in batches(shape[1], shape[0]))
    if predictors.units is not None:  # whose rows must be drawn together
        pieces = ((draws, everything) for draws in batches(shape[0], shape[1]))
    with np.errstate(all="ignore"):  # prior draws can overflow, which the samplers allow for
        for draws, rows in pieces:
            some = {name: x[draws] for name, x in linked.items()}
            outcome = family.outcome(family.arguments(some, predictors.take(rows)))
            result[draws, rows] = outcome.sample(result[draws, rows].shape[:2], rng)
    return result


def predictive_draws(
    specification: Specification,
    values: Floats,
    data: Any,
    rng: np.random.Generator,
    new_levels: str = "raise",
) -> tuple[Floats, pd.Index]:
    """For each row of `data`, or with None for each observation. Also gives the rows' labels."""
    sample = specification.sample
    if data is None:
        choose("choice for new_levels", new_levels, NEW_LEVELS)
        table_rows, rows = sample.each_observation()
        y = simulate_rows(specification, values, sample.observations.predictors.take(rows), rng)
        return whole_if_discrete(specification, y), sample.table.index[table_rows]
    new = new_rows(sample, data, new_levels=new_levels, with_units=True)
    y = np.full((len(values), len(new.index), *sample.observations.y.shape[1:]), np.nan)
    y[:, new.complete] = simulate_rows(
        specification, values, new.predictors.take(new.distinct_row), rng
    )
    return whole_if_discrete(specification, y), new.index


def whole_if_discrete(specification: Specification, y: Floats) -> Floats:
    """Integers, unless a value is missing or too large for one."""
    return (
        y.astype(np.int64)
        if specification.family.support.is_discrete and y.max(initial=0) < 2**62
        else y
    )
