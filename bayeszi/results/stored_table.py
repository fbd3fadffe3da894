"""A DataFrame as plain arrays and JSON, the same under every version of pandas and xarray."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayeszi.arrays import Floats
from bayeszi.data.tables.labels import plain
from bayeszi.data.tables.provenance import Provenance


def encode_table(table: pd.DataFrame) -> tuple[xr.Dataset, dict[str, Any]]:
    """Variables `column_0`, ..., `index_0`, ..., and what names and decodes them."""
    index = table.index
    levels = (
        []
        if isinstance(index, pd.RangeIndex)
        else [index.get_level_values(i) for i in range(index.nlevels)]
    )
    description: dict[str, Any] = {"column": [], "index": []}
    if not levels:
        description["range"] = [index.start, index.stop, index.step, plain(index.name)]
    if provenance := Provenance.of(table).to_record():
        description["provenance"] = provenance
    variables = {}
    for role, members in (("column", [table[name] for name in table]), ("index", levels)):
        for i, series in enumerate(members):
            array, how = _encode(pd.Series(series))
            variables[f"{role}_{i}"] = ("row", array)
            description[role].append({"name": plain(series.name), **how})
    return xr.Dataset(variables), description


def decode_table(dataset: xr.Dataset, description: dict[str, Any]) -> pd.DataFrame:
    columns, levels = (
        [_decode(dataset[f"{role}_{i}"].to_numpy(), how) for i, how in enumerate(description[role])]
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
    """Numbers as they are. Anything else as codes into a list of values, with -1 for missing."""
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        wide = {"b": np.int8, "f": np.float64}.get(dtype.kind, dtype)
        return series.to_numpy(dtype=wide), {"dtype": dtype.name}
    if isinstance(dtype, pd.CategoricalDtype):
        codes, values, how = series.cat.codes, dtype.categories, {"ordered": bool(dtype.ordered)}
    else:
        (codes, values), how = pd.factorize(series), {}
    return np.asarray(codes, np.int64), {
        "dtype": str(dtype),
        "values": [plain(x) for x in values],
        **how,
    }


def _decode(array: Floats, how: dict[str, Any]) -> pd.Series:
    if "values" not in how:
        return pd.Series(array.astype(np.dtype(how["dtype"])), name=how["name"])
    if "ordered" in how:
        return pd.Series(
            pd.Categorical.from_codes(array, how["values"], how["ordered"]), name=how["name"]
        )
    series = pd.Series(
        np.array([*how["values"], None], dtype=object)[array], name=how["name"], dtype=object
    )
    # A type that this pandas lacks, or cannot read from its name, stays plain.
    with suppress(TypeError, ValueError, ImportError, NotImplementedError):
        series = series.astype(how["dtype"]).mask(array < 0)
    return series
