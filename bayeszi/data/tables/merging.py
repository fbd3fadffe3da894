"""Find identical rows, so that each is computed once and counted."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers


class Merge(NamedTuple):
    """`first` holds one row of each kind; `kind` says which of those each row equals."""

    first: Integers
    kind: Integers

    def total(self, values: Floats | None) -> Floats:
        """Sum `values` within each kind; None counts rows."""
        return np.bincount(self.kind, values, self.first.size).astype(float)


def merge_rows(columns: Iterable[Any], rows: int) -> Merge:
    """Kinds come in sorted order, so that the order of the rows makes no difference."""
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
    # Hashing wins on many rows whose values repeat, and sorting otherwise.
    if len(values) < 2000 or len(pd.unique(values[:: len(values) // 2000])) > 1500:
        distinct, codes = np.unique(values, return_inverse=True)
    else:
        codes, distinct = pd.factorize(values, sort=True)
    return codes, len(distinct)
