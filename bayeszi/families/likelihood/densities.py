"""A log density, declared once as a sum of kernels.

From that follow its value row by row, in NumPy and in PyTensor, and its likelihood on sufficient
statistics.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood, Linear, Term
from bayeszi.families.likelihood.kernel import Kernel
from bayeszi.families.likelihood.merging import Merging, by_value

Arguments = Mapping[str, Tensor]
"""Each parameter of a distribution on its link scale, shaped to broadcast to (draws, rows)."""

LARGE_COUNT = 100_000.0
"""Up to here the usual formulas for counts err by less than 1e-9.

They are small differences between terms of size y log y, and have no digits left near y = 10^13.
The saddle-point form (Loader 2000) has no such terms, but costs more:

    log p(y) = log p(y | mu = y) - half the deviance of y from mu
"""


def itself(y: Tensor, ops: Backend) -> tuple[Tensor, ...]:
    return (y,)


def logarithm(y: Tensor, ops: Backend) -> tuple[Tensor, ...]:
    return (ops.log(y),)


def minus_log_factorial(y: Tensor, ops: Backend) -> Tensor:
    return -ops.gammaln(y + 1.0)


class Summand(NamedTuple):
    kernel: Kernel
    parameters: tuple[str, ...]
    """The kernel's arguments, by name."""
    merging: Merging = by_value
    statistics: Callable[[Tensor, Backend], tuple[Tensor, ...]] = itself

    def term(self, y: Floats, linears: Mapping[str, Linear]) -> Term:
        arguments = tuple(linears[name] for name in self.parameters)
        return Term(self.kernel, self.statistics(y, NUMPY), arguments)

    def evaluate(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        arguments = (eta[name] for name in self.parameters)
        return ops.kernel(self.kernel, *self.statistics(y, ops), *arguments)


@dataclass(frozen=True)
class LogDensity:
    summands: tuple[Summand, ...]
    """For a distribution with zeros, the first is at y = 0 the whole log probability."""
    constant: Callable[[Tensor, Backend], Tensor] | None = None
    """The part that depends on y alone."""
    large: "LogDensity | None" = None
    """The form that takes over above `LARGE_COUNT`."""

    def evaluate(self, y: Tensor, eta: Arguments, ops: Backend) -> Tensor:
        first, *others = (each.evaluate(y, eta, ops) for each in self.summands)
        total = sum(others, first if self.constant is None else first + self.constant(y, ops))
        if self.large is None or not ops.may_exceed(y, LARGE_COUNT):
            return total
        is_large = y > LARGE_COUNT
        # Other rows pass a stand-in, since an unused NaN would spoil the gradient.
        large = self.large.evaluate(ops.where(is_large, y, LARGE_COUNT), eta, ops)
        return ops.where(is_large, large, total)

    def forms(self, y: Floats) -> Iterator[tuple["LogDensity", Mask | slice]]:
        """Each form that is needed, with its rows."""
        if self.large is None or not (is_large := y > LARGE_COUNT).any():
            yield self, slice(None)
            return
        if not is_large.all():
            yield self, ~is_large
        yield self.large, is_large

    def total_constant(self, y: Floats, weights: Floats) -> float:
        return float(weights @ self.constant(y, NUMPY)) if self.constant else 0.0

    def likelihood(self, y: Floats, weights: Floats, linears: Mapping[str, Linear]) -> Likelihood:
        total = Likelihood()
        for form, rows in self.forms(y) if np.size(y) else ():
            own = {name: linear.take(rows) for name, linear in linears.items()}
            total += Likelihood((), form.total_constant(y[rows], weights[rows]))
            for summand in form.summands:
                total += summand.merging(summand.term(y[rows], own), weights[rows])
        return total
