"""The data of a model: checked, merged into distinct rows, and encoded."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.columns import Column, point_out_odd_levels, read_column, refuse_disguised_numbers
from bayeszi.data.design import Design, Encoder
from bayeszi.data.formula import Formula
from bayeszi.data.functions import Memory
from bayeszi.data.merging import merge_rows
from bayeszi.data.rank import require_full_rank
from bayeszi.data.response import ResponseReader
from bayeszi.data.tables import complete_rows, frequencies, select_columns


@dataclass(frozen=True)
class Predictors:
    """Both designs of some rows. Without a zero part, `zero` is a constant that nothing reads."""

    main: Design
    zero: Design

    def __len__(self) -> int:
        return len(self.main.matrix)

    def signature(self) -> list[Floats]:
        return [*self.main.signature(), *self.zero.signature()]

    def take(self, rows: Integers | Mask | slice) -> "Predictors":
        return Predictors(self.main.take(rows), self.zero.take(rows))


@dataclass(frozen=True)
class Observations:
    """Rows, each with how often it was seen: all that a likelihood needs."""

    y: Floats
    weights: Floats
    predictors: Predictors

    @property
    def count(self) -> int:
        return int(self.weights.sum())

    def with_response(self, y: Floats, rows: Integers) -> "Observations":
        """Fresh observations `y`, made at these of our rows."""
        merge = merge_rows([*(x[rows] for x in self.predictors.signature()), y], len(y))
        predictors = self.predictors.take(rows[merge.first])
        return replace(self, y=y[merge.first], weights=merge.total(None), predictors=predictors)


@dataclass(frozen=True)
class Sample:
    """Observations, with the way back to the user's table and forward to new rows."""

    formula: Formula
    table: pd.DataFrame
    """The columns that the model reads, with all rows."""
    weights_column: str | None
    used: Mask
    """Rows of the table that are complete and have a positive weight."""
    distinct_row: Integers
    """For each used row, its place among the observations."""
    observations: Observations
    labels: tuple[object, object] | None
    encoders: tuple[Encoder, Encoder]
    response_memory: Memory

    def each_observation(self) -> tuple[Integers, Integers]:
        """For every observation, a row of weight 2 being two: its table row and distinct row."""
        rows = np.flatnonzero(self.used)
        if self.weights_column is None:
            return rows, self.distinct_row
        times = self.table[self.weights_column].iloc[rows].to_numpy(dtype=np.int64)
        return np.repeat(rows, times), np.repeat(self.distinct_row, times)


def build_sample(
    formula: Formula,
    table: pd.DataFrame,
    read_response: ResponseReader,
    weights_column: str | None = None,
    missing: str = "drop",
    only: frozenset[str] | None = None,
) -> Sample:
    extra = () if weights_column is None else (weights_column,)
    table = select_columns(table, formula.columns + extra).copy()
    used, weights = complete_rows(table, missing), None
    if weights_column is not None:
        weights = frequencies(table[weights_column][used])
        used[used] = weights > 0
        weights = weights[weights > 0]
    rows = table if used.all() else table[used]
    columns = _read_columns(formula, rows)

    merge = merge_rows(columns.values(), len(rows))
    weights, index = merge.total(weights), rows.index[merge.first]
    columns = {name: column[merge.first] for name, column in columns.items()}
    memory = Memory(weights)
    y = formula.response.evaluate(columns, memory)
    response = read_response(formula.response.label, y, index)

    main, zero = (Encoder(part, Memory(weights), only) for part in (formula.main, formula.zero))
    encoders = (main, main if formula.zero == formula.main else zero)
    predictors = encode(encoders, columns, index)
    require_full_rank(predictors.main, "design")
    if predictors.zero is not predictors.main:
        require_full_rank(predictors.zero, "design of the zero part")
    observations = Observations(np.array(response.values), weights, predictors)
    return Sample(
        formula,
        table,
        weights_column,
        used,
        merge.kind,
        observations,
        response.labels,
        encoders,
        memory,
    )


def _read_columns(formula: Formula, rows: pd.DataFrame) -> dict[str, Column]:
    """Read complete rows. Text that stands bare among the predictors must really be labels."""
    columns = {name: read_column(rows[name]) for name in formula.columns}
    bare = {each.label for each in formula.main.variables + formula.zero.variables}
    for name, column in columns.items():
        declared = isinstance(rows[name].dtype, pd.CategoricalDtype)
        if name in bare and isinstance(column, pd.Categorical) and not declared:
            refuse_disguised_numbers(name, column, rows.index)
        if isinstance(column, pd.Categorical):
            point_out_odd_levels(name, column, is_bare=name in bare and not declared)
    return columns


def encode(
    encoders: tuple[Encoder, Encoder],
    columns: dict[str, Column],
    rows: pd.Index,
    allow_unseen: bool = False,
) -> Predictors:
    main = encoders[0].encode(columns, rows, allow_unseen)
    zero = main if encoders[1] is encoders[0] else encoders[1].encode(columns, rows, allow_unseen)
    return Predictors(main, zero)
