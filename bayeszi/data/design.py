"""Design matrices: one part of a formula applied to rows, the same way for old rows and new."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.columns import Column, refuse_rows, refuse_text
from bayeszi.data.contrasts import model_matrix
from bayeszi.data.expressions import Expression
from bayeszi.data.functions import Memory, factor
from bayeszi.data.grouping import GroupEncoder, Groups
from bayeszi.data.spellings import canonical
from bayeszi.data.terms import Part, term_label
from bayeszi.errors import BayesziError, listing


@dataclass(frozen=True)
class Design:
    """The linear predictor of some rows is `matrix @ coefficients + offset`, plus group effects."""

    part: Part
    names: tuple[str, ...]
    matrix: Floats
    offset: Floats | None = None
    groups: Groups | None = None

    @property
    def has_intercept(self) -> bool:
        return () in self.part.terms

    def take(self, rows: Integers | Mask | slice) -> "Design":
        offset = None if self.offset is None else self.offset[rows]
        return replace(
            self,
            matrix=self.matrix[rows],
            offset=offset,
            groups=self.groups and self.groups.take(rows),
        )

    def signature(self) -> Iterator[Any]:
        """Columns on which two rows agree only if their linear predictors always do."""
        yield from self.matrix.T[int(self.has_intercept) :]
        if self.offset is not None:
            yield self.offset
        if self.groups:
            yield from self.groups.places.T


@dataclass(frozen=True)
class Encoder:
    """Builds designs. The first rows it sees fix factor levels, knots and scalings for good."""

    part: Part
    memory: Memory = field(default_factory=Memory)
    only: frozenset[str] | None = None
    """The columns that a saved fit has. Any others are noted in `omitted`, and left out."""
    omitted: set[str] = field(default_factory=set)
    levels: dict[str, pd.Index] = field(default_factory=dict)
    numeric: set[str] = field(default_factory=set)

    @cached_property
    def _grouping(self) -> GroupEncoder:
        return GroupEncoder(self.part.groups)

    def encode(
        self, columns: Mapping[str, Column], rows: pd.Index, allow_unseen: bool = False
    ) -> Design:
        design = self.encode_fixed(columns, rows)
        if not self.part.groups:
            return design
        groups = self._grouping.encode(columns, rows, self.memory, allow_unseen)
        return replace(design, groups=groups)

    def encode_fixed(
        self, columns: Mapping[str, Column], rows: pd.Index, allow_undefined: bool = False
    ) -> Design:
        """The matrix and the offset, without the group terms.

        With `allow_undefined`, a row where a term is not finite is left so, and not refused.
        """
        values = {
            each.label: self._variable(each, columns, rows, allow_undefined)
            for each in self.part.variables
        }
        offsets = [values[each.label] for each in self.part.offsets]
        for each, offset in zip(self.part.offsets, offsets, strict=True):
            if not isinstance(offset, np.ndarray):
                raise BayesziError(f"The offset {each.label} must be one column of numbers.")
        self._require_room(values, len(rows))
        names, matrix = model_matrix(self.part, values, len(rows))
        if self.only is not None and not self.only.issuperset(names):
            self.omitted.update(set(names) - self.only)
            matrix = matrix[:, [name in self.only for name in names]]
            names = tuple(name for name in names if name in self.only)
        return Design(self.part, names, matrix, np.sum(offsets, axis=0) if offsets else None)

    def _variable(
        self,
        variable: Expression,
        columns: Mapping[str, Column],
        rows: pd.Index,
        allow_undefined: bool,
    ) -> Any:
        value = variable.evaluate(columns, self.memory)
        if variable.label in self.numeric and isinstance(value, pd.Categorical):
            refuse_text(variable.label, value, rows)
        if variable.label in self.levels or isinstance(value, pd.Categorical):
            return self._known_levels(variable.label, factor(value), rows)
        self.numeric.add(variable.label)
        if allow_undefined and np.shape(value) == (len(rows),):
            return np.asarray(value, dtype=float)
        if isinstance(value, dict):
            if allow_undefined:
                return value
            return {key: finite_numbers(variable.label, x, rows) for key, x in value.items()}
        return finite_numbers(variable.label, value, rows)

    def _known_levels(self, label: str, value: pd.Categorical, rows: pd.Index) -> pd.Categorical:
        if len(value) != len(rows):
            raise BayesziError(f"{label} must give one value for each row. Use a column in it.")
        levels = self.levels.setdefault(label, value.remove_unused_categories().categories)
        if len(levels) < 2:
            raise BayesziError(
                f"{label} has the single level {levels[0]!r} in the rows used, so it can have no "
                "effect. Remove it from the formula."
            )
        # Matched as written, since a label such as 1 may arrive as a number or as text.
        exact = {level: place for place, level in enumerate(levels)}
        places = {canonical(level): place for place, level in enumerate(levels)}
        codes = np.array(
            [exact.get(x, places.get(canonical(x), -1)) for x in value.categories], int
        )[value.codes]
        refuse_rows(
            codes < 0, label, value, rows,
            f"The model was fitted without this level. It knows {listing(levels)}.",
        )  # fmt: skip
        return pd.Categorical.from_codes(codes, levels)

    def _require_room(self, values: Mapping[str, Any], rows: int) -> None:
        widths = {label: len(x) if isinstance(x, dict) else 1 for label, x in values.items()}
        widths |= {label: len(levels) for label, levels in self.levels.items()}
        present, sizes = set(map(frozenset, self.part.terms)), {}
        for term in self.part.terms:
            # A factor loses a level where the term without it is in the model too.
            sizes[term_label(term)] = math.prod(
                widths[each.label]
                - (each.label in self.levels and frozenset(term) - {each} in present)
                for each in term
            )
        total, widest = sum(sizes.values()), max(sizes, key=sizes.__getitem__)
        if total > limits.DESIGN_COLUMNS:
            raise BayesziError(
                f"The formula needs {total:,} design columns, {sizes[widest]:,} of them for "
                f"{widest}, and the limit is {limits.DESIGN_COLUMNS:,}. Drop terms, or write (1 | "
                "g) for a factor with many levels."
            )
        fix = "Use fewer rows or terms."
        limits.require_memory("The design matrix", rows * total, limits.DESIGN_BYTES, fix)


def finite_numbers(label: str, value: Any, rows: pd.Index) -> Floats:
    """One finite number per row. A single number stands for all rows."""
    array = np.asarray(value)
    if isinstance(value, list) or array.dtype.kind not in "biuf":
        raise BayesziError(f"{label} must give one number for each row. Use a numeric column.")
    if array.shape not in ((), (len(rows),)):
        raise BayesziError(f"{label} gives {array.size} values for {len(rows)} rows.")
    numbers = np.broadcast_to(np.asarray(array, dtype=float), len(rows))
    refuse_rows(
        ~np.isfinite(numbers), label, numbers, rows,
        "Change the term so that it is finite, as in log(x + 1), or correct the row.",
    )  # fmt: skip
    return numbers
