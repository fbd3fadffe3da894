"""Accept the kinds of table that users hold, and choose the rows that a model uses."""

import os
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Mask
from bayeszi.data.columns import read_column, refuse_rows
from bayeszi.data.design import finite_numbers
from bayeszi.data.files.reading import read_table
from bayeszi.data.tokens import tokenise
from bayeszi.errors import BayesziError, counted, listing, unknown, warn


def as_table(data: Any) -> pd.DataFrame:
    """A DataFrame with text for column names, from any kind of table, a dict or a path."""
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if isinstance(data, Mapping):
        data = _from_columns(data)
    elif not isinstance(data, pd.DataFrame) and hasattr(data, "to_pandas"):  # Polars, Arrow
        data = data.to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise BayesziError(
            f"The data must be a pandas, Polars or Arrow table, a dict of arrays or a file's path, "
            f"not {type(data).__name__}."
        )
    if all(isinstance(name, str) for name in data.columns):
        return data
    return data.set_axis([str(name) for name in data.columns], axis="columns")


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(columns))
    except (ValueError, TypeError):
        shapes = (f"{name} {np.shape(np.asarray(x, object))}" for name, x in columns.items())
        raise BayesziError(
            f"Columns must be flat arrays of one length, but their shapes are: {listing(shapes)}."
        ) from None


def table_for(formula: Any, data: Any) -> pd.DataFrame:
    """The table, with names that differ from the formula's only in letter case renamed to those."""
    table, tokens = as_table(data), tokenise(formula) if isinstance(formula, str) else []
    pairs = zip_longest(tokens, (token.symbol for token in tokens[1:]))
    return with_names(
        table,
        [x.text for x, after in pairs if x.kind in ("name", "quoted") and after not in ("(", "=")],
    )


def with_names(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    names, renaming = list(names), {}
    for name in (name for name in names if name not in table.columns):
        alike = [x for x in table.columns if x.casefold() == name.casefold()]
        if len(alike) == 1 and alike[0] not in names:
            renaming[alike[0]] = name
    if not renaming:
        return table
    warn(
        "Letter case differs, so took the column "
        f"{listing(f'{a} for {b}' for a, b in renaming.items())}."
    )
    return table.rename(columns=renaming)


def select_columns(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The named columns, each of which must be there exactly once."""
    repeated = set(table.columns[table.columns.duplicated()])
    for name in names:
        if not isinstance(name, str) or name not in table.columns:
            raise unknown("column", name, table.columns)
        if name in repeated:
            raise BayesziError(f"Several columns are named {name!r}. Rename all but one.")
    return table[list(dict.fromkeys(names))]


def complete_rows(table: pd.DataFrame, missing: str) -> Mask:
    """Rows without a missing cell: one set of rows for every part of the model."""
    if missing not in ("drop", "raise"):
        raise unknown("choice for missing", missing, ("drop", "raise"))
    if not len(table):
        raise BayesziError("The data have no rows. Check the file, or the filter that made them.")
    absent = table.isna().to_numpy()
    complete = ~absent.any(axis=1)
    if complete.all():
        return complete
    per_column = zip(table.columns, absent.sum(axis=0), strict=True)
    tally = listing((f"{name}: {count:,}" for name, count in per_column if count), 20)
    if missing == "raise":
        row = int(complete.argmin())
        raise BayesziError(
            f"Column {table.columns[absent[row].argmax()]!r} is missing in row {table.index[row]} "
            f"(missing cells by column: {tally}). Fill them in, or pass missing='drop'."
        )
    if not complete.any():
        raise BayesziError(
            f"Every row has a missing value ({tally}). Leave the emptiest column out of the model."
        )
    dropped = f"{np.sum(~complete):,} of {counted(len(table), 'row')}"
    warn(f"Dropped {dropped} with missing values ({tally}).")
    return complete


def frequencies(series: pd.Series) -> Floats:
    """Frequency weights: how many times each row was observed."""
    subject = f"The weights column {series.name!r}"
    weights = finite_numbers(subject, read_column(series), series.index)
    refuse_rows(
        (weights < 0) | (weights % 1 != 0), subject, weights, series.index,
        "Weights are frequencies, whole numbers from 0 up. Survey weights are not supported.",
    )  # fmt: skip
    if not weights.any():
        raise BayesziError(f"{subject} is 0 in every row, which leaves no data.")
    return weights
