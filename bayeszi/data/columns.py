"""Turn a table's column into numbers or levels, refusing what would be a guess."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from bayeszi.arrays import Mask
from bayeszi.errors import BayesziError

Column: TypeAlias = Any
"""A NumPy array of numbers or booleans, or a `pandas.Categorical`."""

_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


def read_column(series: pd.Series) -> Column:
    """The values of a column that has no missing cells."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return pd.Categorical(series).remove_unused_categories()
    kind = types.infer_dtype(series)
    if kind == "boolean":
        return series.to_numpy(dtype=bool)
    if kind == "integer" and types.is_integer_dtype(series):
        return series.to_numpy(dtype=getattr(series.dtype, "numpy_dtype", series.dtype))
    if kind in _NUMBER_KINDS:
        values = series.to_numpy(dtype=float)
        refuse_rows(
            np.isinf(values), f"Column {series.name!r}", values, series.index,
            "Replace infinite values, or mark them as missing.",
        )  # fmt: skip
        return values
    if kind in ("string", "mixed", "mixed-integer"):
        return pd.Categorical(series if kind == "string" else series.map(str))
    raise BayesziError(
        f"Column {series.name!r} holds {kind} values, which are neither numbers nor labels. "
        "Convert it first, for example dates to days since a start."
    )


def refuse_rows(bad: Mask, subject: str, values: Any, rows: pd.Index, fix: str) -> None:
    """Raise for the first row that is `bad`, if there is one."""
    if not bad.any():
        return
    places = np.flatnonzero(bad)
    # Merged rows come sorted by value, and a user looks for the one nearest the top.
    first = places[rows[places].argmin()] if rows.dtype.kind in "iu" else places[0]
    value = values[first]
    shown = value.item() if isinstance(value, np.generic) else value
    more = " (among others)" if places.size > 1 else ""
    raise BayesziError(f"{subject} is {shown!r} in row {rows[first]}{more}. {fix}")


def refuse_disguised_numbers(name: str, column: pd.Categorical, rows: pd.Index) -> None:
    """Text that is mostly numbers was meant as numbers: it must not become a factor unasked."""
    words = _words(column)
    stray = words[column.codes]
    if min(stray.mean(), words.mean()) >= 0.5:
        return
    as_levels = f"write factor({name}) if its values are labels."
    refuse_rows(
        stray, f"Column {name!r} holds numbers, but", column, rows,
        f"Correct or empty the cell, or {as_levels}",
    )  # fmt: skip
    raise BayesziError(
        f"Column {name!r} holds numbers stored as text, such as {column[0]!r} in row {rows[0]}. "
        f"Convert it with pandas.to_numeric, or {as_levels}"
    )


def refuse_text(name: str, column: pd.Categorical, rows: pd.Index) -> None:
    """For a column that must hold numbers. The first cell that is no number is named, if any."""
    stray = _words(column)[column.codes]
    fix = "The model was fitted with numbers there. Correct the cell, or convert the column."
    refuse_rows(stray | ~stray.any(), f"Column {name!r} holds text: it", column, rows, fix)


def _words(column: pd.Categorical) -> Mask:
    """The levels that do not read as numbers."""
    return np.isnan(pd.to_numeric(column.categories.to_numpy(object), errors="coerce"))
