"""Read the middle of a long text file with Arrow, where that must agree with the careful reader.

The careful reader is `delimited` and `layout`, which go line by line. Titles, names, notes and
totals are at the ends of a file, which it reads as always. The middle must be nothing but full
rows. If there is any doubt of that, it reads the whole file.
"""

from contextlib import suppress

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from bayeszi.data.files.delimited import WHITESPACE, Line, split_text
from bayeszi.data.files.layout import Cells, find_lines
from bayeszi.data.files.texts import SPACES, longest
from bayeszi.errors import BayesziError, held_warnings, warn

LONG = 200_000
"""The number of characters from which Arrow saves more time than its checks take."""
_END_LINES, _SEAM_LINES = 400, 250
"""The lines at each end that are read carefully, and how many of them must be ordinary rows.

Those are the ones next to the middle. No decision about an end looks further than they reach.
"""
_LONGEST_CELL = 100_000
"""Python's `csv` refuses cells that are not much longer, so it must judge any that are."""


def read_in_bulk(text: str, sep: str | None, header: int | None, name: str) -> Cells | None:
    """Read the cells of a long text with Arrow.

    None means that the careful reader must do it, and report any error in the text.
    """
    if len(text) < LONG or not (header is None or header in range(_END_LINES - 300)):
        return None
    # Splitting would copy the whole text several times.
    start, end = -1, len(text)
    for _ in range(_END_LINES):
        start, end = text.find("\n", start + 1), text.rfind("\n", 0, end)
        if not 0 <= start < end:
            return None
    found = None
    with held_warnings() as notes, suppress(BayesziError, pa.ArrowInvalid):
        found = _read(text, start, end, sep, header, name)
    for note in notes if found else ():
        warn(note)
    return found


def _read(
    text: str, start: int, end: int, sep: str | None, header: int | None, name: str
) -> Cells | None:
    """Read from line end `start` to line end `end` with Arrow, and the rest line by line."""
    first, middle, last = text[:start], text[start + 1 : end].encode(), text[end + 1 :]
    top, sep = split_text(first, sep, header, name)
    if sep == WHITESPACE or not 0 < ord(sep) < 128:
        return None
    above = _END_LINES + int(np.count_nonzero(np.frombuffer(middle, np.uint8) == ord("\n"))) + 1
    bottom = [Line(above + x.number, x.cells) for x in split_text(last, sep, None, name)[0]]
    found = find_lines(top + bottom, sep, header, name)
    seams = {*range(_END_LINES - _SEAM_LINES, _END_LINES), *range(above, above + _SEAM_LINES)}
    width = len(found.header.cells)
    if not seams <= {line.number - 1 for line in found.body if len(line.cells) == width}:
        return None
    if (columns := _full_rows(middle, sep, found.header.cells)) is None:
        return None
    cut = sum(line.number <= _END_LINES for line in found.body)
    whole = [
        pa.concat_arrays([ends[:cut], *middle_column.chunks, ends[cut:]])
        for ends, middle_column in zip(found.columns(), columns, strict=True)
    ]
    return Cells.of(found.names, whole, sep)


def _full_rows(content: bytes, sep: str, header: list[str]) -> list[pa.ChunkedArray] | None:
    """Split the middle into columns of text, or return None if a line may be no ordinary row.

    Such lines are blank ones, comments and repeats of the header. Arrow itself refuses a line with
    too few or too many cells.
    """
    if not _is_plainly_quoted(content, sep):
        return None
    names = list(map(str, range(len(header))))
    columns = csv.read_csv(
        pa.py_buffer(content),
        csv.ReadOptions(column_names=names),
        csv.ParseOptions(delimiter=sep),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
    ).columns
    blank = repeated = pa.table(columns, names)
    for name, cell in zip(names, header, strict=True):
        is_filled = compute.match_substring_regex(blank[name], f"[^{SPACES}\N{ZERO WIDTH SPACE}]")
        blank = blank.filter(compute.invert(is_filled))
        repeated = repeated.filter(compute.equal(repeated[name], cell))
    has_comment = compute.any(compute.starts_with(columns[0], "# ")).as_py()
    has_huge_cell = max(map(longest, columns)) > _LONGEST_CELL
    is_doubtful = len(blank) or len(repeated) or has_comment or has_huge_cell
    return None if is_doubtful else columns


def _is_plainly_quoted(content: bytes, sep: str) -> bool:
    """Tell whether the text is free of what Arrow and Python's `csv` read differently.

    They differ on cells that begin with a space, and on stray or unclosed quotes.
    """
    if b'"' not in content and b" " not in content:
        return True
    mark = f"\\x{ord(sep):02x}"
    cell = rf'(?:(?:"[^"\n]*")+|[^ "{mark}\n][^"{mark}\n]*)?'
    buffers = [None, pa.py_buffer(np.array([0, len(content)], np.int64)), pa.py_buffer(content)]
    text = pa.Array.from_buffers(pa.large_binary(), 1, buffers)  # one cell, without a copy
    return bool(compute.match_substring_regex(text, rf"\A{cell}(?:[{mark}\n]{cell})*\z")[0].as_py())
