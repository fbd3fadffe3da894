"""Do for a whole Arrow array of text exactly what Python's own methods do for one string.

A column of identifiers has as many distinct cells as rows, which is too many to visit in Python.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from bayeszi.arrays import Mask

SPACES = (
    "\t\n\v\f\r\x1c\x1d\x1e\x1f \x85\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007"
    "\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000"
)
"""The characters that `str.strip` removes."""
_DOUBLE_LETTERS = "[\xdf\u1e9e\ufb00-\ufb06]"
"""`str.casefold` turns these into several ASCII letters, as ß into ss, and Arrow does not."""
_FEW = 100
"""Python looks at this many cells in less time than Arrow takes to compile a long pattern."""


def all_trimmed(cells: pa.Array) -> pa.Array:
    """Apply `spellings.trimmed` to each cell."""
    return compute.utf8_trim(compute.utf8_trim(cells, SPACES), "\N{ZERO WIDTH SPACE}")


def matching(cells: pa.Array, pattern: str, among: Mask | None = None) -> Mask:
    """Mark the cells that a pattern matches in full. Any that are not `among` stay unmarked."""
    if among is None:
        return np.array(compute.match_substring_regex(cells, rf"\A(?:{pattern})\z"))
    found = among.copy()
    if among.any():
        found[among] = matching(cells if among.all() else cells.filter(among), pattern)
    return found


def are_digits(cells: pa.Array) -> bool:
    """Tell whether there are cells, and each holds nothing but the digits 0 to 9."""
    return bool(compute.all(compute.ascii_is_decimal(cells)).as_py())


def longest(cells: pa.Array | pa.ChunkedArray) -> int:
    """Count the bytes of the longest cell."""
    return compute.max(compute.binary_length(cells)).as_py() or 0


def equal_to_any(cells: pa.Array, texts: Iterable[str]) -> Mask:
    """Mark the cells that are among `texts`, which need not be valid Unicode."""
    encoded = pa.array([x.encode(errors="surrogatepass") for x in texts], pa.large_binary())
    return np.array(compute.is_in(cells.cast(pa.large_binary()), encoded))


def in_any_case(cells: pa.Array, words: Collection[str], among: Mask) -> dict[str, str]:
    """Find the cells whose `casefold` is one of the words, and map each to its word."""
    among = among & (np.asarray(compute.utf8_length(cells)) <= max(map(len, words)))
    if among.sum() > _FEW:
        pattern = f"(?i:{'|'.join(map(re.escape, words))})|.*{_DOUBLE_LETTERS}.*"
        among = matching(cells, pattern, among)
    likely = cells.filter(among).unique().to_pylist()
    return {cell: cell.casefold() for cell in likely if cell.casefold() in words}


def translated(cells: pa.Array, table: Mapping[int, str | None]) -> pa.Array:
    """Apply `str.translate` to each cell. No replacement may be a later key of the table."""
    for old, new in table.items():
        if chr(old) != new:
            cells = compute.replace_substring(cells, chr(old), new or "")
    return cells


def as_pandas_text(cells: pa.Array) -> Any:
    """Convert to the kind of array in which pandas would hold a list of these strings."""
    if (dtype := pd.Series([""]).dtype) == object:  # noqa: E721
        return cells.to_numpy(zero_copy_only=False)
    return dtype.__from_arrow__(cells)
