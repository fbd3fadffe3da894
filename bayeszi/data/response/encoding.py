"""Turn a table's response into numbers, and simulated numbers back into a table's columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.design import TRIALS, Additions
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.left_side import LeftSide
from bayeszi.data.response import trials
from bayeszi.data.response.readers import ResponseReader
from bayeszi.data.tables.columns import Columns
from bayeszi.data.tables.labels import positions


@dataclass(frozen=True)
class Response:
    """A model's response, which knows its columns, its categories and its additions."""

    left: LeftSide
    memory: Memory
    """What the functions before the ~ learned from the fitted rows."""
    labels: tuple[Any, ...] | None = None
    """The categories for which y is 0, 1 and so on. Of two, the event is the last."""

    def learned(self, read: ResponseReader, columns: Columns, rows: pd.Index) -> "Response":
        """Learn the categories, and the state of any functions, from the fitted rows.

        The memory must hold the frequencies of those rows.
        """
        for each in self.left.responses:
            labels = read(each.label, each.evaluate(columns, self.memory), rows).labels
        if self.left.trials:
            self.left.trials.evaluate(columns, self.memory)
        return Response(self.left, Memory(learned=self.memory.learned), labels)

    def values(self, read: ResponseReader, columns: Columns, rows: pd.Index) -> Floats:
        """Read and check y for these rows. Several responses get a column each."""
        first, *others = (
            read(each.label, each.evaluate(columns, self.memory), rows)
            for each in self.left.responses
        )
        if others:
            return np.array([each.values for each in (first, *others)]).T
        if self.left.trials:
            totals = self.additions(columns, rows)[TRIALS]
            trials.require_within(self.left, first.values, totals, rows)
        if self.labels is None or first.labels is None:
            return np.array(first.values)
        return positions(first.labels, self.labels)[first.values.astype(int)].astype(float)

    def additions(self, columns: Columns, rows: pd.Index) -> Additions:
        """Read what is known of each row's response before it is seen."""
        if self.left.trials is None:
            return {}
        return {TRIALS: trials.read(self.left, columns, rows, self.memory)}

    def is_empty(self, columns: Columns, rows: pd.Index) -> Mask:
        """Find the rows whose additions leave nothing to observe, as no trials do."""
        return np.broadcast_to(self.additions(columns, rows).get(TRIALS, 1.0) == 0, len(rows))

    def as_columns(self, y: Any, additions: Additions) -> dict[str, Any]:
        """Write simulated values as the table would hold them, by the label of each column."""
        name = self.left.response.label
        if self.left.joint:
            return {each.label: x for each, x in zip(self.left.joint, y.T, strict=True)}
        if self.left.failures:
            return {name: y, self.left.failures.label: (additions[TRIALS] - y).astype(y.dtype)}
        if self.labels is None:
            return {name: y}
        if isinstance(self.labels[0], str):
            return {name: pd.Categorical.from_codes(y.astype(int), self.labels)}
        return {name: np.array(self.labels)[y.astype(int)]}
