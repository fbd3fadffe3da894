"""Record how a table was read from its file, so that new rows can be read by the same rules."""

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
    """A provenance holds the facts about a file that a DataFrame has no place for.

    It travels in the table's `attrs` as JSON text, because pandas copies `attrs` at every step and
    writes them to Parquet.
    """

    options: dict[str, Any] = field(default_factory=dict)
    """These are the options given to `read_table`, and any code page that was guessed."""
    dialect: dict[str, str] = field(default_factory=dict)
    """These are the `sep` and `decimal` mark of a text file whose numbers depend on them."""
    codes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each column with value labels, this gives the code of each label."""
    missing: dict[str, list[list[Any]]] = field(default_factory=dict)
    """For each column, this gives the first and last code of every range that means missing."""
    units: dict[str, str] = field(default_factory=dict)
    """This gives the unit of each column that holds time as plain numbers."""
    widened: dict[str, str] = field(default_factory=dict)
    """This gives the file's type for each column that held floats of fewer than 64 bits."""

    @staticmethod
    def of(table: pd.DataFrame | pd.Series) -> "Provenance":
        """Read a table's provenance, which is empty if it has none or an unreadable one."""
        return _parsed(text) if isinstance(text := table.attrs.get(_KEY), str) else Provenance()

    def to_record(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value}

    def attached_to(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a shallow copy of the table that carries this provenance and no other."""
        table = table.copy(deep=False)
        table.attrs = {key: x for key, x in table.attrs.items() if key != _KEY}
        if record := self.to_record():
            table.attrs[_KEY] = json.dumps(record)
        return table

    def renamed(self, names: Mapping[str, str]) -> "Provenance":
        """Keep the facts about these columns only, each under its new name."""
        facts = {
            kind: {new: by_column[old] for old, new in names.items() if old in by_column}
            for kind in _BY_COLUMN
            if (by_column := getattr(self, kind))
        }
        return replace(self, **facts)

    def about(self, table: pd.DataFrame, names: Iterable[str]) -> "Provenance":
        """Keep the facts about these columns of the table, which may have changed since."""
        names = list(names)
        codes = {name: current for name in names if (current := self._codes_now(table[name]))}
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

    `attrs` outlast neither, but they do outlast pickling and Parquet, so both hold the codes.
    """
    setattr(factor.dtype, _KEY, codes)


@lru_cache(maxsize=8)
def _parsed(text: str) -> Provenance:
    try:
        return Provenance(**json.loads(text))
    except (TypeError, ValueError):  # a Parquet file can bring any attrs
        return Provenance()
