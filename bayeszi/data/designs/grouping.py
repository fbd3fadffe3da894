"""Find each row's level of a grouping factor, such as site in `(1 | site)`."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayeszi.arrays import Integers
from bayeszi.data.designs.penalised_terms import Level
from bayeszi.data.formulas.functions.factors import as_factor
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.terms import Term, term_label
from bayeszi.data.tables.columns import Columns, refuse_rows
from bayeszi.data.tables.labels import plain, positions, written
from bayeszi.data.tables.merging import merge_rows
from bayeszi.errors import BayesziError


class Groups(Enum):
    """This choice says which groups new rows may name: only the fitted ones, or any."""

    FITTED = auto()
    ANY = auto()
    UNREAD = auto()
    """The grouping columns are not read, since no particular group's effects will be used."""


class Membership(NamedTuple):
    """A membership gives each row's group, in the fields that `PenalisedTerm` has for it."""

    levels: tuple[Level, ...]
    level: Integers
    unseen: tuple[Level, ...]


@dataclass(frozen=True)
class GroupEncoder:
    """A group encoder knows the fitted levels of each grouping factor in one part."""

    levels: dict[str, tuple[tuple[Any, ...], ...]]
    """This maps a factor's label to its levels, whose numbers are not yet written as text."""

    @classmethod
    def learn(cls, terms: Sequence[Term], columns: Columns, rows: int, memory: Memory) -> Self:
        """Find the levels in the fitted rows, refusing a factor that has only one."""
        levels = {term_label(x): _levels_present(x, columns, rows, memory)[0] for x in terms}
        for name, found in levels.items():
            if len(found) < 2:
                raise BayesziError(
                    f"{name} has a single group in the rows used. Remove its group term."
                )
        return cls(levels)

    @cached_property
    def _levels_as_text(self) -> dict[str, tuple[Level, ...]]:
        return {name: tuple(map(_as_text, levels)) for name, levels in self.levels.items()}

    def encode(
        self, term: Term, columns: Columns, rows: pd.Index, memory: Memory, groups: Groups
    ) -> Membership:
        """Find each row's level of the factor `term`. Unseen levels come after the fitted ones."""
        name = term_label(term)
        if groups is Groups.UNREAD:
            return Membership(self._levels_as_text[name], np.zeros(len(rows), np.int64), ())
        present, row_level = _levels_present(term, columns, len(rows), memory)
        places = _places(present, self.levels[name])
        if (is_new := places < 0).any() and groups is Groups.FITTED:
            labels = np.array([":".join(_as_text(x)) for x in present], object)
            refuse_rows(
                is_new[row_level], name, labels[row_level], rows,
                "The model was fitted without this group. To draw its effect from the "
                "population of groups, set new_levels (--new-levels) to 'sample'. To leave "
                "groups out, set groups (--groups) to 'typical' or 'average'.",
            )  # fmt: skip
        unseen = tuple(map(_as_text, compress(present, is_new)))
        places[is_new] = len(self.levels[name]) + np.arange(len(unseen))
        return Membership(self._levels_as_text[name], places[row_level], unseen)


def _levels_present(
    term: Term, columns: Columns, rows: int, memory: Memory
) -> tuple[tuple[tuple[Any, ...], ...], Integers]:
    """Return the sorted levels that occur in the rows, and each row's position among them."""
    values = [each.evaluate(columns, memory) for each in term]
    if any(np.shape(value) != (rows,) or pd.isna(value).any() for value in values):
        raise BayesziError(f"The group in (1 | {term_label(term)}) must be one label for each row.")
    factors = [as_factor(value) for value in values]
    merge = merge_rows(factors, rows)
    labels = (map(plain, np.asarray(x[merge.first], object)) for x in factors)
    return tuple(zip(*labels, strict=True)), merge.kind


def _places(present: Sequence[tuple[Any, ...]], known: Sequence[tuple[Any, ...]]) -> Integers:
    """Return the position of each present level among the known ones, or -1.

    In a factor such as `site:plot`, each variable is matched by itself, and then the combination.
    """
    matched = []
    for values, seen in zip(zip(*present, strict=True), zip(*known, strict=True), strict=True):
        levels = list(dict.fromkeys(seen))
        matched.append([levels[i] if i >= 0 else None for i in positions(values, levels)])
    place = {level: i for i, level in enumerate(known)}
    return np.array([place.get(level, -1) for level in zip(*matched, strict=True)], np.int64)


def _as_text(level: tuple[Any, ...]) -> Level:
    return tuple(map(written, level))
