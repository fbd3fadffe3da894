"""Convert every kind of table to plain pandas, so that its kind cannot affect the model."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from bayeszi.errors import BayesziError, listing, warn

_EXACT_IN_A_FLOAT = 2**53
"""From this size up, a 64-bit float cannot tell neighbouring integers apart."""
_CONVERSION_ERRORS = (ArithmeticError, LookupError, NotImplementedError, ValueError)


def to_pandas(data: Any) -> pd.DataFrame:
    """Convert a dict of columns, a Polars or Arrow table, or anything with `to_pandas`."""
    library = _library(data)
    if isinstance(data, Mapping):
        data = _from_columns(data)
    elif library == "polars" and hasattr(data, "get_columns"):
        data = pd.DataFrame(_converted(data.columns, data.get_columns(), _from_polars))
    elif library == "pyarrow" and hasattr(data, "schema"):
        data = from_arrow(data)
    elif not isinstance(data, pd.DataFrame) and hasattr(data, "to_pandas"):
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise BayesziError(
            f"The data must be a pandas, Polars or Arrow table, a dict of arrays or a file's path, "
            f"not {type(data).__name__}."
        )
    return data


def plain_column(series: pd.Series) -> pd.Series:
    """Convert a column to a type that a saved fit can hold. Most are returned as they are."""
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.ArrowDtype):
        series = _from_arrow_array(pa.array(series)).set_axis(series.index).rename(series.name)
    if series.dtype != object:
        return series
    kind = types.infer_dtype(series)
    if kind in ("date", "datetime"):
        with suppress(ValueError):  # such as times from several zones
            return pd.to_datetime(series)
    if kind == "decimal" and not _needs_integers(series):
        return series.astype(float)
    return _exact_integers(series) if kind in ("integer", "decimal") else series


def from_arrow(table: Any) -> pd.DataFrame:
    """Convert an Arrow table, keeping its factors and the exact values of its integers."""
    try:
        frame = table.to_pandas()
    except _CONVERSION_ERRORS:
        usable = _converted(table.column_names, table.columns, lambda column: column.to_pandas())
        table = table.select([i for i, name in enumerate(table.column_names) if name in usable])
        frame = table.to_pandas()
    metadata = table.schema.pandas_metadata or {}
    factors = {x["name"] for x in metadata.get("columns", []) if x["pandas_type"] == "categorical"}
    names = list(map(str, frame.columns))
    for field, column in zip(table.schema, table.columns, strict=True):
        if names.count(field.name) != 1:  # part of the index, or of no use to a model
            continue
        place = names.index(field.name)
        if field.name in factors:  # Parquet forgets that numbers were categories
            frame.isetitem(place, frame.iloc[:, place].astype("category"))
        elif pa.types.is_dictionary(field.type) or _has_null_integers(column):
            frame.isetitem(place, _from_arrow_array(column).array)
    return frame


def _converted(
    names: Iterable[str], columns: Iterable[Any], convert: Callable[[Any], pd.Series]
) -> dict[str, pd.Series]:
    """Convert each column. One that pandas cannot hold, such as a date in 20000, is left out."""
    converted = {}
    for name, column in zip(names, columns, strict=True):
        try:
            converted[name] = convert(column)
        except _CONVERSION_ERRORS as error:
            warn(f"Left out {name!r}, which pandas cannot hold ({error}). Correct or convert it.")
    return converted


def _from_arrow_array(array: Any) -> pd.Series:
    """Convert an Arrow array. A dictionary becomes a factor only if it declares levels."""
    if _has_null_integers(array):
        nullable = pd.UInt64Dtype() if array.type == pa.uint64() else pd.Int64Dtype()
        return array.to_pandas(types_mapper=lambda _: nullable)
    if pa.types.is_dictionary(array.type) and not _declares_levels(array):
        return _from_arrow_array(array.cast(array.type.value_type))
    return array.to_pandas()


def _has_null_integers(array: Any) -> bool:
    """Detect integers with nulls, which pandas would make floats, merging long identifiers."""
    return bool(pa.types.is_integer(array.type) and array.null_count)


def _declares_levels(array: Any) -> bool:
    """Say whether a dictionary holds a factor's levels, or only compresses plain values.

    Arrow has one type for both. Factors from pandas and R have the narrowest indices that will do.
    Compression uses wide indices, and lists the values in order of first appearance.
    """
    if array.type.ordered or array.type.index_type.bit_width <= 16:
        return True
    if array.type.index_type == pa.uint32():  # a Polars Categorical
        return False
    codes = array.to_pandas().cat.codes
    in_order_of_appearance = pd.unique(codes[codes >= 0])
    return not np.array_equal(in_order_of_appearance, np.arange(in_order_of_appearance.size))


def _from_polars(series: Any) -> pd.Series:
    """Convert a Polars column. An Enum becomes an ordered factor, and a Categorical text."""
    import polars

    if series.dtype == polars.Enum:
        levels = series.dtype.categories.to_list()
        codes = series.to_physical().cast(polars.Int64).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, levels, ordered=True))
    if series.dtype == polars.Categorical:  # its order depends on what the process has read before
        series = series.cast(polars.String)
    if series.dtype.is_nested() or str(series.dtype) in ("Int128", "UInt128", "Object"):
        return pd.Series(series.to_list(), dtype=object)  # Arrow may have no such type
    return _from_arrow_array(series.to_arrow())


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Build a table from a dict of columns, or of the scalars of a single row."""
    if columns and all(map(types.is_scalar, columns.values())):  # a single row
        columns = {name: [value] for name, value in columns.items()}
    try:
        return pd.DataFrame({name: _from_values(values) for name, values in columns.items()})
    except (ValueError, TypeError):
        shapes = (f"{name} {np.shape(np.asarray(x, object))}" for name, x in columns.items())
        raise BayesziError(
            f"Columns must be flat arrays of one length, but their shapes are: {listing(shapes)}."
        ) from None


def _from_values(values: Any) -> Any:
    """Prepare one column of a dict for pandas, keeping long integers exact."""
    if _library(values) == "polars":
        return _from_polars(values).array
    if _library(values) == "pyarrow":
        return _from_arrow_array(values).array
    if isinstance(values, list | tuple) and types.infer_dtype(values) == "integer":
        series = pd.Series(values, dtype=object)
        return _exact_integers(series).array if _needs_integers(series) else values
    return values


def _needs_integers(series: pd.Series) -> bool:
    """Say whether all the values are whole, and some are too large to be exact as floats."""
    present = series.dropna()
    is_long = any(_EXACT_IN_A_FLOAT <= abs(x) < np.inf for x in present)
    return is_long and all(abs(x) < np.inf and x == int(x) for x in present)


def _exact_integers(series: pd.Series) -> pd.Series:
    """Convert whole numbers to a nullable 64-bit type, or to Python integers if none fits."""
    whole = np.array([None if pd.isna(x) else int(x) for x in series], object)
    present = [x for x in whole if x is not None]
    for dtype, low, high in (("Int64", -(2**63), 2**63), ("UInt64", 0, 2**64)):
        if low <= min(present) and max(present) < high:
            return pd.Series(pd.array(whole, dtype), series.index, name=series.name)
    return pd.Series(whole, series.index, object, series.name)


def _library(value: Any) -> str:
    """Return the name of the package that defines a value's type, without importing anything."""
    return type(value).__module__.partition(".")[0]
