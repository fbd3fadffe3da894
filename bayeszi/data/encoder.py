"""One part of a formula applied to rows, in the same way for the fitted rows and for new ones."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.columns import Column, finite_numbers, refuse_rows, refuse_text
from bayeszi.data.contrasts import DesignColumn, design_columns, design_matrix, is_complement
from bayeszi.data.design import Design
from bayeszi.data.functions.factors import as_factor
from bayeszi.data.functions.memory import Memory
from bayeszi.data.grouping import GroupEncoder
from bayeszi.data.labels import positions
from bayeszi.data.rank import dependencies
from bayeszi.data.terms import Part
from bayeszi.errors import BayesziError, listing


@dataclass(frozen=True, eq=False)
class Encoder:
    """All that the fitted rows fixed for good: knots and scalings, levels, columns and groups."""

    part: Part
    memory: Memory
    levels: dict[str, pd.Index]
    """Of the variables that are factors, by label."""
    columns: tuple[DesignColumn, ...]
    grouping: GroupEncoder

    @classmethod
    def learn(
        cls, part: Part, columns: Mapping[str, Column], rows: pd.Index, weights: Floats
    ) -> "Encoder":
        memory, values, levels = Memory(weights), {}, {}
        for each in part.variables:
            value = each.evaluate(columns, memory)
            if isinstance(value, pd.Categorical):
                value = _factor_in_use(each.label, value, rows)
                levels[each.label] = value.categories
            values[each.label] = value
        for each in part.offsets:
            if isinstance(values[each.label], pd.Categorical | dict):
                raise BayesziError(f"The offset {each.label} must be one column of numbers.")
        grouping = GroupEncoder.learn(part.groups, columns, len(rows), memory)
        encoder = cls(
            part, Memory(None, memory.learned), levels, design_columns(part, values), grouping
        )
        # Where x is 0 whenever flag is false, flag:x has nothing to estimate for those rows.
        if spare := [each.name for each in encoder.columns if is_complement(each, values)]:
            encoder = encoder._without_redundant(spare, encoder.encode_fixed(columns, rows))
        return encoder

    def without(self, names: Collection[str]) -> "Encoder":
        return replace(self, columns=tuple(x for x in self.columns if x.name not in names))

    def encode(
        self, columns: Mapping[str, Column], rows: pd.Index, allow_unseen: bool = False
    ) -> Design:
        design = self.encode_fixed(columns, rows)
        groups = self.grouping.encode(columns, rows, self.memory, allow_unseen)
        return replace(design, penalised=tuple(groups))

    def encode_fixed(
        self, columns: Mapping[str, Column], rows: pd.Index, allow_undefined: bool = False
    ) -> Design:
        """The matrix and the offset, without the group terms.

        With `allow_undefined`, a row where a term is not finite is left so, and not refused.
        """
        values = {}
        for each in self.part.variables:
            value = each.evaluate(columns, self.memory)
            if each.label in self.levels:
                values[each.label] = self._with_fitted_levels(each.label, as_factor(value), rows)
            else:
                values[each.label] = _numeric(each.label, value, rows, allow_undefined)
        offsets = [values[each.label] for each in self.part.offsets]
        return Design(
            self.part,
            tuple(column.name for column in self.columns),
            design_matrix(self.columns, values, len(rows)),
            np.sum(offsets, axis=0) if offsets else None,
        )

    def _with_fitted_levels(self, label: str, value: pd.Categorical, rows: pd.Index) -> Any:
        levels = self.levels[label]
        codes = positions(value.categories, levels)[value.codes]
        refuse_rows(
            codes < 0, label, value, rows,
            f"The model was fitted without this level. It knows {listing(levels)}.",
        )  # fmt: skip
        return pd.Categorical.from_codes(codes, levels)

    def _without_redundant(self, spare: list[str], design: Design) -> "Encoder":
        names, matrix = np.array(design.names), design.matrix
        while (
            redundant := dependencies(matrix, design.has_intercept) & np.isin(names, spare)
        ).any():
            kept = np.arange(names.size) != redundant.argmax()
            names, matrix = names[kept], matrix[:, kept]
        return self.without(set(design.names) - set(names))


def _factor_in_use(label: str, value: pd.Categorical, rows: pd.Index) -> pd.Categorical:
    if len(value) != len(rows):
        raise BayesziError(f"{label} must give one value for each row. Use a column in it.")
    value = value.remove_unused_categories()
    if len(value.categories) < 2:
        raise BayesziError(
            f"{label} has the single level {value.categories[0]!r} in the rows used, so it can "
            "have no effect. Remove it from the formula."
        )
    return value


def _numeric(label: str, value: Any, rows: pd.Index, allow_undefined: bool) -> Any:
    if isinstance(value, dict):
        return {key: _numeric(label, x, rows, allow_undefined) for key, x in value.items()}
    if isinstance(value, pd.Categorical):
        refuse_text(label, value, rows)
    if allow_undefined and np.shape(value) == (len(rows),):
        return np.asarray(value, dtype=float)
    return finite_numbers(label, value, rows)
