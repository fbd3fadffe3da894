"""From columns of text to numbers, truth values and labels."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Integers
from bayeszi.data.labels import as_number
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
_PADDED = re.compile(r"\+.*|-?0[0-9].*|[0-9]+[eE][0-9]+|.*\.(?![0-9]{2}[1-9]0$)[0-9]+0")
"""What a number would forget: 003, 12E3 or 1.10. A workbook's 1.125 comes as 1.1250."""
MERGED_SPELLINGS = "bayeszi_merged_spellings"
"""In a table's `attrs`: for each column in which two spellings became one number, the first two."""


class Labels(NamedTuple):
    """What a model knows of the columns that it reads. Only it can tell that 003 is no number."""

    uses: Mapping[str, set[str]]
    """As in `Formula.uses`."""
    text: Mapping[str, Collection[str]] = {}
    """Columns that are text in any case, each with labels that are not to be taken as missing."""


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
    table: pd.DataFrame, sep: str, decimal: str | None, na_values: set[str] | None, labels: Labels
) -> pd.DataFrame:
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, ".,")
    given = None if na_values is None else {"", *na_values}
    columns = [_survey(series, given, decimal) for _, series in table.items()]
    uses = [_about(column.name, labels.uses, table.columns) or {"value"} for column in columns]
    # An identifier such as 1.1 says nothing about the decimal mark, unless nothing else does.
    evidence = _evidence(x for x, own in zip(columns, uses, strict=True) if "value" in own)
    evidence = evidence or _evidence(columns)
    typed, merged = {}, {}
    for j, column in enumerate(columns):
        if (known := _about(column.name, labels.text, table.columns)) is not None:
            values = _as_written(column, _text_cells(column, known, given))
        elif not (column.marks and column.present):
            values = _labels(column, given)
        elif "value" not in uses[j] and _needs_its_spelling(column, uses[j]):
            values = _as_written(column, column.present)
        else:
            values = _numbers(column, _decimal_mark(column, evidence, sep))
            if twins := _twins(column.cells, values):
                merged[column.name] = twins
        typed[j] = values.take(column.codes)
    result = pd.DataFrame(typed).set_axis(table.columns, axis="columns").set_axis(table.index)
    if merged:
        result.attrs[MERGED_SPELLINGS] = merged
    return result


def _about(name: str, facts: Mapping[str, Any], names: Collection[str]) -> Any:
    """A formula's name may differ in letter case from its column's, as in `with_names`."""
    alike = (
        x for key, x in facts.items() if key not in names and key.casefold() == name.casefold()
    )
    return facts[name] if name in facts else next(alike, None)


def _evidence(columns: Iterable[_Column]) -> set[str]:
    return {mark for column in columns if len(column.marks) == 1 for mark in column.marks}


def _needs_its_spelling(column: _Column, uses: set[str]) -> bool:
    """Whether labels that all read as numbers must stay text, lest they change or merge."""
    cells = list(dict.fromkeys(column.present))
    numbers = [cell if (x := as_number(cell)) is None else x for cell in cells]
    # A group 1.1 may yet be joined by a new group 1.10.
    has_fraction = "group" in uses and any(isinstance(x, float) and x % 1 for x in numbers)
    return has_fraction or len(set(numbers)) < len(cells) or any(map(_PADDED.fullmatch, cells))


def _text_cells(column: _Column, known: Collection[str], given: set[str] | None) -> list[str]:
    if given is not None or not known:
        return column.present
    return [*column.present, *(cell for cell in column.cells if cell and cell in known)]


def _as_written(column: _Column, present: list[str]) -> Any:
    """Text, whose levels are in the order of the numbers if all are numbers."""
    numbers = {cell: as_number(cell) for cell in present}
    cells = np.array([cell if cell in numbers else None for cell in column.cells], object)
    if None in numbers.values():
        return cells
    return pd.Categorical(cells, sorted(numbers, key=lambda cell: (numbers[cell], cell)))


def _twins(cells: list[str], numbers: Any) -> list[str]:
    """Two spellings of one number, if there are any."""
    if np.unique(numbers).size == len(cells):
        return []
    spellings = pd.Series(numbers, cells).dropna()
    spellings = spellings[~spellings.index.duplicated()]
    repeated = spellings[spellings.duplicated()]
    return [] if repeated.empty else list(spellings.index[spellings == repeated.iloc[0]][:2])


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
