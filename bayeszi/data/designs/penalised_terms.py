"""Penalised terms: the parts of a predictor whose coefficients share a normal population."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask, Tensor

Level = tuple[str, ...]
"""One label for each variable of a grouping factor, of which `(1 | site:plot)` has two."""
GROUP, SMOOTH = "group", "smooth"


@dataclass(frozen=True)
class PenalisedTerm:
    """A penalised term adds `sum over k of basis[i, k] * effect[k, level[i]]` to row i.

    A group term has an sd for each k. A smooth has a single level, and one sd for all k.
    """

    kind: str
    name: str
    """This is the name of the grouping factor, or of the smooth."""
    columns: tuple[str, ...]
    levels: tuple[Level, ...]
    level: Integers
    basis: Floats | None = None
    """None stands for one column of ones, which is a group intercept."""
    is_correlated: bool = False
    unseen: tuple[Level, ...] = ()
    """Levels that the fitted rows lacked. They follow the others."""
    among_levels: Any = None
    """A `LevelCovariance` of the layer of priors, or None if the levels are independent."""

    @classmethod
    def smooth(cls, name: str, basis: Floats) -> "PenalisedTerm":
        columns = tuple(str(k + 1) for k in range(basis.shape[1]))
        return cls(SMOOTH, name, columns, ((),), np.zeros(len(basis), np.int64), basis)

    @property
    def level_count(self) -> int:
        return len(self.levels) + len(self.unseen)

    @property
    def size(self) -> int:
        return len(self.columns) * self.level_count

    @property
    def sd_names(self) -> list[str]:
        if self.kind == SMOOTH:
            return [self.name]
        return [self.name if x == "Intercept" else f"{x}|{self.name}" for x in self.columns]

    @property
    def correlation_names(self) -> list[str]:
        pairs = combinations(self.columns, 2) if self.is_correlated else ()
        return [f"{first}~{second}|{self.name}" for first, second in pairs]

    @cached_property
    def labels(self) -> list[str]:
        if self.kind == SMOOTH:
            return [f"{self.name}[{column}]" for column in self.columns]
        return [f"{name}[{':'.join(level)}]" for name in self.sd_names for level in self.levels]

    def places(self, k: int) -> Integers:
        """Find, among the term's effects, the one that multiplies each row of column k."""
        return k * self.level_count + self.level

    def evaluate(self, effects: Tensor) -> Tensor:
        if self.basis is None:
            return effects[..., self.level]
        if self.kind == SMOOTH:
            return effects @ self.basis.T
        return sum(effects[..., self.places(k)] * x for k, x in enumerate(self.basis.T))

    def take(self, rows: Integers | Mask | slice) -> "PenalisedTerm":
        basis = None if self.basis is None else self.basis[rows]
        return replace(self, level=self.level[rows], basis=basis)

    def signature(self) -> list[Floats]:
        return [self.level, *(() if self.basis is None else np.transpose(self.basis))]
