"""Decode numbers that carry value labels, as Stata, SPSS and R's haven keep them.

One rule serves them all. Codes that mean missing are removed first. A column then becomes a factor
if every code in it has a label, and otherwise keeps its codes.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.data.tables.labels import as_number, written
from bayeszi.data.tables.narrow_floats import narrow_type, widened
from bayeszi.data.tables.provenance import Provenance, mark_with_codes
from bayeszi.errors import listing, warn


@dataclass(frozen=True)
class Decoder:
    """Decodes one column after another, and notes in `found` what new rows will need to know."""

    missing: Collection[str] = ()
    """The codes and labels that mean missing, as empty text does."""
    codes: Collection[str] = ()
    """The columns that keep their codes."""
    for_new_rows: Collection[str] = ()
    """The columns of a fitted model, in lower case. They keep their codes, to be matched later."""
    earlier: Provenance = field(default_factory=Provenance)
    """For new rows, how the fitted file was read."""
    found: Provenance = field(default_factory=Provenance)

    def __call__(
        self, column: pd.Series, labels: Mapping[Any, str], declared: Sequence[list[Any]] = ()
    ) -> pd.Series:
        """Remove a column's missing codes, and apply its labels.

        `declared` holds the first and last code of each range that the file calls missing.
        """
        name = column.name
        # haven labels its tagged missing values, which are no codes.
        labels = {code: label for code, label in labels.items() if label and pd.notna(code)}
        if (narrow := narrow_type(column)) is not None:
            self.found.widened[name] = narrow.name
            with np.errstate(over="ignore"):  # a code of many digits was rounded as it was stored
                stored = np.array([x for x in self._missing_numbers if x is not None], narrow)
            column = widened(column.mask(column.isin(stored)))
        named = ([code, code] for code, label in labels.items() if label in self.missing)
        if column.dtype.kind != "M" and (ranges := [*declared, *named]):
            self.found.missing[name] = ranges
            for low, high in ranges:
                is_code = column.isin([low]) if low == high else column.between(low, high)
                column = column.mask(is_code)
        if found := self._missing_values(column):
            column = column.mask(column.isin(found))
        if not labels or column.dtype.kind == "M":
            return column
        codes = sorted(column.dropna().unique().tolist())
        levels = _levels(labels, set(codes))
        self.found.codes[name] = {level: code for code, level in levels.items()}
        return column if self.keeps_codes(name) else _labelled(column, codes, labels, levels)

    def keeps_codes(self, name: Any) -> bool:
        return name in self.codes or str(name).casefold() in self.for_new_rows

    def keeps_count(self, name: Any, unit: str) -> bool:
        """Say whether a date stays the stored count of this unit, as `codes` asks now or did."""
        fitted = {key.casefold(): x for key, x in self.earlier.units.items()}
        if is_kept := name in self.codes or fitted.get(str(name).casefold()) == unit:
            self.found.units[name] = unit
        return is_kept

    def _missing_values(self, column: pd.Series) -> list[Any]:
        """List the values in a column that mean missing."""
        if pd.api.types.infer_dtype(column) == "string":
            return list({"", *self.missing}.intersection(column.to_numpy(object)))
        if not self.missing and column.dtype.kind in "biufmM":
            return []
        return list(filter(self._is_missing, column.dropna().unique().tolist()))

    def _is_missing(self, value: Any) -> bool:
        """Tell whether a value means missing. A number goes by its value, so -99.0 is -99.

        FALSE does not count as a number.
        """
        if isinstance(value, str) or as_number(value) is None:
            return value == "" or written(value) in self.missing
        return value in self._missing_numbers

    @cached_property
    def _missing_numbers(self) -> set[float | None]:
        return set(map(as_number, self.missing))


def _levels(labels: Mapping[Any, str], used: set[Any]) -> dict[Any, str]:
    """Name each code by its label, and add the code to a label that would not tell it apart."""
    among_all = Counter(labels.values())
    among_used = Counter(label for code, label in labels.items() if code in used)
    return {
        code: x if (among_used if code in used else among_all)[x] == 1 else f"{x} ({written(code)})"
        for code, x in labels.items()
    }


def _labelled(
    column: pd.Series, codes: list[Any], labels: Mapping[Any, str], levels: Mapping[Any, str]
) -> pd.Series:
    """Make a factor in the order of the codes if every one is labelled, or else keep the codes."""
    named = {code: labels[code] for code in codes if code in labels}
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
    places, names = pd.Index(codes).get_indexer(column), [levels[code] for code in codes]
    factor = pd.Series(pd.Categorical.from_codes(places, names, ordered=True), column.index)
    mark_with_codes(factor, {level: code for code, level in levels.items()})
    return factor
