"""Turn rows into the design of one part of a formula, alike for fitted rows and new ones."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self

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
from bayeszi.data.tables.columns import Columns, finite_numbers, refuse_rows, refuse_text
from bayeszi.data.tables.labels import positions
from bayeszi.errors import BayesziError, listing


@dataclass(frozen=True, eq=False)
class Encoder:
    """An encoder holds what the fitted rows fixed: knots, scalings, levels, columns and groups."""

    part: Part
    memory: Memory
    levels: dict[str, pd.Index]
    """This maps the label of each variable that is a factor to its fitted levels."""
    columns: tuple[DesignColumn, ...]
    """These are the columns of the fixed terms, and then the smooths' unpenalised columns."""
    grouping: GroupEncoder
    varying: tuple[tuple[DesignColumn, ...], ...]
    """For each group term, these are the columns whose coefficients vary by group."""
    smooths: tuple[SmoothEncoder, ...]

    @classmethod
    def learn(cls, part: Part, columns: Columns, rows: pd.Index, weights: Floats) -> Self:
        """Learn a part's encoding from the distinct fitted rows and their frequencies."""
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
        # The earliest redundant column is dropped, so s(x) keeps its line beside s(x, by=g).
        by_first = sorted(smooths, key=lambda smooth: smooth.term.by is None)
        lines = tuple(column for smooth in by_first for column in smooth.unpenalised())
        memory = Memory(learned=memory.learned)
        encoder = cls(part, memory, levels, fixed + lines, grouping, varying, smooths)
        # Two kinds of column are dropped silently if redundant: a smooth's line, as in x + s(x),
        # and a logical's complement, as in flag:x where x is 0 whenever flag is false.
        if droppable := [x.name for x in encoder.columns if x in lines or is_complement(x, values)]:
            design = encoder._fixed(encoder._values(columns, rows), len(rows))
            is_dropped = redundant(design, np.isin(design.names, droppable))
            encoder = encoder.without(list(compress(design.names, is_dropped)))
        return encoder

    def baseline(self, design: Design) -> list[int]:
        """Find the intercept's column, or those of a term that replaces it, as g does in 0 + g."""
        terms = (places_of(term, self.part.terms, self.columns) for term in self.part.terms)
        return next((x for x in terms if np.allclose(design.matrix[:, x].sum(axis=1), 1)), [])

    def without(self, names: Collection[str]) -> Self:
        """Return an encoder that lacks the fixed columns with these names."""
        return replace(self, columns=tuple(x for x in self.columns if x.name not in names))

    def encode(self, columns: Columns, rows: pd.Index, groups: Groups = Groups.FITTED) -> Design:
        """Build the design of these rows. Warn if a smooth is extrapolated."""
        values = self._values(columns, rows)
        for smooth in self.smooths:
            smooth.point_out_extrapolation(values)
        factors = self.part.factors
        found = {x: self.grouping.encode(x, columns, rows, self.memory, groups) for x in factors}
        return self._design(values, len(rows), [found[x.factor] for x in self.part.groups])

    def encode_in_groups_of(
        self, fitted: Design, columns: Columns, rows: pd.Index, allow_undefined: bool = False
    ) -> Design:
        """Build a design for the rows of `fitted` with other values, keeping each in its groups.

        With `allow_undefined`, a term that is not finite in some row is left so, and not refused.
        """
        groups = [Membership(x.levels, x.level, x.unseen) for x in fitted.of_kind(GROUP)]
        return self._design(self._values(columns, rows, allow_undefined), len(rows), groups)

    def _values(
        self, columns: Columns, rows: pd.Index, allow_undefined: bool = False
    ) -> dict[str, Any]:
        """Evaluate each variable, and each smooth's centred line, by label."""
        values = {}
        for each in self.part.variables:
            value = each.evaluate(columns, self.memory)
            if each.label in self.levels:
                values[each.label] = self._with_fitted_levels(each.label, as_factor(value), rows)
            else:
                values[each.label] = _numeric(each.label, value, rows, allow_undefined)
        return values | {smooth.term.name: smooth.line(values) for smooth in self.smooths}

    def _fixed(self, values: Mapping[str, Any], rows: int) -> Design:
        """Build the design without its group terms and penalised splines."""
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
        """Return the labels of the factors, and of the variables that have only two values.

        I(x^2) beside a numeric x is left out, since it has two values only for one origin of x.
        """
        numbers = [x for x in self.part.explanatory if x.label not in self.levels]
        two_valued = [x for x in numbers if has_two_values(values[x.label])]
        numeric = {name for x in numbers if x not in two_valued for name in x.columns}
        kept = (x for x in two_valued if x.columns == (x.label,) or numeric.isdisjoint(x.columns))
        return {*self.levels, *(each.label for each in kept)}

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
        """Recode a factor to the fitted levels, refusing a level that the fit has not seen."""
        levels = self.levels[label]
        codes = positions(value.categories, levels)[value.codes]
        refuse_rows(
            codes < 0, label, value, rows,
            f"The model was fitted without this level. It knows {listing(levels)}.",
        )  # fmt: skip
        return pd.Categorical.from_codes(codes, levels)


def _factor_in_use(label: str, value: pd.Categorical, rows: pd.Index) -> pd.Categorical:
    """Drop a factor's unused levels, and refuse it unless at least two remain."""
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
    """Convert a variable or a basis to floats, which must be finite unless `allow_undefined`."""
    if isinstance(value, dict):
        return {key: _numeric(label, x, rows, allow_undefined) for key, x in value.items()}
    if isinstance(value, pd.Categorical):
        refuse_text(label, value, rows)
    if allow_undefined and np.shape(value) == (len(rows),):
        return np.asarray(value, dtype=float)
    return finite_numbers(label, value, rows)
