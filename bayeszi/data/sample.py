"""The data of a model: checked, merged into distinct rows, and encoded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.columns import Column
from bayeszi.data.design import Predictors
from bayeszi.data.encoder import Encoder
from bayeszi.data.encodings import Encodings
from bayeszi.data.formula import MEAN, Formula
from bayeszi.data.functions.memory import Memory
from bayeszi.data.labels import positions
from bayeszi.data.merging import merge_rows
from bayeszi.data.rank import require_full_rank
from bayeszi.data.response import ResponseReader
from bayeszi.data.rows import Rows
from bayeszi.data.scrutiny import scrutinise


@dataclass(frozen=True)
class Observations:
    """Rows, each with how often it was seen: all that a likelihood needs."""

    y: Floats
    weights: Floats
    predictors: Predictors

    @property
    def count(self) -> int:
        return int(self.weights.sum())

    def take(self, rows: Mask | slice, parameters: Iterable[str]) -> "Observations":
        """Some rows, with the designs of only these parameters, which spares copying the rest."""
        predictors = self.predictors.only(parameters).take(rows)
        return replace(self, y=self.y[rows], weights=self.weights[rows], predictors=predictors)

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
    def encoders(self) -> Mapping[str, Encoder]:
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
    designs = sample.observations.predictors.designs
    for design, name in {design: name for name, design in reversed(list(designs.items()))}.items():
        require_full_rank(design, "design" if name == MEAN else f"design of {name}")
    return sample


def learn_encodings(formula: Formula, rows: Rows, read_response: ResponseReader) -> Encodings:
    memory = Memory(rows.weights)
    y = formula.response.evaluate(rows.columns, memory)
    labels = read_response(formula.response.label, y, rows.index).labels
    learned = {
        part: Encoder.learn(part, rows.columns, rows.index, rows.weights)
        for part in dict.fromkeys(formula.parts)
    }
    encoders = {name: learned[part] for name, part in formula.predictors}
    return Encodings(formula, encoders, Memory(learned=memory.learned), labels)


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
    encoders: Mapping[str, Encoder],
    columns: dict[str, Column],
    rows: pd.Index,
    allow_unseen: bool = False,
) -> Predictors:
    designs = {x: x.encode(columns, rows, allow_unseen) for x in dict.fromkeys(encoders.values())}
    return Predictors({name: designs[encoder] for name, encoder in encoders.items()})
