"""Simulate responses from a model, at given parameter values or at prior or posterior draws."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.design import Predictors
from bayeszi.data.new_rows import NEW_LEVELS, new_rows
from bayeszi.errors import choose, listing, warn
from bayeszi.priors.parameters import Layout
from bayeszi.results.batches import batches
from bayeszi.results.credible_intervals import point_out_overflow
from bayeszi.results.predictions.populations import linked_with_new_groups
from bayeszi.target.specification import Specification

_OVERFLOWED = 1e299
"""A response this large has overflowed: counts are drawn near 1e300 if their mean is infinite."""


def given_values(layout: Layout, params: Any, rng: np.random.Generator) -> Floats:
    """Turn the user's `params` into a vector with a value for each label.

    Group effects and spline coefficients that `params` does not mention are drawn from their
    population distribution.
    """
    named = list(map(layout.owner, dict(params))) if isinstance(params, Mapping | pd.Series) else []
    absent = [(x, dist) for x, dist in layout.populations if not any(x is each for each in named)]
    fallback = layout.constants.copy()
    for each, _ in absent:
        fallback[layout.slices[each.name]] = 0.0
    parts = layout.split(values := layout.read(params, "params", fallback))
    for each, population in absent:
        parts[each.name][:] = population.coloured(parts, rng.standard_normal(each.size))
    return values


def simulate(
    specification: Specification, values: Floats, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the rows that the model uses, with a response simulated at one parameter vector.

    A row of frequency w becomes w independent rows.
    """
    sample = specification.sample
    table_rows, rows = sample.each_observation()
    predictors = sample.observations.predictors.take(rows)
    [y] = simulate_rows(specification, values[None], predictors, rng)
    y = whole_if_discrete(specification, y.copy())
    table = sample.table.iloc[table_rows].copy()
    columns = sample.response.as_columns(y, predictors.additions)
    for name, column in columns.items():
        table[name] = column
    for each in sample.response.left.values:
        if each.label in columns and each.columns != (each.label,):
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
    """Simulate responses shaped (draws, rows), with a last axis if there are several."""
    result = _allocate(specification, len(values), len(predictors))
    for draws, rows, y in _simulated_blocks(specification, values, predictors, None, rng):
        result[draws, rows] = y
    return result


def _allocate(specification: Specification, draws: int, rows: int) -> Floats:
    shape = (draws, rows, *map(len, specification.response_dims.values()))
    fix = "Pass fewer rows at a time, or fit with fewer draws."
    return limits.room_for_draws("The simulated responses", shape, fix)


def _simulated_blocks(
    specification: Specification,
    values: Floats,
    predictors: Predictors,
    sources: Integers | None,
    rng: np.random.Generator,
) -> Iterator[tuple[slice, slice, Floats]]:
    """Yield small blocks of simulated responses, each after the draws and rows that it covers.

    If several rows share a row of `predictors`, `sources` gives the index of each one's.
    """
    family, count = specification.family, len(predictors if sources is None else sources)
    linked = linked_with_new_groups(specification, values, predictors)
    blocks = ((slice(0, len(values)), rows) for rows in batches(count, len(values)))
    if predictors.units is not None:  # the rows of an id share a component, so stay together
        blocks = ((draws, slice(0, count)) for draws in batches(len(values), count))
    for draws, rows in blocks:
        block_linked = {name: x[draws] for name, x in linked.items()}
        block_predictors = predictors.take(rows if sources is None else sources[rows])
        with np.errstate(all="ignore"):  # prior draws can overflow, which the samplers allow for
            outcome = family.outcome(family.arguments(block_linked, block_predictors))
            y = outcome.sample((draws.stop - draws.start, len(block_predictors)), rng)
        yield draws, rows, y


def predictive_draws(
    specification: Specification,
    values: Floats,
    data: Any,
    rng: np.random.Generator,
    new_levels: str = "raise",
) -> tuple[Floats, pd.Index]:
    """Simulate responses for each row of `data`, or for each fitted observation if it is None.

    Returns them with draws on the first axis, and the rows' labels. Incomplete rows get NaN.
    """
    sample = specification.sample
    if data is None:
        choose("choice for new_levels", new_levels, NEW_LEVELS)
        table_rows, sources = sample.each_observation()
        index, predictors = sample.table.index[table_rows], sample.observations.predictors
        complete = np.ones(sources.size, bool)
    else:
        new = new_rows(sample, data, new_levels=new_levels, with_units=True)
        index, predictors = new.index, new.predictors
        sources, complete = new.distinct_row, new.complete
    result, places = _allocate(specification, len(values), len(index)), np.flatnonzero(complete)
    result[:, ~complete], overflows = np.nan, np.zeros(len(index), bool)
    for draws, rows, y in _simulated_blocks(specification, values, predictors, sources, rng):
        result[draws, places[rows]] = y
        overflows[places[rows]] |= ~(abs(y) < _OVERFLOWED).all(axis=(0, *range(2, y.ndim)))
    if data is not None:
        point_out_overflow(index[overflows], "row")
    return whole_if_discrete(specification, result), index


def whole_if_discrete(specification: Specification, y: Floats) -> Floats:
    """Turn counts into integers, unless one is missing or too large. `y` is overwritten.

    A copy would double the memory that the largest results take.
    """
    if not (specification.family.support.is_discrete and y.max(initial=0) < 2**62):
        return y
    whole = y.view(np.int64)
    for batch in batches(len(y), math.prod(y.shape[1:])):
        whole[batch] = y[batch].astype(np.int64)
    return whole
