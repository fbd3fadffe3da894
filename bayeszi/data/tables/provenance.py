"""How a table was read from its file, kept so that new rows can be read by the same rules."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import pandas as pd

_KEY = "bayeszi_provenance"
_BY_COLUMN = ("codes", "missing", "units", "widened")


@dataclass(frozen=True)
class Provenance:
    """What a file said that its table cannot. It travels in the table's `attrs`.

    There it is JSON text, because pandas copies `attrs` at every step and writes them to Parquet.
    """

    options: dict[str, Any] = field(default_factory=dict)
    """The options of `read_table` that were given, and a code page that was guessed."""
    dialect: dict[str, str] = field(default_factory=dict)
    """The `sep` and the `decimal` mark of a text file whose numbers depend on them."""
    codes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each column with value labels, the code of each label."""
    missing: dict[str, list[list[Any]]] = field(default_factory=dict)
    """For each column, the first and last code of every range that means missing."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit of each column that holds time as plain numbers."""
    widened: dict[str, str] = field(default_factory=dict)
    """The type in the file of each column that held floats of less than 64 bits."""

    @staticmethod
    def of(table: pd.DataFrame | pd.Series) -> "Provenance":
        return _parsed(text) if isinstance(text := table.attrs.get(_KEY), str) else Provenance()

    def to_record(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}

    def attached_to(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.copy(deep=False)
        table.attrs = {key: x for key, x in table.attrs.items() if key != _KEY}
        if record := self.to_record():
            table.attrs[_KEY] = json.dumps(record)
        return table

    def renamed(self, names: Mapping[str, str]) -> "Provenance":
        """Keep the facts about these columns only, each under its new name."""
        facts = {
            kind: {new: own[old] for old, new in names.items() if old in own}
            for kind in _BY_COLUMN
            if (own := getattr(self, kind))
        }
        return replace(self, **facts)

    def about(self, table: pd.DataFrame, names: Iterable[str]) -> "Provenance":
        """Keep the facts about these columns of the table, which may have changed since."""
        names = list(names)
        codes = {name: own for name in names if (own := self._codes_now(table[name]))}
        return replace(self.renamed({name: name for name in names}), codes=codes)

    def _codes_now(self, column: pd.Series) -> dict[str, Any]:
        """Find a column's codes. A factor that the user has given other levels has none."""
        codes = self.codes.get(column.name, {})
        if not isinstance(dtype := column.dtype, pd.CategoricalDtype):
            return codes
        codes = getattr(dtype, _KEY, codes)
        return codes if codes and set(dtype.categories) <= codes.keys() else {}


def mark_with_codes(factor: pd.Series, codes: dict[str, Any]) -> None:
    """Note the codes on the factor's own type, which outlasts a renaming and a merge.

    `attrs` do neither, but they outlast pickling and Parquet, so both hold the codes.
    """
    setattr(factor.dtype, _KEY, codes)


@lru_cache(maxsize=8)
def _parsed(text: str) -> Provenance:
    try:
        return Provenance(**json.loads(text))
    except (TypeError, ValueError):  # a Parquet file can bring any attrs
        return Provenance()
