"""A table whose response is drawn from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.errors import listing, warn
from bayeszi.priors.joint import coloured
from bayeszi.priors.parameters import Layout
from bayeszi.results.prediction import simulate_rows, whole_if_discrete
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
