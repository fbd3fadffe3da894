"""A log density, declared once as a sum of kernels.

From that follow its value row by row, in NumPy and in PyTensor, and its likelihood on sufficient
statistics.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bayeszi.arrays import Tensor
from bayeszi.data.designs.design import TRIALS, Additions, Predictors
from bayeszi.data.sample import Observations
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Likelihood, Linear, Term
from bayeszi.families.likelihood.kernel import Kernel
from bayeszi.families.likelihood.merging import Merging, by_value

Arguments = Mapping[str, Tensor]
"""Each parameter of a distribution on its link scale, shaped to broadcast to (draws, rows).

It also holds the rows' additions, such as their trials.
"""

LARGE_COUNT = 100_000.0
"""Up to here the usual formulas for counts err by less than 1e-9.

They are small differences between terms of size y log y, and have no digits left near y = 10^13.
The saddle-point form (Loader 2000) has no such terms, but costs more:

    log p(y) = log p(y | mu = y) - half the deviance of y from mu
"""


def itself(y: Tensor, additions: Additions, ops: Backend) -> tuple[Tensor, ...]:
    return (y,)


def logarithm(y: Tensor, additions: Additions, ops: Backend) -> tuple[Tensor, ...]:
    return (ops.log(y),)


def minus_log_factorial(y: Tensor, additions: Additions, ops: Backend) -> Tensor:
    return -ops.gammaln(y + 1.0)


class Summand(NamedTuple):
    """One term of a log density: a kernel, with the statistics and parameters that it takes."""

    kernel: Kernel
    parameters: tuple[str, ...]
    """The kernel's arguments, by name."""
    merging: Merging = by_value
    """How rows with the same predictors can be merged without changing the sum."""
    statistics: Callable[[Tensor, Additions, Backend], tuple[Tensor, ...]] = itself
    """It computes the kernel's statistics from y and the rows' additions."""

    def term(self, data: Observations, linears: Mapping[str, Linear]) -> Term:
        statistics = self.statistics(data.y, data.predictors.additions, NUMPY)
        return Term(self.kernel, statistics, tuple(linears[name] for name in self.parameters))

    def evaluate(self, y: Tensor, eta: Arguments, ops: Backend = NUMPY) -> Tensor:
        arguments = (eta[name] for name in self.parameters)
        return ops.kernel(self.kernel, *self.statistics(y, eta, ops), *arguments)


@dataclass(frozen=True)
class LogDensity:
    """The log density of one row, as a sum of kernels and a constant."""

    summands: tuple[Summand, ...]
    constant: Callable[[Tensor, Additions, Backend], Tensor] | None = None
    """The part that depends on y alone."""
    large: "LogDensity | None" = None
    """The form that takes over where y, or else the trials, exceed `LARGE_COUNT`."""
    at_zero: Summand | None = None
    """The term that gives log P(0), unless the first summand at y = 0 does."""

    @property
    def log_prob_zero(self) -> Summand:
        return self.at_zero or self.summands[0]

    def evaluate(self, y: Tensor, eta: Arguments, ops: Backend) -> Tensor:
        first, *others = (each.evaluate(y, eta, ops) for each in self.summands)
        if self.constant:
            first = first + self.constant(y, eta, ops)
        total, size = sum(others, first), eta.get(TRIALS, y)
        if self.large is None or not ops.may_exceed(size, LARGE_COUNT):
            return total
        is_large = size > LARGE_COUNT
        if size is y:  # other rows pass a stand-in, as an unused NaN would spoil the gradient
            y = ops.where(is_large, y, LARGE_COUNT)
        return ops.where(is_large, self.large.evaluate(y, eta, ops), total)

    def forms(self, data: Observations) -> Iterator[tuple["LogDensity", Observations]]:
        """Split the rows between the ordinary form and that for large counts, as needed."""
        size = data.predictors.additions.get(TRIALS, data.y)
        is_large = size > LARGE_COUNT
        if self.large is None or not is_large.any():
            if size.size:
                yield self, data
            return
        for form, rows in ((self, ~is_large), (self.large, is_large)):
            if rows.any():
                yield form, data.take(rows, data.predictors.designs)

    def total_constant(self, data: Observations) -> float:
        if self.constant is None:
            return 0.0
        return float(data.weights @ self.constant(data.y, data.predictors.additions, NUMPY))

    def likelihood(
        self, data: Observations, linears: Callable[[Predictors], Mapping[str, Linear]]
    ) -> Likelihood:
        total = Likelihood()
        for form, rows in self.forms(data):
            total += Likelihood((), form.total_constant(rows))
            arguments = linears(rows.predictors)
            for summand in form.summands:
                total += summand.merging(summand.term(rows, arguments), rows.weights)
        return total
