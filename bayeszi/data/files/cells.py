"""From columns of text to numbers, truth values and labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Integers
from bayeszi.data.spellings import (
    ANSWERS,
    MISSING,
    MISSING_OR_LEVEL,
    NUMBER,
    TO_PLAIN,
    TRUTHS,
    is_number,
    trimmed,
)
from bayeszi.errors import BayesziError, listing, unknown, warn

_KEEP = "To choose for yourself, set na_values (--na)."


class _Column(NamedTuple):
    """Each distinct cell is looked at once."""

    name: str
    codes: Integers
    cells: list[str]
    present: list[str]
    """The cells that are not missing, if this is a column of numbers or of yes/no."""
    marks: set[str]
    """The decimal marks under which every present cell is a number."""


def typed_columns(
    table: pd.DataFrame, sep: str, decimal: str | None, na_values: str | Sequence[str] | None
) -> pd.DataFrame:
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, ".,")
    given = (
        None
        if na_values is None
        else {"", *map(str, [na_values] if isinstance(na_values, str) else na_values)}
    )
    columns = [_survey(series, given, decimal) for _, series in table.items()]
    evidence = {mark for column in columns if len(column.marks) == 1 for mark in column.marks}
    typed = {}
    for j, column in enumerate(columns):
        if column.marks and column.present:
            values = _numbers(column, _decimal_mark(column, evidence, sep))
        else:
            values = _labels(column, given)
        typed[j] = values.take(column.codes)
    return pd.DataFrame(typed).set_axis(table.columns, axis="columns").set_axis(table.index)


def _survey(series: pd.Series, given: set[str] | None, decimal: str | None) -> _Column:
    codes, distinct = pd.factorize(series.to_numpy())
    cells, usual = [trimmed(cell) for cell in distinct], MISSING | MISSING_OR_LEVEL
    present = [x for x in cells if not (x.casefold() in usual if given is None else x in given)]
    marks = {mark for mark in decimal or ".," if all(map(NUMBER[mark].fullmatch, present))}
    if any(
        len(x) > 15 and x.isdecimal() for x in present
    ):  # identifiers, which a float would merge
        marks = set()
    return _Column(str(series.name), codes, cells, present, marks)


def _decimal_mark(column: _Column, evidence: set[str], sep: str) -> str:
    """A column such as 1,234 follows the other columns, or else its separator's custom."""
    if len(column.marks) == 1:
        return next(iter(column.marks))
    cell = next((x for x in column.present if "," in x or "." in x), None)
    if cell is None or len(evidence) == 1:
        return next(iter(evidence), ".")
    if "." in cell and sep != ";" and not evidence:
        return "."
    readings = " or ".join(cell.translate(TO_PLAIN[mark]) for mark in ".,")
    question = f"In column {column.name!r}, {cell!r} could be {readings}"
    if sep == "," and not evidence:
        warn(
            f"{question}. It was read as the first. If commas are decimal marks, "
            "set decimal (--decimal)."
        )
        return "."
    raise BayesziError(f"{question}. Set decimal (--decimal) to '.' or ','.")


def _numbers(column: _Column, mark: str) -> Any:
    plain = {cell: cell.translate(TO_PLAIN[mark]) for cell in column.present}
    values = np.array([float(plain.get(cell, "nan")) for cell in column.cells])
    is_whole = np.all(abs(values) < 2**53) and all(
        x.lstrip("+-").isdecimal() for x in plain.values()
    )
    return values.astype(np.int64) if is_whole else values


def _labels(column: _Column, given: set[str] | None) -> Any:
    present = set(column.present)
    folded = {cell.casefold() for cell in present}
    if folded and folded <= TRUTHS.keys():
        truths = [TRUTHS[x.casefold()] if x in present else None for x in column.cells]
        return pd.array(truths, "boolean") if None in truths else np.array(truths)
    if folded and folded <= ANSWERS:
        return np.array([x.casefold() if x in present else None for x in column.cells], object)
    # Numbers with a stray word stay text, and a model that uses them names the cell.
    if given is None and 2 * sum(map(is_number, present)) <= len(present):
        if kept := [x for x in column.cells if x.casefold() in MISSING_OR_LEVEL]:
            warn(
                f"In column {column.name!r}, {listing(map(repr, kept))} is kept as a "
                f"level, not as missing. {_KEEP}"
            )
        present |= set(kept)
        if present and (gone := [x for x in column.cells if x and x not in present]):
            warn(
                f"In column {column.name!r}, {listing(map(repr, gone))} is read as "
                f"missing, not as a level. {_KEEP}"
            )
    if not present:
        return np.full(len(column.cells), np.nan)
    return np.array([x if x in present else None for x in column.cells], object)
