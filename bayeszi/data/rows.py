"""Choose the rows of a table that a model uses, and merge those that are identical."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.formulas.formula import Formula
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.left_side import LeftSide
from bayeszi.data.response.encoding import Response
from bayeszi.data.tables.columns import Column, finite_numbers, read_column, refuse_rows
from bayeszi.data.tables.intake import complete_rows, select_columns
from bayeszi.data.tables.merging import merge_rows
from bayeszi.data.tables.stray_cells import naming_stray_words
from bayeszi.errors import BayesziError, counted, warn


class Rows(NamedTuple):
    """The distinct rows that a model uses, as plain columns that are not yet encoded."""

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
    """How often each distinct row was seen."""
    multipliers: Floats | None = None
    """The real weights of `y | weights(w)`."""


def distinct_rows(
    formula: Formula, table: pd.DataFrame, weights_column: str | None, missing: str = "drop"
) -> Rows:
    """Drop or refuse incomplete rows, leave out those without weight, and merge the rest."""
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
    distinct = Rows(table, weights_column, used, merge.kind, columns, index, merge.total(weights))
    with naming_stray_words(columns, index):
        return _with_multipliers(formula.left, _with_some_trials(formula.left, distinct))


def _with_some_trials(left: LeftSide, rows: Rows) -> Rows:
    """Leave out rows with no success in no trial. Any other without trials is refused later."""
    if left.trials is None:
        return rows
    memory = Memory(rows.weights)
    is_empty = Response(left, memory).is_empty(rows.columns, rows.index)
    if not is_empty.any():
        return rows
    is_empty = is_empty & (np.asarray(left.response.evaluate(rows.columns, memory)) == 0)
    if is_empty.all():
        raise BayesziError(f"{left.trials.label} is 0 in every row, which leaves no data.")
    if count := is_empty[rows.distinct_row].sum():
        warn(f"Left out {counted(count, 'row')} with no trials ({left.trials.label} is 0).")
    return _only(rows, ~is_empty)


def _with_multipliers(left: LeftSide, rows: Rows) -> Rows:
    if left.weights is None:
        return rows
    subject = f"The weight {left.weights.label!r}"
    values = left.weights.evaluate(rows.columns, Memory(rows.weights))
    multipliers = finite_numbers(subject, values, rows.index)
    refuse_rows(
        multipliers < 0, subject, multipliers, rows.index,
        "Weights cannot be negative. Correct it, or make it 0 to leave the row out.",
    )  # fmt: skip
    if not multipliers.any():
        raise BayesziError(f"{subject} is 0 in every row, which leaves no data.")
    if (total := rows.weights @ multipliers) < min(2, rows.weights.sum() / 10):
        name = left.weights.label
        warn(
            f"{subject} adds up to {total:.3g}, so all the data count as that many observations. "
            f"To let each row count as one on average, write weights({name} / mean({name}))."
        )
    return _only(rows, multipliers > 0)._replace(multipliers=multipliers[multipliers > 0])


def _only(rows: Rows, kept: Mask) -> Rows:
    """Keep some of the distinct rows, and the table's rows that they stand for."""
    used, stays = rows.used.copy(), kept[rows.distinct_row]
    used[rows.used] = stays
    return rows._replace(
        used=used,
        distinct_row=(kept.cumsum() - 1)[rows.distinct_row[stays]],
        columns={name: column[kept] for name, column in rows.columns.items()},
        index=rows.index[kept],
        weights=rows.weights[kept],
    )


def _frequencies(series: pd.Series) -> Floats:
    """Read frequency weights, which say how many times each row was observed."""
    subject = f"The weights column {series.name!r}"
    weights = finite_numbers(subject, read_column(series), series.index)
    refuse_rows(
        (weights < 0) | (weights % 1 != 0), subject, weights, series.index,
        "These weights are frequencies, whole numbers from 0 up. For real ones, which multiply "
        f"the log-likelihood, write y | weights({series.name}) ~ x.",
    )  # fmt: skip
    if not np.any(weights):
        raise BayesziError(f"{subject} is 0 in every row, which leaves no data.")
    return weights
