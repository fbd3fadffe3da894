"""The model at given parameter values: its log-likelihood, and data drawn from it."""

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.target.specification import Specification


def log_likelihood(specification: Specification, values: Floats) -> float:
    data = specification.sample.observations
    with np.errstate(all="ignore"):  # an impossible row is -inf
        rows = specification.outcome(values, data.predictors).log_density(data.y)
    return float(np.where(np.isnan(rows), -np.inf, rows) @ data.weights)


def simulate(
    specification: Specification, values: Floats, rng: np.random.Generator
) -> pd.DataFrame:
    """The rows used, with a new response. A row of weight w becomes w independent rows."""
    sample = specification.sample
    table_rows, rows = sample.each_observation()
    with np.errstate(over="ignore"):
        outcome = specification.outcome(values, sample.observations.predictors.take(rows))
        y = outcome.sample(rows.shape, rng)
    table, name = sample.table.iloc[table_rows].copy(), sample.formula.response.label
    if sample.labels is None:
        table[name] = (
            y.astype(np.int64) if specification.family.is_discrete and y.max() < 2**62 else y
        )
    elif isinstance(sample.labels[0], str):
        table[name] = pd.Categorical.from_codes(y.astype(int), sample.labels)
    else:
        table[name] = np.array(sample.labels)[y.astype(int)]
    if sample.weights_column is not None:
        table[sample.weights_column] = 1
    return table
