"""Data frames in R's .rds and .rda files."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayeszi.data.files.value_labels import Decoder
from bayeszi.data.files.workbooks import chosen_sheet
from bayeszi.errors import BayesziError, listing, warn

if TYPE_CHECKING:
    from bayeszi.data.files.r_objects import RObject

_VECTORS = ("LGL", "INT", "REAL", "STR")


def read_r(
    content: bytes,
    decode: Decoder,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    from bayeszi.data.files.r_objects import RObject

    frame = _chosen_frame(RObject.parsed(content, encoding), sheet)
    columns, others = list[pd.Series](), []
    for name, column in frame.items():
        if column.type in _VECTORS:
            columns += _columns(name, column, decode)
        else:
            others.append(name)
    if others:
        warn(f"Left out {listing(map(repr, others))}: a model cannot use a column of lists.")
    if len({len(column) for column in columns}) != 1:
        raise BayesziError("Its data frame has no columns, or ones of unequal lengths.")
    table, row_names = pd.concat(columns, axis="columns"), frame.attribute("row.names")
    return table.set_axis(row_names) if row_names and isinstance(row_names[0], str) else table


def _chosen_frame(saved: "RObject", sheet: str | int | None) -> "RObject":
    if "data.frame" in saved.classes:
        if sheet is not None:
            raise BayesziError("It holds one data frame, which has no name. Leave out sheet.")
        return saved
    frames = {name: x for name, x in saved.items() if "data.frame" in x.classes}
    if not frames:
        raise BayesziError("It holds no data frame. Save one, as with saveRDS(as.data.frame(x)).")
    if sheet is not None:
        return frames[chosen_sheet(sheet, list(frames), "table")]
    if len(frames) > 1:
        raise BayesziError(
            f"It holds the tables {listing(map(repr, frames))}. Choose one with sheet (--sheet)."
        )
    return next(iter(frames.values()))


def _columns(name: str, vector: "RObject", decode: Decoder) -> Iterator[pd.Series]:
    """A matrix gives several, under the names that write.csv would give them."""
    column, shape = pd.Series(_values(vector), name=name), vector.attribute("dim")
    labels = {}
    if {"haven_labelled", "labelled"} & set(vector.classes):
        column = column.mask(column.isin(vector.attribute("na_values")))
        if ends := vector.attribute("na_range"):
            column = column.mask(column.between(*ends))
        if codes := vector.attributes.get("labels"):
            labels = dict(zip(codes.values().tolist(), codes.attribute("names"), strict=True))
    column = decode(column, labels).rename(name)
    if not shape or shape[0] == len(column):
        yield column
        return
    rows, titles = shape[0], []
    if (dimnames := vector.attributes.get("dimnames")) and len(shape) == 2:
        titles = list(own.values()) if (own := dimnames.items()[1][1]).type == "STR" else []
    for j in range(len(column) // rows):
        part = column.iloc[j * rows : (j + 1) * rows].reset_index(drop=True)
        yield part.rename(f"{name}.{titles[j] if titles else j + 1}")


def _values(vector: "RObject") -> Any:
    values, classes = vector.values(), vector.classes
    if "factor" in classes:
        levels = np.array([*vector.attribute("levels"), None], object)
        declared = pd.unique(levels[pd.notna(levels)])
        return pd.Categorical(levels[np.ma.filled(values, 0) - 1], declared, "ordered" in classes)
    if "integer64" in classes:  # their bits are kept in doubles
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if vector.type == "LGL" and np.ma.is_masked(values):
        return pd.arrays.BooleanArray(values.data, values.mask)
    if vector.type == "INT":
        values = (
            values.astype(float).filled(np.nan) if np.ma.is_masked(values) else values.astype(int)
        )
    if {"Date", "POSIXct"} & set(classes):  # infinite, as the latest of no dates is
        values = np.where(np.isinf(values), np.nan, values)
    if "Date" in classes:
        return pd.to_datetime(values, unit="D")
    if "POSIXct" in classes:
        zone = next(iter(vector.attribute("tzone")), None) or "UTC"
        return pd.to_datetime(values, unit="s", utc=True).tz_convert(zone).tz_localize(None)
    return values
