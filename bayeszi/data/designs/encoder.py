"""One part of a formula applied to rows, in the same way for the fitted rows and for new ones."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.grouping import GroupEncoder, Groups, Membership
from bayeszi.data.designs.penalised_terms import GROUP, PenalisedTerm
from bayeszi.data.designs.rank import redundant
from bayeszi.data.designs.smooths import SmoothEncoder
from bayeszi.data.designs.treatment_coding import (
    DesignColumn,
    design_columns,
    design_matrix,
    has_two_values,
    is_complement,
    places_of,
)
from bayeszi.data.formulas.functions.factors import as_factor
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.terms import Part, term_label
from bayeszi.data.tables.columns import Column, finite_numbers, refuse_rows, refuse_text
from bayeszi.data.tables.labels import positions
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
    varying: tuple[tuple[DesignColumn, ...], ...]
    """The columns of each group term."""
    smooths: tuple[SmoothEncoder, ...]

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
            elif any(each in smooth.variables for smooth in part.smooths):
                _numeric(each.label, value, rows, allow_undefined=False)
            values[each.label] = value
        for each in part.offsets:
            if isinstance(values[each.label], pd.Categorical):
                finite_numbers(f"The offset {each.label}", values[each.label], rows)
            if isinstance(values[each.label], dict):
                raise BayesziError(f"The offset {each.label} must be one column of numbers.")
        grouping = GroupEncoder.learn(part.factors, columns, len(rows), memory)
        varying = tuple(design_columns(Part(group.varying), values) for group in part.groups)
        smooths = tuple(SmoothEncoder.learn(x, part, values, weights) for x in part.smooths)
        fixed = design_columns(part, values)
        # Of redundant columns the first goes, so that s(x) keeps its line beside s(x, by=g).
        by_first = sorted(smooths, key=lambda smooth: smooth.term.by is None)
        lines = tuple(column for smooth in by_first for column in smooth.unpenalised())
        encoder = cls(
            part, Memory(None, memory.learned), levels, fixed + lines, grouping, varying, smooths
        )
        # Where x is 0 whenever flag is false, flag:x has nothing to estimate for those rows. And
        # in x + s(x), the smooth needs no line.
        if spare := [x.name for x in encoder.columns if x in lines or is_complement(x, values)]:
            design = encoder._fixed(encoder._values(columns, rows), len(rows))
            lost = redundant(design, np.isin(design.names, spare))
            encoder = encoder.without(list(compress(design.names, lost)))
        return encoder

    def baseline(self, design: Design) -> list[int]:
        """The intercept's column, or those of a term that stands in for it, as g does in 0 + g."""
        terms = (places_of(term, self.part.terms, self.columns) for term in self.part.terms)
        return next((x for x in terms if np.allclose(design.matrix[:, x].sum(axis=1), 1)), [])

    def without(self, names: Collection[str]) -> "Encoder":
        return replace(self, columns=tuple(x for x in self.columns if x.name not in names))

    def encode(
        self, columns: Mapping[str, Column], rows: pd.Index, groups: Groups = Groups.FITTED
    ) -> Design:
        values = self._values(columns, rows)
        for smooth in self.smooths:
            smooth.point_out_extrapolation(values)
        found = self.grouping.encode(columns, rows, self.memory, groups)
        by_factor = dict(zip(self.part.factors, found, strict=True))
        return self._design(values, len(rows), [by_factor[x.factor] for x in self.part.groups])

    def encode_in_groups_of(
        self,
        fitted: Design,
        columns: Mapping[str, Column],
        rows: pd.Index,
        allow_undefined: bool = False,
    ) -> Design:
        """The same rows with other values, each still in the groups that it has in `fitted`.

        With `allow_undefined`, a row where a term is not finite is left so, and not refused.
        """
        groups = [Membership(x.levels, x.level, x.unseen) for x in fitted.of_kind(GROUP)]
        return self._design(self._values(columns, rows, allow_undefined), len(rows), groups)

    def _values(
        self, columns: Mapping[str, Column], rows: pd.Index, allow_undefined: bool = False
    ) -> dict[str, Any]:
        values = {}
        for each in self.part.variables:
            value = each.evaluate(columns, self.memory)
            if each.label in self.levels:
                values[each.label] = self._with_fitted_levels(each.label, as_factor(value), rows)
            else:
                values[each.label] = _numeric(each.label, value, rows, allow_undefined)
        return values | {smooth.term.name: smooth.line(values) for smooth in self.smooths}

    def _fixed(self, values: Mapping[str, Any], rows: int) -> Design:
        offsets, factors = [values[x.label] for x in self.part.offsets], self._factors(values)
        variables = (frozenset(label for label, _ in column.pieces) for column in self.columns)
        return Design(
            self.part,
            tuple(column.name for column in self.columns),
            design_matrix(self.columns, values, rows),
            np.sum(offsets, axis=0) if offsets else None,
            factors=tuple(each if each <= factors else None for each in variables),
        )

    def _factors(self, values: Mapping[str, Any]) -> set[str]:
        """The labels of the factors, and of the variables that have only two values.

        I(x^2) beside x is numeric even so, as it has two values only for one origin of x.
        """
        numbers = [x for x in self.part.explanatory if x.label not in self.levels]
        two_valued = [x for x in numbers if has_two_values(values[x.label])]
        measured = {name for x in numbers if x not in two_valued for name in x.columns}
        own = (x for x in two_valued if x.columns == (x.label,) or measured.isdisjoint(x.columns))
        return {*self.levels, *(each.label for each in own)}

    def _design(self, values: Mapping[str, Any], rows: int, groups: list[Membership]) -> Design:
        terms = [
            PenalisedTerm(
                GROUP,
                term_label(group.factor),
                tuple(column.name for column in columns),
                basis=design_matrix(columns, values, rows) if group.has_slopes else None,
                is_correlated=group.is_correlated and len(columns) > 1,
                **membership._asdict(),
            )
            for group, columns, membership in zip(
                self.part.groups, self.varying, groups, strict=True
            )
        ]
        terms += (term for smooth in self.smooths for term in smooth.encode(values, rows))
        return replace(self._fixed(values, rows), penalised=tuple(terms))

    def _with_fitted_levels(self, label: str, value: pd.Categorical, rows: pd.Index) -> Any:
        levels = self.levels[label]
        codes = positions(value.categories, levels)[value.codes]
        refuse_rows(
            codes < 0, label, value, rows,
            f"The model was fitted without this level. It knows {listing(levels)}.",
        )  # fmt: skip
        return pd.Categorical.from_codes(codes, levels)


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
