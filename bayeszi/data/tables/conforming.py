"""Give the columns of new rows the meaning that they had in the fitted table.

Codes are matched with the fit's levels, its missing codes are missing, and times get its units.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from bayeszi.data.files.times import SECONDS, YEAR
from bayeszi.data.tables.containers import plain_column
from bayeszi.data.tables.labels import (
    Label,
    as_number,
    plain,
    positions,
    spell_other_numbers,
    written,
)
from bayeszi.data.tables.narrow_floats import narrow_type, widened
from bayeszi.data.tables.provenance import Provenance
from bayeszi.errors import listing, warn


def conformed(
    table: pd.DataFrame, fitted: pd.DataFrame, names: Mapping[str, str], is_file: bool
) -> pd.DataFrame:
    """Return the new `table` with its columns recoded to match those of `fitted`.

    `names` maps each needed column of `fitted` to its name in the new table. `is_file` says whether
    the new table was read from a file.
    """
    old, new = Provenance.of(fitted), Provenance.of(table).about(table, names.values())
    table, codes = table.copy(deep=False), {}
    for name, new_name in names.items():
        rules = _ColumnRules(fitted[name], old, new.renamed({new_name: name}), is_file)
        column, codes[name] = rules.applied(plain_column(table[new_name]).rename(name))
        table[new_name] = column.array
    return replace(old, codes=codes, widened={}).renamed(names).attached_to(table)


class _DistinctCell(NamedTuple):
    """This is a distinct cell of a new column, with its code and its label where they are known."""

    cell: Any
    code: Any
    label: str | None


@dataclass(frozen=True, eq=False)
class _ColumnRules:
    """These rules convert a new column to the meaning of one fitted column.

    `old` is the provenance of the fitted table, and `new` that of the new one.
    """

    fitted: pd.Series
    old: Provenance
    new: Provenance
    is_file: bool

    @property
    def name(self) -> str:
        return str(self.fitted.name)

    def applied(self, column: pd.Series) -> tuple[pd.Series, dict[str, Any]]:
        """Return the column in the fit's terms, and the code of each of its labels."""
        column, codes = self._in_fitted_units(column), self.old.codes.get(self.name, {})
        if codes or self.name in self.new.codes:
            column, codes = self._recoded(column)
        return self._without_missing_codes(column, codes), codes

    def _in_fitted_units(self, column: pd.Series) -> pd.Series:
        """Convert a column to the fitted one's floating-point precision and unit of time."""
        # Fits saved in formats 1 to 5 can hold narrow floats as such, and Stata's years as dates.
        if (narrow := narrow_type(self.fitted)) is not None:
            return column.astype(narrow) if self.name in self.new.widened else column
        old, new = self.old.units.get(self.name), self.new.units.get(self.name)
        if not types.is_numeric_dtype(column := widened(column)):
            return column
        if new == YEAR and types.is_datetime64_dtype(self.fitted):
            return pd.to_datetime(column.map(written), format="%Y", errors="coerce")
        if old != new and old in SECONDS and new in SECONDS:
            return column * SECONDS[new] / SECONDS[old]
        return column

    def _recoded(self, column: pd.Series) -> tuple[pd.Series, dict[str, Any]]:
        """Translate between value labels and codes, where either table has value labels.

        The result is a factor or a column of codes, as the fitted one is, with each label's code.
        """
        codes = self.old.codes.get(self.name, {})
        is_new_factor = isinstance(column.dtype, pd.CategoricalDtype)
        places, distinct = pd.factorize(column, sort=is_new_factor)
        values = [self._value(plain(x), is_new_factor) for x in distinct]
        if codes and isinstance(self.fitted.dtype, pd.CategoricalDtype):
            levels = self._levels_by_code(values)
            codes = codes | {str(level): level.code for level in levels}
            return _factor(list(map(str, levels)), places, column.index), codes
        kept = [codes.get(x.cell, x.cell) if x.code is None else x.code for x in values]
        is_numeric = types.is_numeric_dtype(self.fitted)
        if not (codes or is_numeric):
            return _factor(self._levels_by_label(values, kept), places, column.index), {}
        if is_numeric and None not in map(as_number, kept):
            kept = list(map(as_number, kept))
        if is_new_factor or kept != [x.cell for x in values]:
            column = plain_column(pd.Series(np.array([*kept, None], object)[places], column.index))
        return column, codes

    @cached_property
    def _new_labels(self) -> dict[Any, str]:
        return {code: label for label, code in self.new.codes.get(self.name, {}).items()}

    def _value(self, cell: Any, is_level: bool) -> _DistinctCell:
        """Decide whether a cell is a label or a code, and look up the other in the new file."""
        codes, labels = self.new.codes.get(self.name, {}), self._new_labels
        if cell in codes and (is_level or cell not in labels):
            return _DistinctCell(cell, codes[cell], cell)
        is_code = cell in labels or (codes and not isinstance(cell, str))
        if is_code or (as_number(cell) is not None and types.is_numeric_dtype(self.fitted)):
            return _DistinctCell(cell, cell, labels.get(cell))
        return _DistinctCell(cell, None, None)

    def _levels_by_label(self, values: list[_DistinctCell], codes: list[Any]) -> list[str]:
        """For a fit that knows no codes, take each label, unless only its code is a level."""
        known = self.fitted.dropna().unique()
        labels = [x.label or code for x, code in zip(values, codes, strict=True)]
        by_code = (positions(labels, known) < 0) & (positions(codes, known) >= 0)
        chosen = np.where(by_code, np.array(codes, object), np.array(labels, object))
        return list(map(written, chosen))

    def _levels_by_code(self, values: list[_DistinctCell]) -> list[Label]:
        """Match each value with a fitted value label, or make a new label for it.

        Codes decide, except that a fitted label whose code has changed is matched by its text, with
        a warning.
        """
        codes = self.old.codes[self.name]
        known = [Label(label, code) for label, code in codes.items()]
        by_code, moved = {x.code: x for x in known}, []
        # A value for which the new file gives no code may itself be a label or a code.
        bare = [x.cell for x in values if x.code is None]
        places = dict(zip(bare, positions(bare, known), strict=True))
        are_text_codes = not spell_other_numbers(known)

        def level(value: Any, code: Any, label: str | None) -> Label:
            if places.get(value, -1) >= 0:
                return known[places[value]]
            if code is None and (are_text_codes or not isinstance(value, str)):
                code = as_number(value)
            is_shared = by_code.get(code) == f"{label} ({written(code)})"
            if label is not None and codes.get(label, code) != code and not is_shared:
                moved.append(f"{label!r} ({written(codes[label])}, now {written(code)})")
                return Label(label, codes[label])
            if code in by_code:
                return by_code[code]
            text = label or written(value)
            return Label(f"{text} (unlabelled)" if text in codes else text, code)

        levels = [level(*x) for x in values]
        if moved:
            warn(
                f"In column {self.name!r}, the new rows have other codes than the fitted ones for "
                f"{listing(moved)}. These were matched by their labels."
            )
        return levels

    def _without_missing_codes(self, column: pd.Series, codes: dict[str, Any]) -> pd.Series:
        """Treat the fitted file's codes for missing values as missing in a new file too.

        A table in memory is taken as the user gave it, and only gets a warning.
        """
        named = self.old.options.get("na_values", [])
        ranges = [*self.old.missing.get(self.name, []), *([x, x] for x in named)]
        ranges += ([x, x] for x in map(as_number, named) if x is not None)
        if not ranges or types.is_bool_dtype(column):
            return column
        if types.is_numeric_dtype(column):
            values = meanings = pd.Series(column.dropna().unique())
        else:
            values = pd.Series(list(column.dropna().unique()), dtype=object)
            meanings = pd.Series([codes.get(x, x) for x in values], dtype=object)
        numbers, is_code = pd.to_numeric(meanings, errors="coerce"), np.zeros(len(values), bool)
        for low, high in ranges:
            found = (
                meanings.isin([low]) | values.isin([low])
                if isinstance(low, str)
                else numbers.between(low, high)
            )
            is_code |= found.to_numpy(bool, na_value=False)
        # A value that the fitted column holds was not missing: the code 99 need not match "99.0".
        stray = values[is_code & ~values.isin(self.fitted.dropna().unique())].tolist()
        if stray and not self.is_file:
            warn(
                f"In column {self.name!r}, {listing(map(written, stray))} meant missing in the "
                "fitted file, but is taken as a value here. If it is missing here too, empty those "
                "cells, or give the new file's path so that the fit's na_values apply."
            )
        return column.mask(column.isin(stray)) if stray and self.is_file else column


def _factor(names: list[str], places: Any, index: pd.Index) -> pd.Series:
    """Build a factor from the name of each distinct value, and each row's place among those."""
    merged, levels = pd.factorize(np.array(names, object))
    return pd.Series(pd.Categorical.from_codes(np.append(merged, -1)[places], levels, True), index)
