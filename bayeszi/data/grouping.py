"""Grouping factors, `(1 | site)`: for each row, the place of its level's effect."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np
import pandas as pd

from bayeszi.arrays import Integers, Mask
from bayeszi.data.columns import Column, refuse_rows
from bayeszi.data.functions import Memory, factor
from bayeszi.data.merging import merge_rows
from bayeszi.data.spellings import canonical
from bayeszi.data.terms import Term, term_label
from bayeszi.errors import BayesziError

Level = tuple[str, ...]
"""One label for each variable of the factor, of which `(1 | site:plot)` has two."""


@dataclass(frozen=True)
class Groups:
    """All of one part's factors. Their effects lie end to end, and those of `unseen` after them."""

    levels: dict[str, tuple[Level, ...]]
    places: Integers
    """Shaped (rows, factors)."""
    unseen: tuple[tuple[int, Level], ...] = ()
    """For each level that the training rows lacked, its factor's number and the level."""

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(f"{name}[{':'.join(x)}]" for name, own in self.levels.items() for x in own)

    @property
    def owners(self) -> Integers:
        """For each effect, its factor's number."""
        return np.repeat(np.arange(len(self.levels)), [len(own) for own in self.levels.values()])

    def take(self, rows: Integers | Mask | slice) -> "Groups":
        return replace(self, places=self.places[rows])


@dataclass(frozen=True)
class GroupEncoder:
    """The first rows that it sees fix the levels."""

    terms: tuple[Term, ...]
    levels: dict[str, tuple[Level, ...]] = field(default_factory=dict)

    def encode(
        self, columns: Mapping[str, Column], rows: pd.Index, memory: Memory, allow_unseen: bool
    ) -> Groups:
        found = [_levels_present(term, columns, len(rows), memory) for term in self.terms]
        for term, (present, _) in zip(self.terms, found, strict=True):
            if len(self.levels.setdefault(term_label(term), present)) < 2:
                raise BayesziError(
                    f"(1 | {term_label(term)}) has a single group in the rows used. "
                    "Remove it from the formula."
                )
        *firsts, size = accumulate(map(len, self.levels.values()), initial=0)
        places, unseen = np.empty((len(rows), len(self.terms)), np.int64), list[tuple[int, Level]]()
        for j, ((name, known), (present, kind)) in enumerate(
            zip(self.levels.items(), found, strict=True)
        ):
            place = {tuple(map(canonical, x)): firsts[j] + i for i, x in enumerate(known)}
            place |= {level: firsts[j] + i for i, level in enumerate(known)}
            own = np.array([place.get(x, place.get(tuple(map(canonical, x)), -1)) for x in present])
            if not allow_unseen:
                labels = np.array([":".join(x) for x in present], object)
                refuse_rows(
                    own[kind] < 0, name, labels[kind], rows,
                    "The model was fitted without this group. To draw its effect from the "
                    "population of groups, set new_levels (--new-levels) to 'sample'.",
                )  # fmt: skip
            for i in np.flatnonzero(own < 0):
                own[i] = size + len(unseen)
                unseen.append((j, present[i]))
            places[:, j] = own[kind]
        return Groups(self.levels, places, tuple(unseen))


def _levels_present(
    term: Term, columns: Mapping[str, Column], rows: int, memory: Memory
) -> tuple[tuple[Level, ...], Integers]:
    values = [each.evaluate(columns, memory) for each in term]
    if any(np.shape(value) != (rows,) for value in values):
        raise BayesziError(f"The group in (1 | {term_label(term)}) must be one label for each row.")
    factors = [factor(value) for value in values]
    merge = merge_rows(factors, rows)
    return tuple(
        zip(*(map(written, np.asarray(x[merge.first], object)) for x in factors), strict=True)
    ), merge.kind


def written(label: object) -> str:
    """3.0 is 3, whatever other values share its column."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)
