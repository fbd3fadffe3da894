"""The rows of a table that a model uses, with identical ones merged."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.columns import Column, finite_numbers, read_column, refuse_rows
from bayeszi.data.formula import Formula
from bayeszi.data.merging import merge_rows
from bayeszi.data.tables import complete_rows, select_columns
from bayeszi.errors import BayesziError


class Rows(NamedTuple):
    table: pd.DataFrame
    """The columns that the model reads, with all rows."""
    weights_column: str | None
    used: Mask
    """Rows of the table that are complete and have a positive weight."""
    distinct_row: Integers
    """For each used row, its place among the distinct ones, which the other fields describe."""
    columns: dict[str, Column]
    index: pd.Index
    weights: Floats


def distinct_rows(
    formula: Formula, table: pd.DataFrame, weights_column: str | None, missing: str = "drop"
) -> Rows:
    extra = () if weights_column is None else (weights_column,)
    table = select_columns(table, formula.columns + extra).copy()
    used, weights = complete_rows(table, missing), None
    if weights_column is not None:
        weights = _frequencies(table[weights_column][used])
        used[used] = weights > 0
        weights = weights[weights > 0]
    rows = table if used.all() else table[used]
    # A level that no row has still has its place in an order.
    columns = {name: read_column(rows[name], keep_unused=True) for name in formula.columns}
    merge = merge_rows(columns.values(), len(rows))
    columns = {name: column[merge.first] for name, column in columns.items()}
    index = rows.index[merge.first]
    return Rows(table, weights_column, used, merge.kind, columns, index, merge.total(weights))


def _frequencies(series: pd.Series) -> Floats:
    """Frequency weights: how many times each row was observed."""
    subject = f"The weights column {series.name!r}"
    weights = finite_numbers(subject, read_column(series), series.index)
    refuse_rows(
        (weights < 0) | (weights % 1 != 0), subject, weights, series.index,
        "Weights are frequencies, whole numbers from 0 up. Survey weights are not supported.",
    )  # fmt: skip
    if not np.any(weights):
        raise BayesziError(f"{subject} is 0 in every row, which leaves no data.")
    return weights
