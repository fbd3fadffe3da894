"""The design of one linear predictor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.grouping import Groups
from bayeszi.data.terms import Part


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
