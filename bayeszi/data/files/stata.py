"""Stata's files, in which any number may carry a label."""

import io
from collections import Counter
from collections.abc import Collection, Mapping

import pandas as pd

from bayeszi.data.labels import written
from bayeszi.errors import listing, warn


def read_stata(content: bytes, missing: Collection[str]) -> pd.DataFrame:
    """`missing` holds codes and labels that stand for a missing value."""
    with pd.read_stata(io.BytesIO(content), convert_categoricals=False, iterator=True) as reader:
        table, label_sets = reader.read(), reader.value_labels()
        # pandas has no public way to ask which set a column uses, and sets may be shared.
        set_names = dict(zip(table.columns, reader._lbllist, strict=True))
    for name, column in table.items():
        labels = {int(code): x for code, x in label_sets.get(set_names[name], {}).items()}
        values = column.dropna().unique().tolist()
        # Missing text is empty text.
        if gone := [x for x in values if x == "" or {written(x), labels.get(x)} & set(missing)]:
            column = column.mask(column.isin(gone))
        table[name] = with_value_labels(column, labels)
    return table


def with_value_labels(column: pd.Series, labels: Mapping[int, str]) -> pd.Series:
    """A factor in the order of its codes if every value is labelled, and otherwise numbers."""
    codes = sorted(column.dropna().unique().tolist()) if labels else []
    named = {code: labels[code] for code in codes if labels.get(code)}
    if not named:
        return column
    if len(named) < len(codes):
        pairs = listing(f"{written(code)} ({label})" for code, label in named.items())
        warn(
            f"Column {column.name!r} is read as numbers, among them the labelled {pairs}. If such "
            f"a code means missing, name it in na_values (--na). For levels, write "
            f"factor({column.name})."
        )
        return column
    uses = Counter(named.values())
    if repeated := [label for label, count in uses.items() if count > 1]:
        warn(
            f"In column {column.name!r}, several codes have the label "
            f"{listing(map(repr, repeated))}. They are kept apart, each with its code."
        )
    levels = [x if uses[x] == 1 else f"{x} ({written(code)})" for code, x in named.items()]
    places = pd.Index(codes).get_indexer(column)
    return pd.Series(pd.Categorical.from_codes(places, levels, ordered=True), column.index)
