"""Store a DataFrame as plain arrays and JSON, alike under every version of pandas and xarray."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeszi.arrays import Floats
from bayeszi.data.tables.labels import plain
from bayeszi.data.tables.provenance import Provenance


def encode_table(table: pd.DataFrame) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return a table's arrays, and a description for JSON of their names and types.

    The arrays are called `column_0`, `column_1`, ... and `index_0`, ... A RangeIndex needs none.
    """
    index = table.index
    count = 0 if isinstance(index, pd.RangeIndex) else index.nlevels
    levels = [index.get_level_values(i) for i in range(count)]
    description: dict[str, Any] = {"column": [], "index": []}
    if not levels:
        description["range"] = [index.start, index.stop, index.step, plain(index.name)]
    if provenance := Provenance.of(table).to_record():
        description["provenance"] = provenance
    variables = {}
    for role, members in (("column", [table[name] for name in table]), ("index", levels)):
        for i, series in enumerate(members):
            array, encoding = _encode(pd.Series(series))
            variables[f"{role}_{i}"] = ("row", array)
            description[role].append({"name": plain(series.name), **encoding})
    return xr.Dataset(variables), description


def decode_table(dataset: xr.Dataset, description: dict[str, Any]) -> pd.DataFrame:
    """Rebuild the table that `encode_table` took apart."""
    columns, levels = (
        [_decode(dataset[f"{role}_{i}"].to_numpy(), x) for i, x in enumerate(description[role])]
        for role in ("column", "index")
    )
    if not levels:
        *span, name = description["range"]
        index = pd.RangeIndex(*span, name=name)
    else:
        index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else pd.Index(levels[0])
    table = pd.concat(columns, axis="columns").set_axis(index)
    return Provenance(**description.get("provenance", {})).attached_to(table)


def _encode(series: pd.Series) -> tuple[Floats, dict[str, Any]]:
    """Encode a column as an array, and a record of how to decode it.

    NumPy numbers and booleans are stored by value. Anything else becomes codes into a list of
    values, with -1 for missing.
    """
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        stored_dtype = {"b": np.int8, "f": np.float64}.get(dtype.kind, dtype)
        return series.to_numpy(dtype=stored_dtype), {"dtype": dtype.name}
    if isinstance(dtype, pd.CategoricalDtype):
        codes, values, order = series.cat.codes, dtype.categories, {"ordered": bool(dtype.ordered)}
    else:
        (codes, values), order = pd.factorize(series), {}
    encoding = {"dtype": str(dtype), "values": [plain(x) for x in values], **order}
    return np.asarray(codes, np.int64), encoding


def _decode(array: Floats, encoding: dict[str, Any]) -> pd.Series:
    name, values = encoding["name"], encoding.get("values")
    if values is None:
        return pd.Series(array.astype(np.dtype(encoding["dtype"])), name=name)
    if "ordered" in encoding:
        return pd.Series(pd.Categorical.from_codes(array, values, encoding["ordered"]), name=name)
    series = pd.Series(np.array([*values, None], dtype=object)[array], name=name, dtype=object)
    # A type that this pandas lacks, or cannot read from its name, stays `object`.
    with suppress(TypeError, ValueError, ImportError, NotImplementedError):
        series = series.astype(encoding["dtype"]).mask(array < 0)
    return series
