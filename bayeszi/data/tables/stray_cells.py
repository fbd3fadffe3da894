"""Find the cell that spoils a column, so that a refusal can name its row."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from bayeszi.arrays import Mask
from bayeszi.data.tables.columns import (
    Columns,
    TextForNumbersError,
    Times,
    has_codes,
    refuse_rows,
    word_levels,
)
from bayeszi.errors import BayesziError

_UNSAVABLE = re.compile("[\0\ud800-\udfff]")
"""HDF5 ends text at a NUL, and UTF-8 has no lone surrogates."""
_CAUSE = "a NUL character (a zero byte), or half of a Unicode character"


@contextmanager
def naming_stray_words(columns: Columns, rows: pd.Index) -> Iterator[None]:
    """If an expression fails on text where it needs numbers, name the first cell with a word.

    The original error stands if no column of the expression mixes words with numbers.
    """
    try:
        yield
    except BayesziError as error:
        if not isinstance(error.__cause__, TextForNumbersError):
            raise
        label, names = error.__cause__.args
        for name in names:
            column = columns[name]
            if not isinstance(column, pd.Categorical) or isinstance(column, Times):
                continue
            if not has_codes(column) and not (is_word := word_levels(column)[column.codes]).all():
                fix = f"{label} needs numbers, so correct or empty the cell."
                refuse_rows(is_word, f"Column {name!r} holds text: it", column, rows, fix)
        raise


def refuse_unsavable_names(names: Iterable[str]) -> None:
    """Refuse a name that holds a character which no saved fit could store."""
    for name in filter(_UNSAVABLE.search, names):
        raise BayesziError(
            f"{name!r} cannot name a model's terms, since it holds {_CAUSE}. Remove it."
        )


def refuse_unsavable_text(table: pd.DataFrame, used: Mask | bool = True) -> None:
    """Refuse a label that no saved fit could hold, and that pandas can confuse with another."""
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            labels = column.cat.categories
        elif column.dtype.kind in "OU":
            # Among Python's own strings, pandas takes 'a' and 'a\0b' for the same.
            is_arrow = getattr(column.dtype, "storage", None) == "pyarrow"
            labels = column.unique() if is_arrow else set(map(str, column.to_numpy(object)))
        else:
            continue
        if _UNSAVABLE.search("".join(map(str, labels))):
            cells = column.to_numpy(object)
            refuse_rows(
                np.array([bool(_UNSAVABLE.search(str(x))) for x in cells]) & used,
                f"Column {name!r}", cells, table.index,
                f"A label cannot hold {_CAUSE}. Remove it from the cell.",
            )  # fmt: skip
