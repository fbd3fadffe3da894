"""The columns that terms expand to, with formulaic's contrasts and names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.terms import Part, term_label
from bayeszi.errors import BayesziError

Columns = tuple[tuple[str, ...], Floats]
_SHIELD = "\ufdd0"
"""Unicode keeps this for internal use. Without it in front, formulaic would drop a level that
starts with two underscores, and take a column named 1 for the intercept."""


def model_matrix(part: Part, values: Mapping[str, Any], rows: int) -> Columns:
    """The names and the columns, from the value of each variable by its label."""
    if "Intercept" in values:
        raise BayesziError("The name 'Intercept' is taken by the constant term. Rename the column.")
    is_additive = not part.terms[0] and all(len(term) == 1 for term in part.terms[1:])
    return (_main_effects if is_additive else _by_formulaic)(part, values, rows)


def _main_effects(part: Part, values: Mapping[str, Any], rows: int) -> Columns:
    """An intercept and plain terms leave no choice, and formulaic takes longer than sampling."""
    columns: list[tuple[str, Any]] = [("Intercept", 1.0)]
    for label in map(term_label, part.terms[1:]):
        value = values[label]
        if isinstance(value, pd.Categorical):
            levels = list(enumerate(value.categories))[1:]
            columns += [(f"{label}[T.{level}]", value.codes == code) for code, level in levels]
        elif isinstance(value, dict):
            columns += [(f"{label}[{key}]", column) for key, column in value.items()]
        else:
            columns.append((label, value))
    matrix = np.empty((rows, len(columns)), order="F")
    for j, (_, column) in enumerate(columns):
        matrix[:, j] = column
    return tuple(name for name, _ in columns), matrix


def _by_formulaic(part: Part, values: Mapping[str, Any], rows: int) -> Columns:
    """It only looks values up, and evaluates nothing."""
    from formulaic import Formula
    from formulaic.materializers import PandasMaterializer
    from formulaic.parser.types import Factor, Term

    one = [Factor("1", eval_method="literal")]
    keys = {label: _SHIELD * (label == "1") + label for label in values}
    terms = [
        Term([Factor(keys[each.label], eval_method="lookup") for each in term] or one)
        for term in part.terms
    ]
    context = {
        keys[label]: _shielded(value) if isinstance(value, pd.Categorical) else value
        for label, value in values.items()
    }
    materializer = PandasMaterializer(pd.DataFrame(index=pd.RangeIndex(rows)), context=context)
    result = materializer.get_model_matrix(Formula(terms), output="numpy", na_action="ignore")
    names = tuple(name.replace(_SHIELD, "") for name in result.model_spec.column_names)
    return names, np.asarray(result, dtype=float)


def _shielded(factor: pd.Categorical) -> pd.Series:
    hidden = {x: _SHIELD + x for x in factor.categories if isinstance(x, str) and x[:2] == "__"}
    return pd.Series(factor.rename_categories(hidden) if hidden else factor)
