"""Build the data of a model: checked, merged into distinct rows, and encoded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.designs.design import Predictors
from bayeszi.data.designs.encoder import Encoder
from bayeszi.data.designs.grouping import Groups
from bayeszi.data.designs.rank import require_full_rank
from bayeszi.data.designs.slopes import scrutinise_slopes
from bayeszi.data.designs.units import with_units
from bayeszi.data.encodings import Encodings
from bayeszi.data.formulas.formula import MEAN, Formula
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.response.encoding import Response
from bayeszi.data.response.readers import ResponseReader
from bayeszi.data.rows import Rows
from bayeszi.data.tables.columns import Columns
from bayeszi.data.tables.merging import merge_rows
from bayeszi.data.tables.scrutiny import scrutinise
from bayeszi.data.tables.stray_cells import (
    naming_stray_words,
    refuse_unsavable_names,
    refuse_unsavable_text,
)


@dataclass(frozen=True)
class Observations:
    """The distinct rows of the data with their weights, which is all that a likelihood needs."""

    y: Floats
    """The response. If there are several, it has a column for each."""
    weights: Floats
    """The weight of each row's log-likelihood: how often it was seen, times its multiplier."""
    predictors: Predictors
    multipliers: Floats | None = None
    """The real weights of `y | weights(w)`."""

    @property
    def count(self) -> float:
        """The total weight."""
        return float(self.weights.sum())

    @property
    def frequencies(self) -> Floats:
        """How often each row was seen."""
        return (
            self.weights if self.multipliers is None else np.round(self.weights / self.multipliers)
        )

    @cached_property
    def distinct_y(self) -> Floats:
        return np.unique(self.y)

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """A family keeps here what it would otherwise compute from these rows many times."""
        return {}

    def take(self, rows: Integers | Mask | slice, parameters: Iterable[str]) -> "Observations":
        """Take some rows with the designs of only these parameters, which spares copying more."""
        multipliers = None if self.multipliers is None else self.multipliers[rows]
        predictors = self.predictors.only(parameters).take(rows)
        return Observations(self.y[rows], self.weights[rows], predictors, multipliers)

    def reweighted(self, weights: Floats) -> "Observations":
        """Give the rows other weights, and leave out those that get 0."""
        kept = replace(self, weights=weights).take(weights > 0, self.predictors.designs)
        if (units := kept.predictors.units) is None:
            return kept
        numbers = np.unique(units, return_inverse=True)[1]
        return replace(kept, predictors=replace(kept.predictors, units=numbers))

    def with_response(self, y: Floats, rows: Integers) -> "Observations":
        """Make observations of a new response `y`, which was simulated at these rows."""
        columns = [*(x[rows] for x in self.predictors.signature()), *np.atleast_2d(y.T)]
        merge = merge_rows(columns, len(y))
        predictors = self.predictors.take(rows[merge.first])
        return Observations(y[merge.first], merge.total(None), predictors)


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
    def response(self) -> Response:
        return self.encodings.response

    @property
    def labels(self) -> tuple[Any, ...] | None:
        return self.encodings.labels

    def each_observation(self) -> tuple[Integers, Integers]:
        """Give every observation's table row and distinct row. A frequency of 2 is two of them."""
        rows = np.flatnonzero(self.used)
        if self.weights_column is None:
            return rows, self.distinct_row
        limits.require_listing(self.observations.frequencies.sum(), rows.size)
        times = self.table[self.weights_column].iloc[rows].to_numpy(dtype=np.int64)
        return np.repeat(rows, times), np.repeat(self.distinct_row, times)


def build_sample(formula: Formula, rows: Rows, read_response: ResponseReader) -> Sample:
    """Check and encode the data of a new model."""
    refuse_unsavable_names([*formula.columns, formula.text])
    refuse_unsavable_text(rows.table, rows.used)
    scrutinise(formula, rows.columns, rows.index, rows.weights, rows.table.attrs)
    with naming_stray_words(rows.columns, rows.index):
        sample = encoded_sample(learn_encodings(formula, rows, read_response), rows, read_response)
    designs = sample.observations.predictors.designs
    for design, name in {design: name for name, design in reversed(list(designs.items()))}.items():
        require_full_rank(design, "design" if name == MEAN else f"design of {name}")
        scrutinise_slopes(design, sample.observations.weights)
    return sample


def learn_encodings(formula: Formula, rows: Rows, read_response: ResponseReader) -> Encodings:
    """Learn from the fitted rows all that later rows need: levels, knots, means and the like."""
    response = Response(formula.left, Memory(rows.weights))
    response = response.learned(read_response, rows.columns, rows.index)
    learned = {
        part: Encoder.learn(part, rows.columns, rows.index, rows.weights)
        for part in dict.fromkeys(formula.parts)
    }
    encoders = {name: learned[part] for name, part in formula.predictors}
    return Encodings(formula, encoders, response.memory, response.labels)


def encoded_sample(encodings: Encodings, rows: Rows, read_response: ResponseReader) -> Sample:
    """Encode the fitted rows, without the checks that only a new model needs."""
    y = encodings.response.values(read_response, rows.columns, rows.index)
    predictors = encode(encodings, rows.columns, rows.index)
    weights = rows.weights if rows.multipliers is None else rows.weights * rows.multipliers
    observations = Observations(y, weights, predictors, rows.multipliers)
    return Sample(
        encodings, rows.table, rows.weights_column, rows.used, rows.distinct_row, observations
    )


def encode(
    encodings: Encodings, columns: Columns, rows: pd.Index, groups: Groups = Groups.FITTED
) -> Predictors:
    """Make the designs of some rows, fitted or new."""
    encoders, unit = encodings.encoders, encodings.formula.left.unit
    additions = encodings.response.additions(columns, rows)
    designs = {x: x.encode(columns, rows, groups) for x in dict.fromkeys(encoders.values())}
    predictors = Predictors({name: designs[x] for name, x in encoders.items()}, additions)
    if unit is None or unit.label not in columns:
        return predictors
    return with_units(predictors, unit.label, columns[unit.label], rows)
