"""Find the table among a file's lines: its header, its row names, and where it ends."""

import re
from collections import Counter
from itertools import zip_longest
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from bayeszi.data.files.delimited import WHITESPACE, Line
from bayeszi.data.files.texts import all_trimmed, are_digits, as_pandas_text, longest
from bayeszi.data.tables.spellings import is_number, is_word, trimmed
from bayeszi.errors import BayesziError, counted, listing, warn, whole_number

_LINES_SEARCHED = 60
"""The header is sought in this many lines, whose second half shows what a row looks like."""
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|summe|mean|average", re.IGNORECASE)


class Lines(NamedTuple):
    """A table as lines: its header, the column names in it, and the rows below."""

    header: Line
    names: list[str]
    body: list[Line]

    def columns(self) -> list[pa.Array]:
        """Turn the rows into one column for each name. A short row is filled with empty cells."""
        cells = list(zip_longest(*(line.cells for line in self.body), fillvalue=""))
        cells += [("",) * len(self.body)] * (len(self.names) - len(cells))
        return [pa.array(column, pa.large_string()) for column in cells[: len(self.names)]]


class Cells(NamedTuple):
    """A table as columns of untrimmed text, with the separator that stood between them."""

    names: list[str]
    columns: list[pa.Array]
    row_names: pd.Index | None
    sep: str

    @classmethod
    def of(cls, names: list[str], columns: list[pa.Array], sep: str) -> "Cells":
        """Drop empty columns without a name, and take an unnamed first one as row names.

        It counts as row names only if its cells are all different.
        """
        kept = [
            (name, column)
            for name, column in zip(names, columns, strict=True)
            if name or longest(all_trimmed(column))
        ]
        index = None
        if len(kept) > 1 and kept[0][0] in ("", "Unnamed: 0"):
            labels = _row_names(all_trimmed(first := kept[0][1]))
            if labels.is_unique or len(first.unique()) == len(first):
                index, kept = labels, kept[1:]
        named = [name or f"column_{j}" for j, (name, _) in enumerate(kept, 1)]
        return cls(named, [column for _, column in kept], index, sep)


def _row_names(labels: pa.Array) -> pd.Index:
    """Make an index of whole numbers if all the labels are such, and otherwise of text."""
    if are_digits(labels) and longest(labels) <= 18:  # so that 64 bits hold them
        return pd.Index(labels.cast(pa.int64()).to_numpy(), copy=True)
    if all(label.as_py().isdecimal() for label in labels):
        return pd.Index(list(map(int, labels.to_pylist())))
    return pd.Index(as_pandas_text(labels))


def find_table(lines: list[Line], sep: str, header: int | None, name: str) -> Cells:
    """Find the table among the lines, and return it as columns of text."""
    found = find_lines(lines, sep, header, name)
    return Cells.of(found.names, found.columns(), sep)


def find_lines(lines: list[Line], sep: str, header: int | None, name: str) -> Lines:
    """Pick out the header and the rows. `header` is a line number, or None to search for it."""
    lines = [line for line in lines if any(map(trimmed, line.cells))]
    if not lines:
        raise BayesziError(f"{name} is empty. It needs a line of column names, and rows below it.")
    if header is None:
        top = _header_place(lines, name)
    else:
        numbers = [line.number for line in lines]
        if whole_number("header", header, 1) not in numbers:
            raise BayesziError(
                f"Line {header} of {name} is empty. Set header to the line with the column names."
            )
        top = numbers.index(header)
    names = [" ".join(trimmed(cell).split()) for cell in lines[top].cells]
    body = _without_notes(lines[top], lines[top + 1 :], name)
    # R's write.table gives its row names no header cell.
    has_extra = all(len(line.cells) == len(names) + 1 for line in body)
    is_r = has_extra and any(trimmed(line.cells[-1]) for line in body)
    if is_r and len({line.cells[0] for line in body}) == len(body):
        names.insert(0, "")
    _require_even(body, len(names), sep, name)
    return Lines(lines[top], names, body)


def _header_place(lines: list[Line], name: str) -> int:
    """Find the header, as the fullest line above the first that looks like a row of data."""
    rows = [[trimmed(cell) for cell in line.cells] for line in lines[:_LINES_SEARCHED]]
    lower = rows[len(rows) // 2 :]
    numbers = Counter(j for row in lower for j, cell in enumerate(row) if is_number(cell))
    words = Counter(j for row in lower for j, cell in enumerate(row) if is_word(cell))
    numeric = {j for j, count in numbers.items() if count > words[j]}

    def is_data(row: list[str]) -> bool:
        cells = [cell for j, cell in enumerate(row) if j in numeric]
        has_numbers = 2 * sum(map(is_number, cells)) >= max(len(numeric), 1)
        return has_numbers and not any(map(is_word, cells))

    first = next((i for i, row in enumerate(rows) if is_data(row)), len(rows))
    if first == 0:
        raise BayesziError(
            f"Line {lines[0].number} of {name} holds numbers where column names should be. Add a "
            f"line of names, or set header (--header) to {lines[0].number} if these are the names."
        )
    width = Counter(map(len, lower)).most_common(1)[0][0]
    used = {j for row in lower for j, cell in enumerate(row) if cell}

    def merit(i: int) -> tuple[float, bool, bool]:
        row = rows[i]
        # R leaves the first name blank, or out.
        is_r = len(used) > 1 and (
            not row[0] or (len(row) == width - 1 and (width > 2 or " " not in row[0]))
        )
        filled = min(sum(map(bool, row)) + is_r, len(used))
        is_title = i + 1 < first and (
            lines[i + 1].number > lines[i].number + 1
            or (len(used) == 1 and " " in row[0] and " " not in rows[i + 1][0])
        )
        is_too_wide = len(row) > width and all(row[width:])
        return filled - is_too_wide, not row[0].startswith("#"), not is_title

    return max(range(first), key=merit)


def _without_notes(header: Line, body: list[Line], name: str) -> list[Line]:
    """Leave out, and say so, lines that are plainly no rows: notes, totals, the header again."""
    width = sum(bool(trimmed(cell)) for cell in header.cells)

    def filled(line: Line) -> list[str]:
        return [cell for cell in map(trimmed, line.cells) if cell]

    def is_comment(line: Line) -> bool:
        return line.cells[0].startswith("# ") and (len(filled(line)) < width or width == 1)

    end = len(body)
    while end > 1:
        cells = filled(body[end - 1])
        is_note = width > 1 and len(cells) == 1 and is_word(cells[0]) and " " in cells[0]
        words = [cell for cell in cells if is_word(cell)]
        is_total = (
            len(words) == 1
            and _TOTAL.fullmatch(words[0])
            and not any(words[0] in filled(x) for x in body[: end - 1][-200:])
        )
        if not (is_note or is_total):
            break
        end -= 1
    kept = [line for line in body[:end] if line.cells != header.cells and not is_comment(line)]
    numbers = {line.number for line in kept}
    if dropped := [line for line in body if line.number not in numbers]:
        shown = listing((f"{line.number} ({' '.join(filled(line))[:30]!r})" for line in dropped), 3)
        warn(
            f"Left out {counted(len(dropped), 'line')} of {name} as notes, totals "
            f"or repeated names: {shown}."
        )
    return kept


def _require_even(body: list[Line], width: int, sep: str, name: str) -> None:
    """Refuse rows with more cells than the header, and warn if only some have fewer."""
    short = [line.number for line in body if len(line.cells) < width]
    for line in body:
        # Between spaces there is no telling which cell is the absent one.
        if any(map(trimmed, line.cells[width:])) or (sep == WHITESPACE and len(line.cells) < width):
            raise BayesziError(
                f"Line {line.number} of {name} has {counted(len(line.cells), 'cell')}, but the "
                f"header has {width}. Quote cells that hold the separator, or set sep (--sep) or "
                "header (--header)."
            )
    if short and len(short) < len(body):
        warn(f"Line {listing(short, 3)} of {name} ends early. The absent cells count as missing.")
