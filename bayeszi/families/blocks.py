"""A log-likelihood on sufficient statistics, as data that the kernels and PyMC both read.

    log-likelihood = constant + sum over blocks and rows of
                     weight * logsumexp over alternatives of (sum of the alternative's terms)

Most blocks have one alternative. The zeros of an inflated model have two, and a mixture has one
for each component. No loop branches on y, since rows that need another formula are another block.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask, Tensor
from bayeszi.data.design import Design
from bayeszi.data.merging import Merge, merge_rows
from bayeszi.families.backends import Backend
from bayeszi.families.kernel import Kernel
from bayeszi.priors.groups import effect_name

Linked = Mapping[str, Tensor]
"""Each parameter on its link scale, with its entries along the last axis."""


@dataclass(frozen=True, eq=False)
class Linear:
    """A design times the entries of `parameter` from `first` on."""

    parameter: str
    design: Design
    first: int = 0

    def take(self, rows: Integers | Mask) -> "Linear":
        return Linear(self.parameter, self.design.take(rows), self.first)

    def merged(self, *columns: Floats) -> tuple["Linear", Merge]:
        """One of each kind of row that neither this predictor nor `columns` can tell apart."""
        rows = len(self.design.matrix)
        merge = merge_rows([*self.design.signature(), *columns], rows)
        if merge.first.size == rows:  # not worth a sorted copy of the design
            return self, Merge(np.arange(rows), np.arange(rows))
        return self.take(merge.first), merge

    def evaluate(self, linked: Linked) -> Tensor:
        """The linear predictor, with rows along the last axis (of length 1 if all are alike)."""
        design = self.design
        eta = linked[self.parameter][..., self.first : self.first + len(design.names)]
        if design.names != ("Intercept",):
            eta = eta @ design.matrix.T
        for places in design.groups.places.T if design.groups else ():
            eta = eta + linked[effect_name(self.parameter)][..., places]
        return eta if design.offset is None else eta + design.offset


class Entry(NamedTuple):
    parameter: str
    place: int = 0

    def evaluate(self, linked: Linked) -> Tensor:
        return linked[self.parameter][..., self.place : self.place + 1]


class Term(NamedTuple):
    kernel: Kernel
    y: Floats
    linear: Linear | None = None
    dispersion: Entry | None = None

    def evaluate(self, linked: Linked, ops: Backend) -> Tensor:
        eta = self.linear.evaluate(linked) if self.linear else 0.0
        dispersion = self.dispersion.evaluate(linked) if self.dispersion else 0.0
        y = self.y if self.y.min() < self.y.max() else self.y[0]  # a constant simplifies a graph
        return ops.kernel(self.kernel, eta, y, dispersion)


class Block(NamedTuple):
    weights: Floats
    alternatives: tuple[tuple[Term, ...], ...]

    @classmethod
    def of(cls, weights: Floats, term: Term) -> "Block":
        return cls(weights, ((term,),))

    def evaluate(self, linked: Linked, ops: Backend) -> list[Tensor]:
        """Each alternative's log density."""
        return [sum(term.evaluate(linked, ops) for term in terms) for terms in self.alternatives]


class Likelihood(NamedTuple):
    blocks: tuple[Block, ...]
    constant: float = 0.0

    def plus(self, *blocks: Block) -> "Likelihood":
        return Likelihood(self.blocks + blocks, self.constant)
