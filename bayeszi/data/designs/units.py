"""A unit is a set of rows with one id (`membership_by`), which share a mixture component."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeszi.data.designs.design import Predictors
from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.formula import WEIGHT, Formula
from bayeszi.data.rows import Rows
from bayeszi.data.tables.columns import Column
from bayeszi.data.tables.labels import written
from bayeszi.data.tables.merging import merge_rows
from bayeszi.errors import BayesziError

_MANY_LEVELS = 10
"""A column with fewer distinct values than this is never taken for an id."""
_NAME_OF_AN_ID = re.compile(r"(?i:(^|[\W_])id($|[\W_])|subject|patient|person)|[a-z]I[Dd]$")


def with_units(predictors: Predictors, name: str, ids: Column, rows: pd.Index) -> Predictors:
    """Number each row's unit, refusing predictors of the weights that vary within a unit."""
    merge, design = merge_rows([ids], len(rows)), predictors[WEIGHT]
    differs = design.matrix != design.matrix[merge.first][merge.kind]
    for row, column in np.argwhere(differs)[:1]:
        raise BayesziError(
            f"The weights depend on {design.names[column]}, which varies within {name} "
            f"{written(ids[row])} (rows {rows[merge.first[merge.kind[row]]]} and {rows[row]}). All "
            f"rows of one {name} are in one component, so use a value for each {name}, such as its "
            "first or its mean, or move the predictor before the |."
        )
    return replace(predictors, units=merge.kind)


def refuse_an_id_as_predictor(formula: Formula, rows: Rows) -> None:
    """Refuse a mixture's `y ~ x | id`, which in flexmix names units, but here predicts weights.

    A lone column after the | looks like an id if it has many values, some of which recur. If it is
    numeric, they must also be whole, and either be equally frequent or have a name like an id's.
    """
    part = formula.part(WEIGHT)
    if formula.left.unit or len(part.columns) != 1:
        return
    [name] = part.columns
    if part.variables != (Expression.column(name),):
        return
    column = rows.columns[name]
    counts = merge_rows([column], len(column)).total(rows.weights)
    if counts.size < _MANY_LEVELS or counts.max() < 2:
        return
    if isinstance(column, pd.Categorical):
        as_predictor = f"factor({name})"
    elif not np.any(column % 1) and (not np.ptp(counts) or _NAME_OF_AN_ID.search(name)):
        as_predictor = f"I({name})"
    else:
        return
    raise BayesziError(
        f"After the | come predictors of the weights, but {name} looks like an id: it has "
        f"{counts.size:,} values that recur. To keep the rows of each in one component, as "
        f"flexmix does with this formula, leave out '| {name}' and give membership_by={name!r}. "
        f"If it is a predictor, write {as_predictor}."
    )
