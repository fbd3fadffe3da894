"""A log-likelihood on sufficient statistics, as data that the kernels and PyMC both read.

    log-likelihood = constant + sum over blocks and rows of
                     weight * logsumexp over alternatives of (sum of the alternative's terms)

Most blocks have one alternative. The zeros of an inflated model have two, and a mixture has one
for each component. No loop branches on y, since rows that need another formula are another block.

Rows can also belong to *units*, all of whose rows take the same alternative. The sums over a unit's
rows, in whichever blocks they are, then move inside the logsumexp.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask, Tensor
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.penalised_terms import PenalisedTerm
from bayeszi.families.likelihood.backends import Backend
from bayeszi.families.likelihood.kernel import JointTile, Kernel
from bayeszi.priors.populations import effect_name

Linked = Mapping[str, Tensor]
"""Each parameter of the layout on its link scale, with its entries along the last axis."""


@dataclass(frozen=True, eq=False)
class Linear:
    """A linear predictor: a design times the entries of `parameter`, or those entries alone."""

    parameter: str
    design: Design | None = None
    prefix: str = ""
    """It begins the names of the parameters that hold the effects of the penalised terms."""
    entries: tuple[int, ...] | None = None
    """The entries of `parameter` that it uses, if not all, as for one component of a mixture."""

    def take(self, rows: Integers | Mask | slice) -> "Linear":
        return replace(self, design=self.design.take(rows)) if self.design else self

    def part(self, entries: slice) -> "Linear":
        assert self.entries is not None
        return replace(self, entries=self.entries[entries])

    def penalised_terms(self) -> Iterator[tuple[PenalisedTerm, str, int]]:
        """Yield each term, the parameter that holds its effects, and where in that they begin."""
        firsts = Counter[str]()
        for term in self.design.penalised if self.design else ():
            yield term, effect_name(self.prefix, term.kind), firsts[term.kind]
            firsts[term.kind] += term.size

    def evaluate(self, linked: Linked) -> Tensor:
        """Compute it with rows along the last axis, which has length 1 if all are alike."""
        design, eta = self.design, linked[self.parameter]
        if self.entries is not None:
            first, end = self.entries[0], self.entries[0] + len(self.entries)
            is_run = self.entries == tuple(range(first, end))
            eta = eta[..., first:end] if is_run else eta[..., np.array(self.entries)]
        if design is None:
            return eta
        if len(design.names) > 1 or not design.has_intercept:
            eta = eta @ design.matrix.T
        for term, name, first in self.penalised_terms():
            eta = eta + term.evaluate(linked[name][..., first : first + term.size])
        return eta if design.offset is None else eta + design.offset


class Term(NamedTuple):
    """A kernel applied to some rows, with their statistics and linear predictors."""

    kernel: Kernel
    statistics: tuple[Floats, ...]
    arguments: tuple[Linear, ...]

    def evaluate(self, linked: Linked, ops: Backend) -> Tensor:
        # A constant simplifies a graph.
        statistics = (x if x.min() < x.max() else x[0] for x in self.statistics)
        return ops.kernel(self.kernel, *statistics, *(x.evaluate(linked) for x in self.arguments))


class JointTerm(NamedTuple):
    """A term of several responses at once. Each argument is a run of entries, alike in all rows."""

    compiled: Callable[[JointTile], None]
    log_density: Callable[..., Tensor]
    """The same for NumPy or PyTensor. It takes `(ops, responses, *arguments)`."""
    responses: Design
    arguments: tuple[Linear, ...]

    def evaluate(self, linked: Linked, ops: Backend) -> Tensor:
        arguments = (x.evaluate(linked) for x in self.arguments)
        return self.log_density(ops, self.responses.matrix, *arguments)


class Block(NamedTuple):
    """Weighted rows that share one formula: a log-sum-exp over sums of terms."""

    weights: Floats
    alternatives: tuple[tuple[Term | JointTerm, ...], ...]
    units: Integers | None = None
    """The unit to which each row belongs, counted from 0."""

    @classmethod
    def of(cls, weights: Floats, term: Term | JointTerm) -> "Block":
        return cls(weights, ((term,),))

    @property
    def is_latent(self) -> bool:
        """Whether each row came from one of its alternatives. A normaliser has negative weights."""
        return len(self.alternatives) > 1 and bool(np.any(self.weights > 0))

    def evaluate(self, linked: Linked, ops: Backend) -> list[Tensor]:
        """Give each alternative's log density, row by row."""
        return [sum(term.evaluate(linked, ops) for term in terms) for terms in self.alternatives]


@dataclass(frozen=True)
class Likelihood:
    """A whole log-likelihood. Those of independent sets of rows can be added with +."""

    blocks: tuple[Block, ...] = ()
    constant: float = 0.0

    @property
    def units(self) -> int:
        return max((x.units.max() + 1 for x in self.blocks if x.units is not None), default=0)

    def __add__(self, other: "Likelihood") -> "Likelihood":
        return Likelihood(self.blocks + other.blocks, self.constant + other.constant)
