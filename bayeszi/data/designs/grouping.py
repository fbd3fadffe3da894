"""The grouping factors of group terms, such as site in `(1 | site)`: each row's level."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayeszi.arrays import Integers
from bayeszi.data.designs.penalised_terms import Level
from bayeszi.data.formulas.functions.factors import as_factor
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.terms import Term, term_label
from bayeszi.data.tables.columns import Column, refuse_rows
from bayeszi.data.tables.labels import plain, positions, written
from bayeszi.data.tables.merging import merge_rows
from bayeszi.errors import BayesziError


class Groups(Enum):
    """Which groups new rows may name."""

    FITTED = auto()
    ANY = auto()
    UNREAD = auto()
    """The rows need name none, since no group's own effects will be used."""


class Membership(NamedTuple):
    """The fields of a `PenalisedTerm` that have these names."""

    levels: tuple[Level, ...]
    level: Integers
    unseen: tuple[Level, ...]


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
                    f"{name} has a single group in the rows used. Remove its group term."
                )
        return cls(terms, levels)

    @cached_property
    def _written(self) -> dict[str, tuple[Level, ...]]:
        return {name: tuple(map(_as_text, own)) for name, own in self.levels.items()}

    def encode(
        self, columns: Mapping[str, Column], rows: pd.Index, memory: Memory, groups: Groups
    ) -> Iterator[Membership]:
        for term in self.terms:
            name = term_label(term)
            if groups is Groups.UNREAD:
                yield Membership(self._written[name], np.zeros(len(rows), np.int64), ())
                continue
            present, kind = _levels_present(term, columns, len(rows), memory)
            places = _places(present, self.levels[name])
            if (is_new := places < 0).any() and groups is Groups.FITTED:
                labels = np.array([":".join(_as_text(x)) for x in present], object)
                refuse_rows(
                    is_new[kind], name, labels[kind], rows,
                    "The model was fitted without this group. To draw its effect from the "
                    "population of groups, set new_levels (--new-levels) to 'sample'. To leave "
                    "groups out, set groups (--groups) to 'typical' or 'average'.",
                )  # fmt: skip
            unseen = tuple(map(_as_text, compress(present, is_new)))
            places[is_new] = len(self.levels[name]) + np.arange(len(unseen))
            yield Membership(self._written[name], places[kind], unseen)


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
