"""Tables of records for compiled code, which are declared and filled by field name."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayeszi.arrays import Records


def record_type(**fields: type) -> np.dtype[Any]:
    """Declare a record whose fields are each `int` or `float`, and so take eight bytes."""
    return np.dtype(list(fields.items()))


def records(dtype: np.dtype[Any], rows: Sequence[Mapping[str, Any]]) -> Records:
    """Build a table from a mapping for each record. A field that is left out is 0."""
    table = np.zeros(len(rows), dtype)
    for record, row in zip(table, rows, strict=True):
        for name, value in row.items():
            record[name] = value
    return table
