"""Accept the kinds of table that users hold, and choose the rows that a model uses."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Mask
from bayeszi.data.files.cells import Labels
from bayeszi.data.files.reading import TableFile
from bayeszi.data.formulas.formula import read_formula
from bayeszi.data.formulas.syntax import PRECEDENCE
from bayeszi.data.formulas.tokens import tokenise
from bayeszi.data.tables.containers import plain_column, to_pandas
from bayeszi.data.tables.provenance import Provenance
from bayeszi.errors import BayesziError, counted, listing, unknown, warn


class Source:
    """A source keeps the user's whole table, for the sake of columns outside the model.

    It pickles as an empty table, so that those columns stay in this process.
    """

    def __init__(self, table: pd.DataFrame | None = None) -> None:
        self.table = pd.DataFrame() if table is None else table.copy(deep=False)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Source, ()


def is_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike | TableFile)


def as_table(data: Any, labels: Labels) -> pd.DataFrame:
    """Make a DataFrame with text for column names, from any kind of table, a dict or a file.

    `labels` tells the reader of a file which columns hold labels rather than numbers.
    """
    if isinstance(data, str | os.PathLike):
        data = TableFile(data)
    table = data.read(labels) if isinstance(data, TableFile) else to_pandas(data)
    if all(isinstance(name, str) for name in table.columns):
        return table
    return table.set_axis([str(name) for name in table.columns], axis="columns")


def table_for(formula: Any, data: Any, by: Iterable[Any] = ()) -> pd.DataFrame:
    """Return the data as a DataFrame, reading a file's columns as the formula uses them.

    `by` names more columns that hold labels. Columns whose names differ from the formula's only in
    letter case are renamed to match.
    """
    tokens = tokenise(formula) if isinstance(formula, str) else []
    symbols = [token.symbol for token in tokens]
    names = [
        token.text
        for before, token, after in zip_longest(["", *symbols[:-1]], tokens, symbols[1:])
        if token and token.kind in ("name", "quoted") and after not in ("(", "=")
        if before != ";" and not (token.text in ("T", "F") and before in ("=", "=="))
    ]
    labels = Labels({})
    if is_file(data):
        uses = read_formula(formula, [x.text for x in tokens], (), PRECEDENCE).uses
        labels = Labels(uses | {str(name): {"factor"} for name in by})
    return with_names(as_table(data, labels), names)


def spelt_in(table: pd.DataFrame, names: Iterable[str]) -> dict[str, str]:
    """Map each name to the table's column, in another letter case if that is unambiguous."""
    names, found = list(names), {}
    for name in names:
        if name in table.columns:
            found[name] = name
            continue
        alike = [x for x in table.columns if x.casefold() == name.casefold()]
        if len(alike) == 1 and alike[0] not in names:
            found[name] = alike[0]
    return found


def with_names(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Rename the columns that differ from these names only in letter case, with a warning."""
    renaming = {old: name for name, old in spelt_in(table, names).items() if old != name}
    if not renaming:
        return table
    warn(
        "Letter case differs, so took the column "
        f"{listing(f'{a} for {b}' for a, b in renaming.items())}."
    )
    provenance = Provenance.of(table).renamed({x: x for x in table.columns} | renaming)
    return provenance.attached_to(table.rename(columns=renaming))


def select_columns(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return the named columns in plain types. Each must be in the table exactly once."""
    counts = Counter(table.columns.tolist())
    for name in names:
        if not isinstance(name, str) or name not in counts:
            raise unknown("column", name, table.columns)
        if counts[name] > 1:
            raise BayesziError(f"Several columns are named {name!r}. Rename all but one.")
    selected = table.take([table.columns.get_loc(x) for x in dict.fromkeys(names)], axis=1)
    for place, (_, column) in enumerate(selected.items()):
        if (plain := plain_column(column)) is not column:
            selected.isetitem(place, plain.array)
    return Provenance.of(table).about(table, selected.columns).attached_to(selected)


def complete_rows(table: pd.DataFrame, missing: str) -> Mask:
    """Mark the rows without a missing cell, which every part of the model then uses.

    The others cause a warning if `missing` is "drop", and an error if it is "raise".
    """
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
