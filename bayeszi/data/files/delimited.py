"""Split delimited text into lines of cells, finding the separator if none is given."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bayeszi.data.tables.spellings import is_word, trimmed
from bayeszi.errors import BayesziError

WHITESPACE, ONE_COLUMN = " ", "\x1f"
"""The separators that stand for any run of blanks, and for a file with a single column."""
_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": WHITESPACE}
_CANDIDATES = ("\t", ";", "|", ",", WHITESPACE)
"""The separators to try. Those that are rarer inside cells come first, and win ties."""
_END = "\x1e"
"""A last line that is added to the text. A quote that is never closed swallows it."""


class Line(NamedTuple):
    """The cells of one line, and its number in the file, counted from 1."""

    number: int
    cells: list[str]


def split_text(text: str, sep: str | None, header: int | None, name: str) -> tuple[list[Line], str]:
    """Split text into lines of cells, and return them with the separator.

    `csv.Sniffer` is not used to find the separator, since titles and decimal commas mislead it.
    """
    rows = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', rows[0]):  # Excel's convention
        sep, rows[0] = sep or declared[1], ""
    sep = _NAMES.get(sep, sep) if isinstance(sep, str) else sep
    if sep is None:
        sep = _likeliest(rows[header - 1 if isinstance(header, int) else 0 :][:300])
    elif not isinstance(sep, str) or len(sep) != 1 or sep in '"\n\r':
        raise BayesziError(f"sep must be one character, 'tab' or 'whitespace', not {sep!r}.")
    try:
        *lines, last = _split([*rows, _END], sep)
    except csv.Error as error:
        raise BayesziError(
            f"Cannot read {name}: {error}. Look for a quote that is never closed."
        ) from None
    if last.cells != [_END]:
        raise BayesziError(
            f"In {name}, a quote opened on line {last.number} is never closed. Close it."
        )
    return lines, sep


def _split(rows: Sequence[str], sep: str) -> list[Line]:
    if sep == WHITESPACE:
        rows = [row.replace("\t", " ").strip(" ") for row in rows]
    reader = csv.reader((f"{row}\n" for row in rows), delimiter=sep, skipinitialspace=True)
    lines, number = [], 1
    for cells in reader:
        lines.append(Line(number, cells))
        number = reader.line_num + 1
    return lines


def _likeliest(rows: Sequence[str]) -> str:
    """Choose the separator that most consistently cuts the lines into one number of cells."""
    rows = [row[:100_000] for row in rows if row.strip()]
    if not rows or _is_one_numeric_column(rows):
        return ONE_COLUMN

    def score(sep: str) -> float:
        try:
            widths = [len(line.cells) for line in _split(rows, sep)]
        except csv.Error:
            return 0.0
        width = Counter(widths[len(widths) // 3 :]).most_common(1)[0][0]
        # A short or long line is evidence too, and is reported later.
        return (widths.count(width) + sum(x > 1 for x in widths)) / (2 * len(widths)) * (width > 1)

    scores = {sep: score(sep) * (0.7 if sep == WHITESPACE else 1.0) for sep in _CANDIDATES}
    best = max(scores.values())
    return next(sep for sep, x in scores.items() if x >= 0.9 * best) if best > 0.3 else ONE_COLUMN


def _is_one_numeric_column(rows: Sequence[str]) -> bool:
    """Tell whether lines such as "1,5" or "12 345" are one number each.

    They are, unless two names stand above them.
    """
    texts = [trimmed(row).strip('"') for row in rows]
    names = next((text for text in reversed(texts[: max(1, len(texts) // 2)]) if is_word(text)), "")
    body = [text for text in texts[len(texts) // 2 :] if text != names]
    is_cut = any(mark in names and all(mark in text for text in body) for mark in ", ")
    return not is_cut and not any(map(is_word, body))
