"""Read data frames from R's .rds and .rda files."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from bayeszi.data.files.r_classes import declares_contrasts, unit_of, values_of
from bayeszi.data.files.value_labels import Decoder
from bayeszi.data.files.workbooks import chosen_sheet
from bayeszi.errors import BayesziError, listing, warn

if TYPE_CHECKING:
    from bayeszi.data.files.r_objects import RObject

_VECTORS = ("LGL", "INT", "REAL", "STR")


def read_r(
    content: bytes, decode: Decoder, encoding: str | None = None, sheet: str | int | None = None
) -> pd.DataFrame:
    """Read a file's data frame, leaving out with a warning the columns that a model cannot use.

    `sheet` chooses among the data frames of a workspace or a list.
    """
    from bayeszi.data.files.r_objects import RObject

    frame = _chosen_frame(RObject.parsed(content, encoding), sheet)
    row_names, columns, left_out = frame.attribute("row.names"), list[pd.Series](), []
    is_compact = len(row_names) == 2 and row_names[0] is None  # NA, and the number of rows
    rows = abs(row_names[1]) if is_compact else len(row_names)
    for name, vector in frame.items():
        try:
            converted = list(_columns(name, vector, decode)) if vector.type in _VECTORS else []
        except UnicodeError:  # which the option `encoding` mends
            raise
        except (ArithmeticError, LookupError, TypeError, ValueError):  # it belies its class
            converted = []
        if converted and (not row_names or all(len(column) == rows for column in converted)):
            columns += converted
        else:
            left_out.append(name)
    if left_out:
        warn(
            f"Left out {listing(map(repr, left_out))}: a model cannot use a column of lists, or of "
            "other objects than one number or label for each row."
        )
    if len({len(column) for column in columns}) != 1:
        raise BayesziError("Its data frame has no columns, or ones of unequal lengths.")
    if not decode.for_new_rows:
        _point_out_contrasts(frame)
    table = pd.concat(columns, axis="columns")
    return table.set_axis(row_names) if row_names and isinstance(row_names[0], str) else table


def _point_out_contrasts(frame: "RObject") -> None:
    if names := [name for name, vector in frame.items() if declares_contrasts(vector)]:
        warn(
            f"The contrasts that R declares for {listing(map(repr, names))} are not used, so "
            "coefficients will differ from R's: each level is compared with the first. Choose "
            f"that level with relevel({names[0]}, ref=...), or save the contrasts as columns."
        )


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
    """Convert a vector to a column, or a matrix to several, named as write.csv would name them."""
    column, shape = pd.Series(values_of(name, vector), name=name), vector.attribute("dim")
    labels, declared = {}, []
    if {"haven_labelled", "labelled"} & set(vector.classes):
        declared = [[code, code] for code in vector.attribute("na_values")]
        declared += filter(None, [vector.attribute("na_range")])
        if codes := vector.attributes.get("labels"):
            labels = dict(zip(codes.values().tolist(), codes.attribute("names"), strict=True))
    if unit := unit_of(vector):
        decode.found.units[name] = unit
    column = decode(column, labels, declared).rename(name)
    if not shape or shape[0] == len(column):
        yield column
        return
    rows, titles = shape[0], []
    if (dimnames := vector.attributes.get("dimnames")) and len(shape) == 2:
        _, column_names = dimnames.items()[1]
        titles = list(column_names.values()) if column_names.type == "STR" else []
    for j in range(len(column) // rows):
        part = column.iloc[j * rows : (j + 1) * rows].reset_index(drop=True)
        yield part.rename(f"{name}.{titles[j] if titles else j + 1}")
