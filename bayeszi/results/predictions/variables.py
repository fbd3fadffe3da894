"""The columns that can be set for a prediction, and the values that they can take."""

import math
from collections.abc import Collection, Iterable, Mapping, Sized
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Integers
from bayeszi.data.new_rows import training_columns
from bayeszi.data.sample import Sample
from bayeszi.data.tables.columns import Column
from bayeszi.data.tables.labels import plain, positions
from bayeszi.errors import BayesziError, listing, unknown

_FEW_VALUES, _QUANTILES = 10, (0.1, 0.25, 0.5, 0.75, 0.9)
"""A number with at most `_FEW_VALUES` values is shown at each, and any other at `_QUANTILES`."""


class Variables:
    """The columns that a model's formula reads, with their values in each distinct fitted row."""

    def __init__(self, sample: Sample) -> None:
        self.sample, formula = sample, sample.formula
        self.columns, self.index = training_columns(sample)
        self.weights = sample.observations.weights
        self.predictors = formula.variable_columns
        self.grouping = tuple(x for x in formula.predictor_columns if x not in self.predictors)
        """The columns that only name groups."""
        self.trials = () if formula.left.failures else formula.left.addition_columns
        """The columns that count trials. They can be predictors too."""
        self.settable = tuple(dict.fromkeys((*self.predictors, *self.grouping, *self.trials)))

    def checked(self, names: Any, argument: str) -> list[str]:
        """Check an argument that is a variable's name, several, or None, and return a list."""
        names = [] if names is None else list(names) if isinstance(names, list | tuple) else [names]
        for i, name in enumerate(names):
            if not (isinstance(name, str) and name in self.settable):
                if self.settable and str(name) not in self.sample.formula.table_columns:
                    raise unknown(f"variable in {argument}:", name, self.settable)
                raise BayesziError(
                    f"{name!r} is no predictor in this model, which has "
                    f"{listing(self.settable, 20) or 'none'}. Add it to the formula, and fit again."
                )
            if name in names[:i]:
                raise BayesziError(f"{argument} has {name} twice. Name it once.")
        return list(names)

    def levels(self, name: str) -> list[Any] | None:
        """Return the values of a factor or two-valued variable, baseline first, or else None."""
        column = self.columns[name]
        is_factor = isinstance(column, pd.Categorical)
        levels = list(column.categories if is_factor else np.unique(column))
        for encoder in self.sample.encoders.values():
            for each in encoder.part.variables:
                coded = encoder.levels.get(each.label)
                if each.columns == (name,) and coded is not None and set(coded) == set(levels):
                    return list(coded)
        return levels if self.is_label(name) or len(levels) == 2 else None

    def is_label(self, name: str) -> bool:
        """Tell whether a variable is categorical, with no meaning between its observed values."""
        column = self.columns[name]
        if isinstance(column, pd.Categorical) or column.dtype == bool:
            return True
        return name in self.grouping or "factor" in self.sample.formula.uses[name]

    def balanced_levels(self, name: str) -> list[Any] | None:
        """Return the levels that a balanced grid weighs equally, or None to hold it at its mean.

        An exposure is a number even if it has only two values.
        """
        parts = self.sample.formula.parts
        is_exposure = name not in self.sample.formula.explanatory_columns and all(
            each.is_smooth for part in parts for each in part.offsets if name in each.columns
        )
        return None if is_exposure and not self.is_label(name) else self.levels(name)

    def mean(self, name: str) -> float:
        """Average over the observations. A centred column gives 0, and not its rounding error."""
        numbers = np.asarray(self.columns[name], float)
        mean = float(np.average(numbers, weights=self.weights))
        return mean if abs(mean) > 1e-9 * np.ptp(numbers) else 0.0

    def offsets_apart_from(self, changing: Collection[str]) -> list[str]:
        """List the labels of the offsets that read no `changing` column."""
        offsets = (each for part in self.sample.formula.parts for each in part.offsets)
        return list(dict.fromkeys(x.label for x in offsets if not {*x.columns} & {*changing}))

    def usual_values(self, name: str) -> list[Any]:
        """Choose default values: a variable's levels, its values if few, or else quantiles."""
        if (levels := self.levels(name)) is not None:
            return levels
        column = self.columns[name]
        if (distinct := np.unique(column)).size <= _FEW_VALUES:
            return distinct.tolist()
        order = np.argsort(column)
        shares = self.weights[order].cumsum() / self.weights.sum()
        quantiles = np.unique(column[order[np.searchsorted(shares, _QUANTILES)]])
        return (quantiles if quantiles.size > 1 else distinct[[0, -1]]).tolist()

    def given_values(self, at: Any) -> dict[str, list[Any]]:
        """Check the user's `at`, and return a list of values for each of its variables."""
        if not isinstance(at, Mapping | None):
            raise BayesziError(f"at must be a dict by variable, as in {{'x': [0, 1]}}, not {at!r}.")
        at = at or {}
        return {name: self._given(name, at[name]) for name in self.checked(list(at), "at")}

    def _given(self, name: str, given: Any) -> list[Any]:
        is_one = isinstance(given, str) or not isinstance(given, Iterable) or np.isscalar(given)
        if is_one or getattr(given, "ndim", 1) == 0:
            given = [given.item() if isinstance(given, np.ndarray) else given]
        if not isinstance(given, Sized) or isinstance(given, Mapping) or not len(given):
            raise BayesziError(f"at[{name!r}] must be a value, or a list of one or more.")
        fix = "Give fewer values."
        limits.require_memory(f"at[{name!r}]", 100 * len(given), limits.GRID_BYTES, fix)
        values = list(given)  # type: ignore[call-overload]
        if self.is_label(name):
            levels = self.levels(name) or []
            places = positions(values, levels)
            for i in np.flatnonzero(places < 0):
                raise unknown(f"level of {name}:", plain(values[i]), levels)
            values = [levels[place] for place in places]
        for x in () if self.is_label(name) else values:
            if isinstance(x, bool) or not (isinstance(x, Real) and math.isfinite(x)):
                raise BayesziError(
                    f"{name} holds numbers, so at needs finite ones for it, not {x!r}."
                )
        if len(set(values)) < len(values):
            raise BayesziError(f"at[{name!r}] has a value twice. Give each once.")
        return list(values)

    def column(self, name: str, values: list[Any], places: Integers) -> Column:
        """Return `values[places]` as a column that is encoded as the fitted one is."""
        if isinstance(fitted := self.columns[name], pd.Categorical):
            codes = fitted.categories.get_indexer(pd.Index(values))
            return type(fitted).from_codes(codes[places], dtype=fitted.dtype)
        return np.array(values, None if self.is_label(name) else float)[places]
