"""Read a table's column as numbers or as a factor, and refuse bad values by their row."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from bayeszi.arrays import Floats, Mask
from bayeszi.data.tables.labels import Label, as_number, written
from bayeszi.data.tables.provenance import Provenance
from bayeszi.data.tables.spellings import is_number
from bayeszi.errors import BayesziError, listing

Column: TypeAlias = Any
"""A column is a NumPy array of numbers or booleans, or a `pandas.Categorical`."""
Columns: TypeAlias = Mapping[str, Column]

_NUMBER_KINDS = ("floating", "mixed-integer-float", "decimal", "empty")
_TIME_KINDS = ("datetime64", "datetime", "date", "period", "time", "timedelta64", "timedelta")


class Text(pd.Categorical):
    """Text has no declared levels. R would call it a character vector, and not a factor."""


class Times(Text):
    """Dates and times are held as text, since they serve only as labels."""


class Labelled(pd.Categorical):
    """A column of numbers with value labels is a factor by itself, and numbers in arithmetic."""


class TextForNumbersError(ValueError):
    """A function of formulas needs numbers, and was given text.

    As the cause of an expression's refusal, it holds that expression's label and columns.
    """


def has_codes(value: Any) -> bool:
    """Say whether a value is a factor whose levels are value labels, which know their codes."""
    if not isinstance(value, pd.Categorical) or value.categories.dtype != object:
        return False
    return any(isinstance(level, Label) for level in value.categories)


def advice_on_codes(column: Any, name: str = "the column") -> str:
    """Write a sentence on `codes` for a factor that has value labels, or may have had them."""
    if has_codes(column):
        labels = [x for x in column.categories if getattr(x, "code", None) is not None]
        pairs = listing((f"{written(x.code)} is {x!r}" for x in labels), 4)
        subject = f"{name} has value labels ({pairs})" if pairs else f"{name} has value labels"
        return f" Here {subject}. To read it as its codes, name it in codes (--codes)."
    if isinstance(column, pd.Categorical) and column.ordered:
        return f" If {name} has value labels in its file, codes (--codes) reads it as numbers."
    return ""


def _with_codes(column: pd.Categorical, codes: dict[str, Any]) -> pd.Categorical:
    """Attach its code to each level, provided that every level is a known value label."""
    if not codes or not set(column.categories) <= codes.keys():
        return column
    levels = pd.Index([Label(level, codes[level]) for level in column.categories], dtype=object)
    are_numbers = all(code is None or as_number(code) is not None for code in codes.values())
    kind = Labelled if are_numbers else pd.Categorical
    return kind.from_codes(column.codes, dtype=pd.CategoricalDtype(levels, column.ordered))


def read_column(series: pd.Series, keep_unused: bool = False) -> Column:
    """Convert a series without missing cells to a `Column`, refusing infinite values.

    With `keep_unused`, a factor keeps the levels that no row has.
    """
    if isinstance(series.dtype, pd.CategoricalDtype):
        column = pd.Categorical(series)
        column = column if keep_unused else column.remove_unused_categories()
        return _with_codes(column, Provenance.of(series).codes.get(series.name, {}))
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
    if kind == "string":
        return Text(series)
    if kind in ("mixed", "mixed-integer", "integer"):  # integers here exceed 64 bits
        return Text(series.map(str))
    if kind in _TIME_KINDS:
        times = pd.Categorical(series)
        return Times(times.rename_categories([_time_label(each) for each in times.categories]))
    raise BayesziError(
        f"Column {series.name!r} holds {kind} values, which are neither numbers nor labels. "
        "Convert it first."
    )


def _time_label(time: Any) -> str:
    """Write a time as text. Midnight is written as its day, whatever else is in the column."""
    is_day = isinstance(time, pd.Timestamp) and time == time.normalize()
    return str(time.date() if is_day else time)


def finite_numbers(label: str, value: Any, rows: pd.Index) -> Floats:
    """Return one finite number for each row, or refuse. A single number stands for all rows."""
    if isinstance(value, pd.Categorical) and len(value) == len(rows):
        stray = word_levels(value)[value.codes]
        fix = "Convert the text to numbers"
        if stray.any():
            fix = "Correct or empty the cell, or use a column of numbers"
        refuse_rows(
            stray | ~stray.any(), label, value, rows,
            f"It must give one number for each row.{advice_on_codes(value) or f' {fix}.'}",
        )  # fmt: skip
    array = np.asarray(value)
    if isinstance(value, list) or array.dtype.kind not in "biuf":
        raise BayesziError(f"{label} must give one number for each row. Use a numeric column.")
    if array.shape not in ((), (len(rows),)):
        raise BayesziError(f"{label} gives {array.size} values for {len(rows)} rows.")
    numbers = np.broadcast_to(np.asarray(array, dtype=float), len(rows))
    refuse_rows(
        ~np.isfinite(numbers), label, numbers, rows,
        "Change the term so that it is finite, as in log(x + 1), or correct the row.",
    )  # fmt: skip
    return numbers


def refuse_rows(bad: Mask, subject: str, values: Any, rows: pd.Index, fix: str) -> None:
    """Raise an error that shows the first `bad` row and its value, if there is such a row."""
    if not bad.any():
        return
    places = np.flatnonzero(bad)
    # Merged rows come sorted by value, and a user looks for the one nearest the top.
    first = places[rows[places].argmin()] if rows.dtype.kind in "iu" else places[0]
    value = values[first]
    shown = value.item() if isinstance(value, np.generic) else value
    more = " (among others)" if places.size > 1 else ""
    raise BayesziError(f"{subject} is {shown!r} in row {rows[first]}{more}. {fix}")


def refuse_text(name: str, column: pd.Categorical, rows: pd.Index) -> None:
    """Refuse text in a column that was fitted as numbers, naming a word in it if there is one."""
    stray = word_levels(column)[column.codes]
    fix = "The model was fitted with numbers there. Correct the cell, or convert the column."
    refuse_rows(stray | ~stray.any(), f"Column {name!r} holds text: it", column, rows, fix)


def word_levels(column: pd.Categorical) -> Mask:
    """Mark the levels that do not read as numbers, even in forms such as 5%, (5) or 5-."""
    bare = (str(level).strip(" %()").removesuffix("-") for level in column.categories)
    return np.array([not is_number(x) for x in bare], bool)
