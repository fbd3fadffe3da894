"""Turn a table's column into numbers or levels, refusing what would be a guess."""

from collections import defaultdict
from typing import Any, TypeAlias
from unicodedata import normalize

import numpy as np
import pandas as pd
from pandas.api import types

from bayeszi.arrays import Mask
from bayeszi.data.spellings import DATE, is_number
from bayeszi.errors import BayesziError, listing, warn

Column: TypeAlias = Any
"""A NumPy array of numbers or booleans, or a `pandas.Categorical`."""

_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


def read_column(series: pd.Series) -> Column:
    """The values of a column that has no missing cells."""
    if isinstance(series.dtype, pd.ArrowDtype):
        import pyarrow

        series = pyarrow.array(series).to_pandas().set_axis(series.index).rename(series.name)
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
    if all(DATE.fullmatch(str(level)) for level in column.categories):
        raise BayesziError(
            f"Column {name!r} holds dates, such as {column[0]!r} in row {rows[0]}. Convert them to "
            f"days since a start, or write factor({name}) for an effect of each."
        )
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
        f"Make them plain numbers in one notation, or {as_levels}"
    )


def point_out_odd_levels(name: str, column: pd.Categorical, is_bare: bool) -> None:
    """Levels that look like slips. They are kept, since only the user knows."""
    spellings = defaultdict(list)
    for level in column.categories:
        spellings["".join(normalize("NFKC", str(level)).casefold().split())].append(level)
    if alike := [" and ".join(map(repr, x)) for x in spellings.values() if len(x) > 1]:
        warn(
            f"In column {name!r}, the levels {listing(alike, 3)} differ only in case or "
            "spaces. They count as different: correct them if they are not."
        )
    if "" in spellings:
        warn(
            f"In column {name!r}, blank text counts as a level. Mark it as "
            "missing if it is not one."
        )
    if is_bare and len(column.categories) > max(20, len(column) / 2):
        warn(
            f"Column {name!r} is text with {len(column.categories):,} levels, such as "
            f"{column[0]!r}, each of which gets a coefficient. Convert it if it holds numbers."
        )


def refuse_text(name: str, column: pd.Categorical, rows: pd.Index) -> None:
    """For a column that must hold numbers. The first cell that is no number is named, if any."""
    stray = _words(column)[column.codes]
    fix = "The model was fitted with numbers there. Correct the cell, or convert the column."
    refuse_rows(stray | ~stray.any(), f"Column {name!r} holds text: it", column, rows, fix)


def _words(column: pd.Categorical) -> Mask:
    """The levels that do not read as numbers."""
    return np.array([not is_number(str(x).strip(" %()")) for x in column.categories], bool)
