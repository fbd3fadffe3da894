"""Find identical rows, so that each is computed once and counted."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers


class Merge(NamedTuple):
    """A merge sorts rows into kinds, where the rows of one kind are identical."""

    first: Integers
    """This holds the position of the first row of each kind."""
    kind: Integers
    """This holds the kind of each row, as a position in `first`."""

    def total(self, values: Floats | None) -> Floats:
        """Sum `values` within each kind, or with None count its rows."""
        return np.bincount(self.kind, values, self.first.size).astype(float)


def merge_rows(columns: Iterable[Any], rows: int) -> Merge:
    """Find the rows that agree in all these columns.

    Kinds are numbered in sorted order, so that the order of the rows makes no difference.
    """
    kind, kinds = np.zeros(rows, np.int64), min(rows, 1)
    for column in columns:
        if kinds == rows:
            break
        values = column.codes if isinstance(column, pd.Categorical) else column
        codes, size = _ranks(values)
        kind, kinds = (codes, size) if kinds == 1 else _ranks(kind * size + codes)
    first = np.empty(kinds, np.int64)
    first[kind[::-1]] = np.arange(rows - 1, -1, -1)
    return Merge(first, kind)


def _ranks(values: Any) -> tuple[Integers, int]:
    """Return each value's rank among the distinct values, from 0, and how many those are."""
    # Hashing wins on many rows whose values repeat, and sorting otherwise.
    if len(values) < 2000 or len(pd.unique(values[:: len(values) // 2000])) > 1500:
        distinct, codes = np.unique(values, return_inverse=True)
    else:
        codes, distinct = pd.factorize(values, sort=True)
    return codes, len(distinct)
