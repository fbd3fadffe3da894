"""Codes with labels, as Stata, SPSS and R's haven keep them. One rule serves them all."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from bayeszi.data.labels import as_number, written
from bayeszi.errors import listing, warn


@dataclass(frozen=True)
class Decoder:
    missing: Collection[str] = ()
    """The codes and labels that mean missing, as empty text does."""
    codes: Collection[str] = ()
    """The columns that keep their codes."""

    def __call__(self, column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
        if labels or self.missing or not pd.api.types.is_numeric_dtype(column):
            values = column.dropna().unique().tolist()
            if found := [x for x in values if self._is_missing(x) or labels.get(x) in self.missing]:
                column = column.mask(column.isin(found))
        return _labelled(column, labels) if labels and column.name not in self.codes else column

    def _is_missing(self, value: Any) -> bool:
        """A number goes by its value, so that -99.0 is -99. FALSE is no number."""
        if isinstance(value, str) or as_number(value) is None:
            return value == "" or written(value) in self.missing
        return value in self._missing_numbers

    @cached_property
    def _missing_numbers(self) -> set[float | None]:
        return set(map(as_number, self.missing))


def _labelled(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """A factor in the order of its codes if every value is labelled, and otherwise the codes."""
    codes = sorted(column.dropna().unique().tolist())
    named = {code: labels[code] for code in codes if labels.get(code)}
    if not named:
        return column
    if len(named) < len(codes):
        pairs = listing(f"{written(code)} ({label})" for code, label in named.items())
        kind, advice = "numbers", f" For levels, write factor({column.name})."
        if isinstance(codes[0], str):
            kind, advice = "its codes", ""
        warn(
            f"Column {column.name!r} is read as {kind}, among them the labelled {pairs}. If such "
            f"a code means missing, name it in na_values (--na).{advice}"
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
