"""Grouping factors, `(1 | site)`: for each row, the place of its level's effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Integers, Mask
from bayeszi.data.columns import Column, refuse_rows
from bayeszi.data.functions.factors import as_factor
from bayeszi.data.functions.memory import Memory
from bayeszi.data.labels import plain, positions, written
from bayeszi.data.merging import merge_rows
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
    terms: tuple[Term, ...]
    levels: dict[str, tuple[tuple[Any, ...], ...]]
    """Of the fitted rows, by term. Numbers are still numbers here."""

    @classmethod
    def learn(
        cls, terms: tuple[Term, ...], columns: Mapping[str, Column], rows: int, memory: Memory
    ) -> "GroupEncoder":
        levels = {term_label(x): _levels_present(x, columns, rows, memory)[0] for x in terms}
        for name, own in levels.items():
            if len(own) < 2:
                raise BayesziError(
                    f"(1 | {name}) has a single group in the rows used. Remove it from the formula."
                )
        return cls(terms, levels)

    @cached_property
    def _written(self) -> dict[str, tuple[Level, ...]]:
        return {name: tuple(map(_as_text, own)) for name, own in self.levels.items()}

    def encode(
        self, columns: Mapping[str, Column], rows: pd.Index, memory: Memory, allow_unseen: bool
    ) -> Groups:
        *firsts, size = accumulate(map(len, self.levels.values()), initial=0)
        places, unseen = np.empty((len(rows), len(self.terms)), np.int64), list[tuple[int, Level]]()
        for j, term in enumerate(self.terms):
            present, kind = _levels_present(term, columns, len(rows), memory)
            own = _places(present, self.levels[term_label(term)])
            is_new, own = own < 0, own + firsts[j]
            if is_new.any() and not allow_unseen:
                labels = np.array([":".join(_as_text(x)) for x in present], object)
                refuse_rows(
                    is_new[kind], term_label(term), labels[kind], rows,
                    "The model was fitted without this group. To draw its effect from the "
                    "population of groups, set new_levels (--new-levels) to 'sample'.",
                )  # fmt: skip
            for i in np.flatnonzero(is_new):
                own[i] = size + len(unseen)
                unseen.append((j, _as_text(present[i])))
            places[:, j] = own[kind]
        return Groups(self._written, places, tuple(unseen))


def _levels_present(
    term: Term, columns: Mapping[str, Column], rows: int, memory: Memory
) -> tuple[tuple[tuple[Any, ...], ...], Integers]:
    values = [each.evaluate(columns, memory) for each in term]
    if any(np.shape(value) != (rows,) or pd.isna(value).any() for value in values):
        raise BayesziError(f"The group in (1 | {term_label(term)}) must be one label for each row.")
    factors = [as_factor(value) for value in values]
    merge = merge_rows(factors, rows)
    labels = (map(plain, np.asarray(x[merge.first], object)) for x in factors)
    return tuple(zip(*labels, strict=True)), merge.kind


def _places(present: Sequence[tuple[Any, ...]], known: Sequence[tuple[Any, ...]]) -> Integers:
    """Each variable of the factor is matched by itself, and then their combination."""
    matched = []
    for values, own in zip(zip(*present, strict=True), zip(*known, strict=True), strict=True):
        levels = list(dict.fromkeys(own))
        matched.append([levels[i] if i >= 0 else None for i in positions(values, levels)])
    place = {level: i for i, level in enumerate(known)}
    return np.array([place.get(level, -1) for level in zip(*matched, strict=True)], np.int64)


def _as_text(level: tuple[Any, ...]) -> Level:
    return tuple(map(written, level))
