"""Penalised terms: the parts of a predictor whose coefficients share a normal population."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask

Level = tuple[str, ...]
"""One label for each variable of a grouping factor, of which `(1 | site:plot)` has two."""


@dataclass(frozen=True)
class PenalisedTerm:
    """Adds `sum over k of basis[i, k] * effect[k, level[i]]` to row i. Each k has an sd."""

    names: tuple[str, ...]
    """Of each k."""
    levels: tuple[Level, ...]
    level: Integers
    basis: Floats | None = None
    """None is one column of ones: a group intercept."""
    unseen: tuple[Level, ...] = ()
    """Levels that the fitted rows lacked. They follow the others."""

    @property
    def level_count(self) -> int:
        return len(self.levels) + len(self.unseen)

    @cached_property
    def labels(self) -> list[str]:
        return [f"{name}[{':'.join(level)}]" for name in self.names for level in self.levels]

    def take(self, rows: Integers | Mask | slice) -> "PenalisedTerm":
        basis = None if self.basis is None else self.basis[rows]
        return replace(self, level=self.level[rows], basis=basis)

    def signature(self) -> list[Floats]:
        return [self.level, *(() if self.basis is None else np.transpose(self.basis))]
