"""A DataFrame that prints what its numbers are."""

import html
from typing import Any

import pandas as pd

HEADING = "heading"
"""Its key in `attrs`."""


class _AnyFrame(type):
    def __instancecheck__(cls, instance: Any) -> bool:
        """pandas' `assert_frame_equal` must take a plain table for an equal one of ours."""
        return isinstance(instance, pd.DataFrame)


class HeadedTable(pd.DataFrame, metaclass=_AnyFrame):
    """The heading outlasts slicing and rounding, as `attrs` do."""

    @classmethod
    def of(cls, table: pd.DataFrame, *lines: str) -> pd.DataFrame:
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
        """As a plain table, which opens without bayeszi."""
        return pd.DataFrame, (), self.__getstate__()
