"""Encode the rows to predict for, exactly as the fitted rows were."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.designs.design import Predictors
from bayeszi.data.designs.grouping import Groups
from bayeszi.data.files.cells import Labels
from bayeszi.data.response.readers import ResponseReader
from bayeszi.data.sample import Sample, encode
from bayeszi.data.tables.columns import Column, read_column
from bayeszi.data.tables.conforming import conformed
from bayeszi.data.tables.intake import as_table, is_file, select_columns, spelt_in, with_names
from bayeszi.data.tables.merging import merge_rows
from bayeszi.data.tables.provenance import Provenance
from bayeszi.data.tables.stray_cells import naming_stray_words, refuse_unsavable_text
from bayeszi.errors import BayesziError, choose, listing, warn

NEW_LEVELS = {"raise": Groups.FITTED, "sample": Groups.ANY}


@dataclass(frozen=True)
class NewRows:
    """Rows to predict for. `predictors` and `y` hold the distinct ones among the `complete`."""

    index: pd.Index
    complete: Mask
    distinct_row: Integers
    predictors: Predictors
    y: Floats | None

    def spread(self, values: Floats) -> Floats:
        """Expand a result for each distinct row to one for each input row, or NaN if incomplete."""
        result = np.full((len(self.index), *values.shape[1:]), np.nan)
        result[self.complete] = values[self.distinct_row]
        return result


def new_rows(
    sample: Sample,
    data: Any,
    read_response: ResponseReader | None = None,
    new_levels: str = "raise",
    with_units: bool = False,
    with_groups: bool = True,
) -> NewRows:
    """Encode `data`, or with None the fitted table. The response is read only given a reader."""
    groups = choose("choice for new_levels", new_levels, NEW_LEVELS)
    groups = groups if with_groups else Groups.UNREAD
    names = sample.formula.columns_to_predict(bool(read_response), with_units, with_groups)
    table = sample.table if data is None else with_names(new_table(sample, data, names), names)
    if absent := [name for name in names if name not in table.columns]:
        formula, why = sample.formula, ""
        if (trials := formula.left.trials) and set(absent) & set(trials.columns):
            why = f" New rows need their trials, {trials.label}; 1 gives a probability."
        if (unit := formula.left.unit) and unit.label in absent:
            why += f" Rows with the same {unit.label} are in one component; any labels will do."
        if set(absent) <= set(formula.predictor_columns) - set(formula.variable_columns):
            why += " To predict without groups, set groups (--groups) to 'typical' or 'average'."
        raise BayesziError(
            f"The new data lack the column {listing(map(repr, absent))}, which this prediction "
            f"needs.{why} They have: {listing(table.columns, 20)}."
        )
    table = select_columns(table, names)
    if data is not None:
        refuse_unsavable_text(table)
    complete = table.notna().all(axis="columns").to_numpy()
    try:
        complete = _not_empty(sample, table, complete)
        return _encoded(sample, table, complete, read_response, groups)
    except BayesziError as error:
        if data is not None:
            raise
        warn(f"Rows that were left out of the fit get no prediction. {error}")
        return _encoded(sample, table, sample.used, read_response, groups)


def new_table(sample: Sample, data: Any, names: Sequence[str]) -> pd.DataFrame:
    """Read new rows by the rules of the fitted ones. `names` are the columns that will be used."""
    fitted = sample.table
    table = as_table(data, _expected(sample, names) if is_file(data) else Labels({}))
    repeated = set(table.columns[table.columns.duplicated()])
    found = {name: x for name, x in spelt_in(table, names).items() if x not in repeated}
    return conformed(table, fitted, found, is_file(data))


def _expected(sample: Sample, names: Sequence[str]) -> Labels:
    """Have a new file's columns read as labels if they were labels when fitted."""
    labelled, earlier = {}, Provenance.of(sample.table)
    for name, column in sample.table.items():
        is_factor = isinstance(column.dtype, pd.CategoricalDtype)
        values = column.cat.categories if is_factor else column
        if types.infer_dtype(values) == "string":
            labelled[name] = set(values.dropna().unique())
    return Labels(sample.formula.uses, labelled, names, earlier)


def _not_empty(sample: Sample, table: pd.DataFrame, complete: Mask) -> Mask:
    """Count a row as incomplete if it has nothing to predict, as one without trials has."""
    names, complete = sample.formula.left.addition_columns, complete.copy()
    if names and complete.any():
        rows = table[complete]
        columns = {name: read_column(rows[name]) for name in names}
        with naming_stray_words(columns, rows.index):
            complete[complete] = ~sample.response.is_empty(columns, rows.index)
    return complete


def _encoded(
    sample: Sample,
    table: pd.DataFrame,
    complete: Mask,
    read_response: ResponseReader | None,
    groups: Groups,
) -> NewRows:
    if not complete.any():
        none, fitted = np.zeros(0, np.int64), sample.observations
        return NewRows(table.index, complete, none, fitted.predictors.take(none), fitted.y[:0])
    rows = table[complete]
    columns = {name: read_column(rows[name]) for name in rows}
    merge = merge_rows(columns.values(), len(rows))
    columns, index = {name: x[merge.first] for name, x in columns.items()}, rows.index[merge.first]
    y = None
    with naming_stray_words(columns, index):
        if read_response:
            y = sample.response.values(read_response, columns, index)
        predictors = encode(sample.encodings, columns, index, groups)
    return NewRows(table.index, complete, merge.kind, predictors, y)


def training_columns(sample: Sample) -> tuple[dict[str, Column], pd.Index]:
    """Give the columns that a prediction needs, at one table row for each distinct row."""
    first = np.empty(len(sample.observations.y), np.int64)
    first[sample.distinct_row] = np.flatnonzero(sample.used)
    rows = sample.table.iloc[first]
    names = sample.formula.columns_to_predict(False, False, True)
    return {name: read_column(rows[name]) for name in names}, rows.index
