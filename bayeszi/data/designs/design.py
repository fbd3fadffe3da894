"""Hold the design of one linear predictor, and those of all of a model's parameters."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.data.designs.penalised_terms import PenalisedTerm
from bayeszi.data.formulas.terms import Part

Additions = Mapping[str, Floats]
"""By name, what is known of each row's response before it is seen. The word is brms's."""
TRIALS = "trials"


@dataclass(frozen=True, eq=False)
class Design:
    """The linear predictor is `matrix @ coefficients + offset`, plus the penalised terms."""

    part: Part
    names: tuple[str, ...]
    matrix: Floats
    offset: Floats | None = None
    penalised: tuple[PenalisedTerm, ...] = ()
    """The part's group terms in their order, and then its smooths."""
    factors: tuple[frozenset[str] | None, ...] = (frozenset(),)
    """For each column, the variables whose product it is, or None if one of them is numeric.

    A variable with only two values counts as a factor.
    """

    @property
    def has_intercept(self) -> bool:
        return () in self.part.terms

    @property
    def is_discrete(self) -> Mask:
        """For each column, whether it is made of factors alone, as the intercept is."""
        return np.array([each is not None for each in self.factors])

    @property
    def constant(self) -> Floats:
        """The coefficients that give 1 in every row, or come nearest to that."""
        if self.has_intercept:
            return np.eye(len(self.names))[0]
        return np.asarray(np.linalg.lstsq(self.matrix, np.ones(len(self.matrix)))[0])

    def of_kind(self, kind: str) -> tuple[PenalisedTerm, ...]:
        return tuple(term for term in self.penalised if term.kind == kind)

    def numbers(self) -> Floats:
        """Put side by side every column in which the linear predictor is linear."""
        bases = (term.basis for term in self.penalised)
        return np.column_stack([x for x in (self.matrix, self.offset, *bases) if x is not None])

    def with_numbers(self, numbers: Floats) -> "Design":
        """Give a design whose `numbers()` are these."""
        widths = [0 if term.basis is None else len(term.columns) for term in self.penalised]
        ends = np.cumsum([len(self.names), self.offset is not None, *widths])
        matrix, offset, *bases = np.split(numbers, ends[:-1], axis=1)
        terms = tuple(
            term if term.basis is None else replace(term, basis=basis)
            for term, basis in zip(self.penalised, bases, strict=True)
        )
        offsets = None if self.offset is None else offset[:, 0]
        return replace(self, matrix=matrix, offset=offsets, penalised=terms)

    def take(self, rows: Integers | Mask | slice) -> "Design":
        return replace(
            self,
            matrix=self.matrix[rows],
            offset=None if self.offset is None else self.offset[rows],
            penalised=tuple(term.take(rows) for term in self.penalised),
        )

    def signature(self) -> Iterator[Any]:
        """Yield columns on which two rows agree only if their linear predictors always do."""
        yield from self.matrix.T[int(self.has_intercept) :]
        if self.offset is not None:
            yield self.offset
        for term in self.penalised:
            yield from term.signature()


@dataclass(frozen=True)
class Predictors:
    """All that is given about some rows, apart from their response."""

    designs: Mapping[str, Design]
    """The design of the mean and of each parameter with a formula. Equal formulas share one."""
    additions: Additions = field(default_factory=dict)
    units: Integers | None = None
    """In a mixture, rows with the same number belong to one component."""

    def __len__(self) -> int:
        return len(next(iter(self.designs.values())).matrix)

    def __getitem__(self, parameter: str) -> Design:
        if parameter in self.designs:
            return self.designs[parameter]
        return Design(Part(), ("Intercept",), np.broadcast_to(1.0, (len(self), 1)))

    @property
    def trials(self) -> Floats | None:
        return self.additions.get(TRIALS)

    @property
    def width(self) -> int:
        """How many numbers a row has, in all designs."""
        return sum(design.take(slice(1)).numbers().shape[1] for design in self.designs.values())

    def varying(self, parameter: str) -> Design | None:
        """Give the design, or None if the parameter is one number for all rows."""
        design = self.designs.get(parameter)
        return None if design is None or design.part.is_constant else design

    def signature(self) -> list[Any]:
        """List columns on which two rows agree only if their responses have one distribution."""
        columns = [column for design in self._distinct() for column in design.signature()]
        return [*columns, *self.additions.values(), *([] if self.units is None else [self.units])]

    def per_trial(self, y: Floats) -> Floats:
        return y if self.trials is None else y / self.trials

    def take(self, rows: Integers | Mask | slice) -> "Predictors":
        taken = {design: design.take(rows) for design in self._distinct()}
        additions = {name: x[rows] for name, x in self.additions.items()}
        units = None if self.units is None else self.units[rows]
        return Predictors({name: taken[x] for name, x in self.designs.items()}, additions, units)

    def only(self, parameters: Iterable[str]) -> "Predictors":
        return replace(self, designs={x: self.designs[x] for x in parameters if x in self.designs})

    def with_designs(self, designs: Mapping[str, Design]) -> "Predictors":
        return replace(self, designs={**self.designs, **designs})

    def with_additions(self, additions: Additions) -> "Predictors":
        return replace(self, additions={**self.additions, **additions})

    def _distinct(self) -> list[Design]:
        return list(dict.fromkeys(self.designs.values()))
