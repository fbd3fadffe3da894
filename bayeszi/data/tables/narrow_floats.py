"""Widen floats of 32 or 16 bits to the decimal numbers that were written into them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd


def narrow_type(column: pd.Series) -> Any:
    """Return the NumPy type of a column of narrow floats, or None for any other column."""
    return _narrow_type(column.dtype)


def _narrow_type(dtype: Any) -> Any:
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    dtype = getattr(dtype, "subtype" if isinstance(dtype, pd.SparseDtype) else "numpy_dtype", dtype)
    is_float = isinstance(dtype, np.dtype) and dtype.kind == "f"
    return dtype if is_float and dtype.itemsize < 8 else None


def widened(column: pd.Series) -> pd.Series:
    """Replace each narrow float by the shortest decimal that rounds to it.

    A plain cast would turn 0.1 into 0.10000000149, which is neither equal to 0.1 nor below it.
    """
    if (dtype := narrow_type(column)) is None:
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories(widened(column.cat.categories.to_series()).to_numpy())
    values = column.to_numpy(dtype, na_value=np.nan)
    if dtype == np.float32:
        import pyarrow

        # Arrow prints numbers several times faster than NumPy, but knows no shortest 16-bit form.
        wide = pyarrow.array(values).cast(pyarrow.large_string()).cast(pyarrow.float64())
    else:
        wide = values.astype(str)
    return pd.Series(np.array(wide, float), column.index, name=column.name)


def with_widened(table: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
    """Return the table with those of the named columns widened that hold narrow floats."""
    table = table.copy(deep=False)
    for place, (name, dtype) in enumerate(zip(table.columns.tolist(), table.dtypes, strict=True)):
        if name in names and _narrow_type(dtype) is not None:
            table.isetitem(place, widened(table.iloc[:, place]).array)
    return table
