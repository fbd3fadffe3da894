"""Turn columns of text into numbers, truth values and labels."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress, starmap
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from bayeszi.arrays import Integers, Mask
from bayeszi.data.files.delimited import ONE_COLUMN
from bayeszi.data.files.layout import Cells
from bayeszi.data.tables.labels import as_number
from bayeszi.data.tables.provenance import Provenance
from bayeszi.data.tables.spellings import (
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
from bayeszi.runtime.cores import available_cores

R = TypeVar("R")
_NA_ADVICE = "To choose for yourself, set na_values (--na)."
_PADDED = re.compile(r"\+.*|-?0[0-9].*|[0-9]+[eE][0-9]+|.*\.(?![0-9]{2}[1-9]0$)[0-9]+0")
"""Spellings that a number would forget: 003, 12E3 or 1.10. A workbook's 1.125 comes as 1.1250."""
_PLAIN = r"^-?[0-9]{1,15}([.,][0-9]{1,40})?([eE][-+]?[0-9]{1,2})?$"
"""Numbers that Arrow can convert as they stand, once their decimal mark is known."""
_SAMPLE = 10_000
"""The cells looked at in one go. A longer column is worth a thread of its own."""
MERGED_SPELLINGS = "bayeszi_merged_spellings"
"""In a table's `attrs`: for each column in which two spellings became one number, the first two."""


class Labels(NamedTuple):
    """What a model knows of the columns that it reads. Only it can tell that 003 is no number."""

    uses: Mapping[str, set[str]]
    """How the formula uses each column, as in `Formula.uses`."""
    text: Mapping[str, Collection[str]] = {}
    """Columns that are text in any case, each with labels that are not to be taken as missing."""
    needed: Collection[str] = ()
    """For new rows, the fitted columns that they are to have."""
    earlier: Provenance = Provenance()
    """For new rows, how the fitted file was read."""

    @property
    def missing(self) -> set[str]:
        """The further spellings of a missing value that the fitted file had."""
        return set(self.earlier.options.get("na_values", ()))


@dataclass(frozen=True, eq=False)
class _Column:
    """The distinct cells of a column, and what is known of each.

    A cell that recurs is looked at once. Plain numbers, of which there can be millions, are looked
    at only by Arrow.
    """

    name: str
    codes: Integers
    """For each row, the place of its cell in `untrimmed`."""
    untrimmed: pa.Array
    is_plain: Mask
    """Whether a cell matches `_PLAIN`, and is no code for a missing value."""
    others: list[str]
    """The cells that are not plain numbers, trimmed."""
    is_present: Mask
    """Whether a cell is not missing, if this is a column of numbers or of yes/no."""
    has: dict[str, Mask]
    """For each decimal mark, the cells with that sign."""
    decimal: str | None
    """The decimal mark that the user gave, if any."""

    @cached_property
    def cells(self) -> list[str]:
        cells = self.untrimmed.to_numpy(zero_copy_only=False)
        cells[~self.is_plain] = self.others
        return list(cells)

    @cached_property
    def present(self) -> list[str]:
        return list(compress(self.cells, self.is_present))

    def is_plain_with(self, mark: str) -> Mask:
        """Mark the cells that are plain numbers if `mark` is the decimal mark."""
        return self.is_plain & ~self.has["," if mark == "." else "."]

    def cells_at(self, places: Integers) -> list[str]:
        return list(map(trimmed, self.untrimmed.take(places).to_pylist()))

    def present_among(self, chosen: Mask) -> Iterator[str]:
        """Give the chosen cells that are not missing, lazily, since the first is often enough."""
        places = np.flatnonzero(chosen & self.is_present)
        for first in range(0, places.size, _SAMPLE):
            yield from self.cells_at(places[first : first + _SAMPLE])

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks under which every present cell is a number."""
        others = compress(self.others, self.is_present[~self.is_plain])
        if any(len(x) > 15 and x.isdecimal() for x in others):
            return set()  # identifiers, which a float would merge
        return {
            mark
            for mark in self.decimal or ".,"
            if all(map(NUMBER[mark].fullmatch, self.present_among(~self.is_plain_with(mark))))
        }


def typed_columns(
    table: Cells, decimal: str | None, na_values: set[str] | None, labels: Labels
) -> pd.DataFrame:
    """Decide each column's type, and convert its cells.

    A column is numeric if every cell that is not missing is a number under one decimal mark. It
    stays text if `labels` says so, or if the model uses it as labels that conversion would change.
    """
    if decimal not in (None, ".", ","):
        raise unknown("decimal mark", decimal, ".,")
    given = None if na_values is None else {"", *na_values}
    is_long = bool(table.columns) and len(table.columns[0]) > _SAMPLE
    survey = partial(_survey, given=given, also_missing=labels.missing, decimal=decimal)
    columns = _each_column(survey, zip(table.names, table.columns, strict=True), is_long)
    uses = [_fact_about(column.name, labels.uses, table.names) or {"value"} for column in columns]
    # An identifier such as 1.1 says nothing about the decimal mark, unless nothing else does.
    evidence = _certain_marks(x for x, use in zip(columns, uses, strict=True) if "value" in use)
    evidence = evidence or _certain_marks(columns)
    typed, numeric, merged = {}, {}, {}
    for j, column in enumerate(columns):
        if (known := _fact_about(column.name, labels.text, table.names)) is not None:
            typed[j] = _as_written(column, _text_cells(column, known, given))
        elif not (column.marks and column.is_present.any()):
            typed[j] = _non_numbers(column, given, labels.missing)
        elif "value" not in uses[j] and _needs_its_spelling(column, uses[j]):
            typed[j] = _as_written(column, column.present)
        else:
            numeric[j] = column, _decimal_mark(column, evidence, table.sep, labels.earlier)
    numbers = _each_column(_numbers, numeric.values(), is_long)
    for j, (values, spellings) in zip(numeric, numbers, strict=True):
        typed[j] = values
        if spellings:
            merged[columns[j].name] = spellings
    # pandas infers a type for each distinct cell, and not for each row.
    whole = {j: pd.Series(typed[j], copy=False).array.take(x.codes) for j, x in enumerate(columns)}
    result = pd.DataFrame(whole, copy=False).set_axis(table.names, axis="columns")
    result = result if table.row_names is None else result.set_axis(table.row_names)
    if merged:
        result.attrs[MERGED_SPELLINGS] = merged
    marks = {mark for column, mark in numeric.values() if mark == "," or column.has[","].any()}
    if decimal or len(marks) == 1:
        dialect = {"sep": table.sep, "decimal": decimal or marks.pop()}
        return Provenance(dialect=dialect).attached_to(result)
    return result


def _each_column(work: Callable[..., R], arguments: Iterable[Any], is_long: bool) -> list[R]:
    """Call `work` with each tuple of arguments, on several threads if the columns are long."""
    if not is_long:
        return list(starmap(work, arguments))
    with ThreadPoolExecutor(available_cores()) as threads:  # Arrow and NumPy release the GIL
        return list(threads.map(lambda each: work(*each), arguments))


def _fact_about(name: str, facts: Mapping[str, Any], names: Collection[str]) -> Any:
    """Look up a column in `facts`, whose keys may differ in letter case, as in `with_names`."""
    alike = (facts[x] for x in facts if x not in names and x.casefold() == name.casefold())
    return facts[name] if name in facts else next(alike, None)


def _certain_marks(columns: Iterable[_Column]) -> set[str]:
    """Collect the decimal marks of the columns that can be read with only one."""
    return {mark for column in columns if len(column.marks) == 1 for mark in column.marks}


def _needs_its_spelling(column: _Column, uses: set[str]) -> bool:
    """Tell whether labels that all read as numbers must stay text, lest they change or merge."""
    cells = list(dict.fromkeys(column.present))
    numbers = [cell if (x := as_number(cell)) is None else x for cell in cells]
    # A group 1.1 may yet be joined by a new group 1.10.
    has_fraction = "group" in uses and any(isinstance(x, float) and x % 1 for x in numbers)
    return has_fraction or len(set(numbers)) < len(cells) or any(map(_PADDED.fullmatch, cells))


def _text_cells(column: _Column, known: Collection[str], given: set[str] | None) -> list[str]:
    """List the cells of a text column that are not missing, among them any `known` labels."""
    if given is not None or not known:
        return column.present
    return [*column.present, *(cell for cell in column.cells if cell and cell in known)]


def _as_written(column: _Column, present: list[str]) -> Any:
    """Keep a column as text. If all its cells are numbers, its levels are in their order."""
    numbers = {cell: as_number(cell) for cell in present}
    cells = np.array([cell if cell in numbers else None for cell in column.cells], object)
    if None in numbers.values():
        return cells
    return pd.Categorical(cells, sorted(numbers, key=lambda cell: (numbers[cell], cell)))


def _two_spellings(column: _Column, numbers: Any) -> list[str]:
    """Find two spellings of one number, such as 1.1 and 1.10, or return an empty list."""
    ordered = np.sort(numbers)
    if not (recurring := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        return []
    places = np.flatnonzero(pd.Series(numbers).isin(recurring))
    spellings = pd.Series(numbers[places], column.cells_at(places))
    spellings = spellings[~spellings.index.duplicated()]
    repeated = spellings[spellings.duplicated()]
    return [] if repeated.empty else list(spellings.index[spellings == repeated.iloc[0]][:2])


def _survey(
    name: str, cells: pa.Array, given: set[str] | None, also_missing: set[str], decimal: str | None
) -> _Column:
    """Find a column's distinct cells, and which of them are plain numbers or missing.

    `given` replaces the usual spellings of a missing value, and `also_missing` adds to them.
    """
    codes, distinct, usual = np.arange(len(cells)), cells, MISSING | MISSING_OR_LEVEL
    if len(cells[:_SAMPLE].unique()) < _SAMPLE:  # else looking for repeats costs more than it saves
        encoded = cells.dictionary_encode()
        codes, distinct = np.asarray(encoded.indices), encoded.dictionary
    is_plain = np.array(compute.match_substring_regex(distinct, _PLAIN))
    if codes_for_missing := [x for x in {*(given or ()), *also_missing} if re.match(_PLAIN, x)]:
        is_plain &= ~np.asarray(compute.is_in(distinct, pa.array(codes_for_missing, distinct.type)))
    others = list(map(trimmed, distinct.filter(~is_plain).to_numpy(zero_copy_only=False)))
    is_present = is_plain.copy()
    is_present[~is_plain] = [
        x not in also_missing and not (x.casefold() in usual if given is None else x in given)
        for x in others
    ]
    has = {sign: np.asarray(compute.match_substring(distinct, sign)) for sign in ".,"}
    return _Column(name, codes, distinct, is_plain, others, is_present, has, decimal)


def _decimal_mark(column: _Column, evidence: set[str], sep: str, earlier: Provenance) -> str:
    """Choose the decimal mark of a numeric column.

    An ambiguous column, such as one of 1,234, follows the other columns, the fitted file, or else
    custom. If none of them decides, the user is asked.
    """
    if len(column.marks) == 1:
        return next(iter(column.marks))
    cell = next(column.present_among(column.has[","] | column.has["."]), None)
    if cell is None:
        return next(iter(evidence), ".")
    is_customary = "." in cell and sep != ";" and not evidence
    likely = next(iter(evidence)) if len(evidence) == 1 else "." if is_customary else None
    if mark := earlier.dialect.get("decimal"):
        is_same_kind = sep == earlier.dialect["sep"]
        if likely in (None, mark) or (is_same_kind and not evidence):
            return mark
        if (is_same_kind and "decimal" in earlier.options) or (sep == ONE_COLUMN and not evidence):
            warn(
                f"In column {column.name!r}, {cell!r} is read as {cell.translate(TO_PLAIN[mark])}, "
                f"since the fitted file had the decimal mark {mark!r}. If this file has another, "
                "set decimal (--decimal)."
            )
            return mark
    if likely:
        return likely
    readings = " or ".join(cell.translate(TO_PLAIN[mark]) for mark in ".,")
    question = f"In column {column.name!r}, {cell!r} could be {readings}"
    if sep == "," and not evidence:
        warn(
            f"{question}. It was read as the first. If commas are decimal marks, "
            "set decimal (--decimal)."
        )
        return "."
    raise BayesziError(f"{question}. Set decimal (--decimal) to '.' or ','.")


def _numbers(column: _Column, mark: str) -> tuple[Any, list[str]]:
    """Convert the cells to floats, or to integers if all are written so, with `_two_spellings`."""
    is_plain, values = column.is_plain_with(mark), np.full(len(column.untrimmed), np.nan)
    plain = column.untrimmed if is_plain.all() else column.untrimmed.filter(is_plain)
    plain = plain if mark == "." else compute.replace_substring(plain, mark, ".")
    others = [cell.translate(TO_PLAIN[mark]) for cell in column.present_among(~is_plain)]
    values[is_plain] = plain.cast(pa.float64())
    values[column.is_present & ~is_plain] = list(map(float, others))
    is_whole = (
        np.all(abs(values) < 2**53)
        and not np.any(column.has[mark] & is_plain)
        and compute.all(
            compute.ascii_is_decimal(compute.ascii_ltrim(plain, "-")), min_count=0
        ).as_py()
        and all(x.lstrip("+-").isdecimal() for x in others)
    )
    return values.astype(np.int64) if is_whole else values, _two_spellings(column, values)


def _non_numbers(column: _Column, given: set[str] | None, also_missing: set[str]) -> Any:
    """Convert a column that is not numeric to truth values, to answers such as yes, or to text.

    It warns of words that could be either a level or a missing value.
    """
    present = set(column.present)
    folded = {cell.casefold() for cell in present}
    if folded and folded <= TRUTHS.keys():
        truths = [TRUTHS[x.casefold()] if x in present else None for x in column.cells]
        return pd.array(truths, "boolean") if None in truths else np.array(truths)
    if folded and folded <= ANSWERS:
        return np.array([x.casefold() if x in present else None for x in column.cells], object)
    # Numbers with a stray word stay text, and a model that uses them names the cell.
    if given is None and 2 * sum(map(is_number, present)) <= len(present):
        cells = [x for x in dict.fromkeys(column.cells) if x not in also_missing]
        if kept := [x for x in cells if x.casefold() in MISSING_OR_LEVEL]:
            warn(
                f"In column {column.name!r}, {listing(map(repr, kept))} is kept as a "
                f"level, not as missing. {_NA_ADVICE}"
            )
        present |= set(kept)
        if present and (gone := [x for x in cells if x and x not in present]):
            warn(
                f"In column {column.name!r}, {listing(map(repr, gone))} is read as "
                f"missing, not as a level. {_NA_ADVICE}"
            )
    if not present:
        return np.full(len(column.cells), np.nan)
    return np.array([x if x in present else None for x in column.cells], object)
