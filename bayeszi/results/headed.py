"""A DataFrame that prints a heading, which says what its numbers are."""

import html
from typing import Any

import pandas as pd

HEADING = "heading"
"""The key under which `attrs` holds the heading."""


class _AnyFrame(type):
    def __instancecheck__(cls, instance: Any) -> bool:
        """Count any DataFrame as a HeadedTable, so that `assert_frame_equal` can compare them."""
        return isinstance(instance, pd.DataFrame)


class HeadedTable(pd.DataFrame, metaclass=_AnyFrame):
    """A table with a heading, which is kept in `attrs` and so survives slicing and rounding."""

    @classmethod
    def of(cls, table: pd.DataFrame, *lines: str) -> pd.DataFrame:
        """Give a table a heading made of those `lines` that are not empty."""
        result = cls(table)
        result.attrs[HEADING] = "\n".join(filter(None, lines))
        return result

    @property
    def _constructor(self) -> type["HeadedTable"]:
        return HeadedTable

    def __repr__(self) -> str:
        return "\n".join(filter(None, [self.attrs.get(HEADING), super().__repr__()]))

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        if table is None or HEADING not in self.attrs:
            return table
        return f'<p style="white-space: pre-line">{html.escape(self.attrs[HEADING])}</p>\n{table}'

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as a plain DataFrame, which can be opened without bayeszi."""
        return pd.DataFrame, (), self.__getstate__()
