"""The data of a model: checked, merged into distinct rows, and encoded."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.columns import Column
from bayeszi.data.design import Design
from bayeszi.data.encoder import Encoder
from bayeszi.data.encodings import Encodings
from bayeszi.data.formula import Formula
from bayeszi.data.functions.memory import Memory
from bayeszi.data.labels import positions
from bayeszi.data.merging import merge_rows
from bayeszi.data.rank import require_full_rank
from bayeszi.data.response import ResponseReader
from bayeszi.data.rows import Rows
from bayeszi.data.scrutiny import scrutinise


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

    encodings: Encodings
    table: pd.DataFrame
    """The columns that the model reads, with all rows."""
    weights_column: str | None
    used: Mask
    """Rows of the table that are complete and have a positive weight."""
    distinct_row: Integers
    """For each used row, its place among the observations."""
    observations: Observations

    @property
    def formula(self) -> Formula:
        return self.encodings.formula

    @property
    def encoders(self) -> tuple[Encoder, Encoder]:
        return self.encodings.encoders

    @property
    def labels(self) -> tuple[Any, Any] | None:
        return self.encodings.labels

    def each_observation(self) -> tuple[Integers, Integers]:
        """For every observation, a row of weight 2 being two: its table row and distinct row."""
        rows = np.flatnonzero(self.used)
        if self.weights_column is None:
            return rows, self.distinct_row
        times = self.table[self.weights_column].iloc[rows].to_numpy(dtype=np.int64)
        return np.repeat(rows, times), np.repeat(self.distinct_row, times)


def build_sample(formula: Formula, rows: Rows, read_response: ResponseReader) -> Sample:
    """For a new model, whose data are checked."""
    scrutinise(formula, rows.columns, rows.index, rows.weights, rows.table.attrs)
    sample = encoded_sample(learn_encodings(formula, rows, read_response), rows, read_response)
    predictors = sample.observations.predictors
    require_full_rank(predictors.main, "design")
    if predictors.zero is not predictors.main:
        require_full_rank(predictors.zero, "design of the zero part")
    return sample


def learn_encodings(formula: Formula, rows: Rows, read_response: ResponseReader) -> Encodings:
    memory = Memory(rows.weights)
    y = formula.response.evaluate(rows.columns, memory)
    labels = read_response(formula.response.label, y, rows.index).labels
    main = zero = Encoder.learn(formula.main, rows.columns, rows.index, rows.weights)
    if formula.zero != formula.main:
        zero = Encoder.learn(formula.zero, rows.columns, rows.index, rows.weights)
    return Encodings(formula, (main, zero), Memory(learned=memory.learned), labels)


def encoded_sample(encodings: Encodings, rows: Rows, read_response: ResponseReader) -> Sample:
    y = encode_response(encodings, read_response, rows.columns, rows.index)
    predictors = encode(encodings.encoders, rows.columns, rows.index)
    observations = Observations(y, rows.weights, predictors)
    return Sample(
        encodings, rows.table, rows.weights_column, rows.used, rows.distinct_row, observations
    )


def encode_response(
    encodings: Encodings, read_response: ResponseReader, columns: dict[str, Column], rows: pd.Index
) -> Floats:
    variable = encodings.formula.response
    y = variable.evaluate(columns, encodings.response_memory)
    response = read_response(variable.label, y, rows)
    if encodings.labels is None or response.labels is None:
        return np.array(response.values)
    return positions(response.labels, encodings.labels)[response.values.astype(int)].astype(float)


def encode(
    encoders: tuple[Encoder, Encoder],
    columns: dict[str, Column],
    rows: pd.Index,
    allow_unseen: bool = False,
) -> Predictors:
    main = encoders[0].encode(columns, rows, allow_unseen)
    zero = main if encoders[1] is encoders[0] else encoders[1].encode(columns, rows, allow_unseen)
    return Predictors(main, zero)
