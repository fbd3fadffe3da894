"""Turn columns of text into numbers, truth values and labels."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import starmap
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from bayeszi.arrays import Integers, Mask
from bayeszi.data.files.delimited import ONE_COLUMN
from bayeszi.data.files.layout import Cells
from bayeszi.data.files.texts import (
    all_trimmed,
    are_digits,
    as_pandas_text,
    equal_to_any,
    in_any_case,
    longest,
    matching,
    translated,
)
from bayeszi.data.tables.labels import PLAIN_NUMBER, as_number
from bayeszi.data.tables.provenance import Provenance
from bayeszi.data.tables.spellings import (
    ANSWERS,
    MISSING,
    MISSING_OR_LEVEL,
    NUMBER,
    TO_PLAIN,
    TRUTHS,
    is_number,
)
from bayeszi.errors import BayesziError, listing, unknown, warn
from bayeszi.runtime.cores import available_cores

R = TypeVar("R")
_NA_ADVICE = "To choose for yourself, set na_values (--na)."
_PADDED = re.compile(r"\+.*|-?0[0-9].*|[0-9]+[eE][0-9]+|.*\.(?![0-9]{2}[1-9]0$)[0-9]+0")
"""Spellings that a number would forget: 003, 12E3 or 1.10. A workbook's 1.125 comes as 1.1250."""
_PLAIN = r"-?[0-9]{1,15}([.,][0-9]{1,40})?([eE][-+]?[0-9]{1,2})?"
"""Numbers that Arrow can convert as they stand, once their decimal mark is known."""
_ANY_NUMBER = "|".join(f"(?:{pattern.pattern})" for pattern in NUMBER.values())
_KEYWORDS = {*MISSING, *MISSING_OR_LEVEL, *TRUTHS, *ANSWERS}
_SAMPLE = 10_000
"""The cells that show whether a column has repeats. A longer column is worth a thread."""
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

    A cell that recurs is looked at once. Plain numbers and ordinary text, of which there can be
    millions, are looked at only by Arrow.
    """

    name: str
    codes: Integers | None
    """For each row, the place of its cell in `cells`. None means that each row has its own."""
    cells: pa.Array
    """The cells, trimmed. Some may still recur."""
    is_plain: Mask
    """Whether a cell is known to match `_PLAIN`, and is no code for a missing value."""
    keywords: dict[str, str]
    """The few cells that spell a missing value, a truth value or an answer, in order of first
    appearance, each with its `casefold`."""
    is_present: Mask
    """Whether a cell is not missing, if this is a column of numbers or of yes/no."""
    decimal: str | None
    """The decimal mark that the user gave, if any."""

    @cached_property
    def has(self) -> dict[str, Mask]:
        """For each decimal mark, the cells with that sign."""
        return {sign: np.asarray(compute.match_substring(self.cells, sign)) for sign in ".,"}

    def by_row(self, values: Any) -> Any:
        """Give each row the value of its cell. pandas infers the type from the distinct values."""
        array = pd.Series(values, copy=False).array
        return array if self.codes is None else array.take(self.codes)

    def is_plain_with(self, mark: str) -> Mask:
        """Mark the cells that are plain numbers if `mark` is the decimal mark."""
        return self.is_plain & ~self.has["," if mark == "." else "."]

    def first_among(self, chosen: Mask) -> str | None:
        return self.cells[int(chosen.argmax())].as_py() if chosen.any() else None

    def distinct_among(self, chosen: Mask) -> pa.Array:
        return self.cells.filter(chosen).unique()

    def only(self, kept: Mask) -> pa.Array:
        """Give the cells, with nulls in place of those that are not kept."""
        return self.cells if kept.all() else compute.if_else(kept, self.cells, None)

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks under which every present cell is a number."""
        first = self.first_among(self.is_present & ~self.is_plain)
        if first is not None and (not is_number(first) or self._has_long_identifiers()):
            return set()
        return set(filter(self._is_numeric_with, self.decimal or ".,"))

    def _has_long_identifiers(self) -> bool:
        """Look for runs of digits so long that floats would merge them."""
        is_long = np.asarray(compute.binary_length(self.cells)) > 15
        return bool(np.any(is_long & self.is_present & compute.ascii_is_decimal(self.cells)))

    def _is_numeric_with(self, mark: str) -> bool:
        doubtful = self.is_present & ~self.is_plain_with(mark)
        first = self.first_among(doubtful)  # which mostly settles it for the wrong mark
        if first is not None and not NUMBER[mark].fullmatch(first):
            return False
        return np.array_equal(matching(self.cells, NUMBER[mark].pattern, doubtful), doubtful)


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
            typed[j] = _as_written(column, column.is_present)
        else:
            numeric[j] = column, _decimal_mark(column, evidence, table.sep, labels.earlier)
    numbers = _each_column(_numbers, numeric.values(), is_long)
    for j, (values, spellings) in zip(numeric, numbers, strict=True):
        typed[j] = values
        if spellings:
            merged[columns[j].name] = spellings
    whole = {j: column.by_row(typed[j]) for j, column in enumerate(columns)}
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
    if are_digits(present := column.cells.filter(column.is_present)):
        return bool(matching(present, "0.+").any())
    cells = present.unique().to_pylist()
    numbers = [cell if (x := as_number(cell)) is None else x for cell in cells]
    # A group 1.1 may yet be joined by a new group 1.10.
    has_fraction = "group" in uses and any(isinstance(x, float) and x % 1 for x in numbers)
    return has_fraction or len(set(numbers)) < len(cells) or any(map(_PADDED.fullmatch, cells))


def _text_cells(column: _Column, known: Collection[str], given: set[str] | None) -> Mask:
    """Mark the cells of a text column that are not missing, among them any `known` labels."""
    if given is not None or not known:
        return column.is_present
    absent = column.distinct_among(~column.is_present).to_pylist()
    return column.is_present | equal_to_any(column.cells, [x for x in absent if x and x in known])


def _as_written(column: _Column, is_present: Mask) -> Any:
    """Keep a column as text. If all its cells are numbers, its levels are in their order."""
    if not matching(column.cells.filter(is_present), PLAIN_NUMBER.pattern).all():
        return as_pandas_text(column.only(is_present))
    encoded = column.only(is_present).dictionary_encode()
    order = _numerical_order(encoded.dictionary)
    levels = as_pandas_text(encoded.dictionary.take(order)) if order.size else []
    return pd.Categorical.from_codes(
        pa.array(order.argsort()).take(encoded.indices).fill_null(-1), levels
    )


def _numerical_order(labels: pa.Array) -> Integers:
    """Order labels by the exact numbers that they spell, and equal numbers by their spelling."""
    if not are_digits(labels):
        keys = [(as_number(label), label) for label in labels.to_pylist()]
        return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)
    table = pa.table({"number": compute.ascii_lpad(labels, longest(labels), "0"), "text": labels})
    return np.asarray(compute.sort_indices(table, [(x, "ascending") for x in table.column_names]))


def _two_spellings(column: _Column, numbers: Any) -> list[str]:
    """Find two spellings of one number, such as 1.1 and 1.10, or return an empty list."""
    ordered = np.sort(numbers)
    if not (recurring := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        return []
    places = np.flatnonzero(pd.Series(numbers).isin(recurring))
    encoded = column.cells.take(places).dictionary_encode()
    values = np.empty(len(encoded.dictionary))
    values[np.asarray(encoded.indices)] = numbers[places]
    if not (repeated := values[pd.Index(values).duplicated()]).size:
        return []
    return list(encoded.dictionary.filter(values == repeated[0])[:2].to_pylist())


def _survey(
    name: str, cells: pa.Array, given: set[str] | None, also_missing: set[str], decimal: str | None
) -> _Column:
    """Find a column's distinct cells, and which of them are plain numbers or missing.

    `given` replaces the usual spellings of a missing value, and `also_missing` adds to them.
    """
    codes, keywords = None, {}
    if _is_repetitive(cells):
        encoded = cells.dictionary_encode()
        codes, cells = np.asarray(encoded.indices), encoded.dictionary
    cells = all_trimmed(cells)
    may_be_numbers = len(cells) <= _SAMPLE or matching(cells[:_SAMPLE], _PLAIN).any()
    is_plain = matching(cells, _PLAIN) if may_be_numbers else np.zeros(len(cells), bool)
    if not is_plain.all():
        keywords = in_any_case(cells, _KEYWORDS, ~is_plain)
    usual = {x for x, folded in keywords.items() if folded in MISSING or folded in MISSING_OR_LEVEL}
    missing = also_missing | (usual if given is None else given)
    is_present = ~equal_to_any(cells, missing) if missing else np.ones(len(cells), bool)
    return _Column(name, codes, cells, is_plain & is_present, keywords, is_present, decimal)


def _is_repetitive(cells: pa.Array) -> bool:
    """Tell whether finding the distinct cells saves more than it costs.

    It does not if most cells are single and few recur, as with identifiers of which some are empty.
    """
    if len(cells) <= _SAMPLE:
        return True
    is_single = np.asarray(cells[:_SAMPLE].value_counts().field("counts")) == 1
    return bool(is_single.sum() < _SAMPLE / 2 or is_single.mean() < 0.99)


def _decimal_mark(column: _Column, evidence: set[str], sep: str, earlier: Provenance) -> str:
    """Choose the decimal mark of a numeric column.

    An ambiguous column, such as one of 1,234, follows the other columns, the fitted file, or else
    custom. If none of them decides, the user is asked.
    """
    if len(column.marks) == 1:
        return next(iter(column.marks))
    cell = column.first_among(column.is_present & (column.has[","] | column.has["."]))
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
    is_plain, values = column.is_plain_with(mark), np.full(len(column.cells), np.nan)
    is_whole = bool(column.is_present.all())
    for chosen, changes in (is_plain, {ord(mark): "."}), (~is_plain, TO_PLAIN[mark]):
        if (chosen := chosen & column.is_present).any():
            cells = translated(
                column.cells if chosen.all() else column.cells.filter(chosen), changes
            )
            values[chosen] = cells.cast(pa.float64())
            is_whole = is_whole and are_digits(compute.ascii_ltrim(cells, "+-"))
    is_exact = is_whole and np.all(abs(values) < 2**53)
    return values.astype(np.int64) if is_exact else values, _two_spellings(column, values)


def _non_numbers(column: _Column, given: set[str] | None, also_missing: set[str]) -> Any:
    """Convert a column that is not numeric to truth values, to answers such as yes, or to text.

    It warns of words that could be either a level or a missing value.
    """
    is_present, first = column.is_present, column.first_among(column.is_present)
    if first in column.keywords and equal_to_any(column.cells, column.keywords)[is_present].all():
        cells = [x and x.casefold() for x in column.only(is_present).to_pylist()]
        if (folded := set(cells) - {None}) <= TRUTHS.keys():
            truths = list(map(TRUTHS.get, cells))
            return pd.array(truths, "boolean") if None in truths else np.array(truths)
        if folded <= ANSWERS:
            return np.array(cells, object)
    words = {x: folded for x, folded in column.keywords.items() if x and x not in also_missing}
    kept = [x for x, folded in words.items() if folded in MISSING_OR_LEVEL]
    gone = [x for x, folded in words.items() if folded in MISSING]
    # Numbers with a stray word stay text, and a model that uses them names the cell.
    if given is None and (kept or gone) and not _is_mostly_numbers(column):
        if kept:
            warn(
                f"In column {column.name!r}, {listing(map(repr, kept))} is kept as a "
                f"level, not as missing. {_NA_ADVICE}"
            )
            is_present = is_present | equal_to_any(column.cells, kept)
        if gone and is_present.any():
            warn(
                f"In column {column.name!r}, {listing(map(repr, gone))} is read as "
                f"missing, not as a level. {_NA_ADVICE}"
            )
    if not is_present.any():
        return np.full(len(column.cells), np.nan)
    return as_pandas_text(column.only(is_present))


def _is_mostly_numbers(column: _Column) -> bool:
    """Tell whether more than half of the distinct cells that are present read as numbers."""
    is_numeric = matching(column.cells, _ANY_NUMBER, column.is_present)
    numbers = len(column.distinct_among(is_numeric))
    return numbers > 0 and numbers > len(column.distinct_among(column.is_present & ~is_numeric))
