"""Finite mixtures without predictors. The labels are summed out, over the histogram of y."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.data import response
from bayeszi.data.formula import Formula
from bayeszi.data.merging import merge_rows
from bayeszi.data.sample import Observations, Predictors
from bayeszi.families import components
from bayeszi.families.backends import NUMPY, Backend
from bayeszi.families.base import Base
from bayeszi.families.blocks import Block, Entry, Likelihood, Linear, Linked, Term
from bayeszi.families.contract import Family
from bayeszi.families.counts import LARGE_COUNT, Count
from bayeszi.families.kernel import Kernel
from bayeszi.families.links import identity
from bayeszi.priors.distributions import Prior, normal
from bayeszi.priors.intervals import POSITIVE, REAL, SIMPLEX, Interval
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.relabelling import COMPONENT

MOST_COMPONENTS = 20
_BINS, _EXPOSURE_BINS = 500, 12


@dataclass(frozen=True)
class Blend:
    """The distribution of y in a mixture."""

    log_weights: Sequence[Tensor]
    parts: Sequence[Base]

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return reduce(ops.logaddexp, self._joint(y, ops))

    def responsibilities(self, y: Floats) -> Floats:
        """The probability of each component, along the first axis, given y."""
        return special.softmax(self._joint(y, NUMPY), axis=0)

    def mean(self) -> Floats:
        return self._average([part.mean() for part in self.parts])

    def prob_zero(self) -> Floats:
        return self._average([part.prob_zero() for part in self.parts])

    def cdf(self, y: Floats) -> Floats:
        return self._average([part.cdf(y) for part in self.parts])

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        left, y = rng.random(shape), np.empty(shape)
        for weight, part in zip(np.exp(self.log_weights), self.parts, strict=True):
            y = np.where(left >= 0, part.sample(shape, rng), y)
            left = left - weight
        return y

    def _joint(self, y: Tensor, ops: Backend) -> list[Tensor]:
        return [
            w + part.log_density(y, ops)
            for w, part in zip(self.log_weights, self.parts, strict=True)
        ]

    def _average(self, values: list[Floats]) -> Floats:
        return np.asarray(sum(np.exp(w) * x for w, x in zip(self.log_weights, values, strict=True)))


@dataclass(frozen=True)
class Mixture(Family):
    base: type[Base]
    size: int = 1

    @property
    def read_response(self) -> response.ResponseReader:
        return response.counts if self.is_discrete else response.reals

    @property
    def is_discrete(self) -> bool:
        return self.base.is_discrete

    @property
    def restarts(self) -> int:
        return 6 + 4 * self.size if self.size > 1 else 1

    def equations(self, formula: Formula) -> list[str]:
        exposure = "".join(f" * exp({each.label})" for each in formula.main.offsets)
        law = f"Poisson(mu[k]{exposure})" if self.is_discrete else "Normal(mu[k], sigma[k])"
        return [f"{formula.response.label} ~ {law} with probability weight[k], for k < {self.size}"]

    def parameters(self, data: Observations) -> Layout:
        size, mean, sd = self.size, *components.centre_and_spread(data)

        def each(
            name: str, domain: Interval, prior: Prior, start: Any, information: float
        ) -> Parameter:
            starts = np.zeros(size) + start
            return Parameter(
                name,
                domain,
                (prior,) * size,
                starts,
                information / size,
                COMPONENT,
                tuple(range(size)),
            )

        share = Prior("dirichlet", (2.0,)) if size > 1 else Prior("constant", (1.0,))
        weight = each("weight", SIMPLEX, share, -np.log(size), 1.0)
        evenly = special.ndtri((np.arange(size) + 0.5) / size)
        if self.is_discrete:
            rate = Prior("gamma", (1.0, 0.2 / mean))
            start = np.log(mean) + evenly * min(sd / mean, 1)
            counts = float(np.average(data.y, weights=data.weights)) + 0.1
            # One guess serves all components, and a far higher one makes a small mean look flat.
            counts = min(counts, 1e5 * max(data.y.min(), 1.0))
            return Layout((weight, each("mu", POSITIVE, rate, start, counts)))
        wide = normal(mean, max(2.5 * sd, np.ptp(data.y) / 2))
        mu = each("mu", REAL, wide, mean + sd * evenly, (size / sd) ** 2)
        away_from_zero = Prior("inv_gamma", (2.0, sd / (2 * size)))
        return Layout((weight, mu, each("sigma", POSITIVE, away_from_zero, np.log(sd / size), 2.0)))

    def likelihood(self, data: Observations) -> Likelihood:
        if not issubclass(self.base, Count):
            return Likelihood((self._block(self.base.kernel, data, slice(None)),))
        is_large = data.y > LARGE_COUNT
        parts = ((self.base.kernel, ~is_large), (self.base.large_kernel, is_large))
        blocks = tuple(self._block(kernel, data, rows) for kernel, rows in parts if rows.any())
        factorials = data.weights[~is_large] @ special.gammaln(data.y[~is_large] + 1)
        return Likelihood(blocks, -float(factorials))

    def _block(self, kernel: Kernel, data: Observations, rows: Mask | slice) -> Block:
        y, predictors = data.y[rows], data.predictors.take(rows)

        def terms(k: int) -> tuple[Term, Term]:
            sigma = None if self.is_discrete else Entry("sigma", k)
            return (
                Term(identity, y, Linear("weight", predictors.zero, k)),
                Term(kernel, y, Linear("mu", predictors.main, k), sigma),
            )

        return Block(data.weights[rows], tuple(map(terms, range(self.size))))

    def inputs(self, linked: Linked, predictors: Predictors) -> list[Tensor]:
        inputs = []
        for k in range(self.size):
            sigma = np.zeros(1) if self.is_discrete else Entry("sigma", k).evaluate(linked)
            inputs += [
                Entry("weight", k).evaluate(linked),
                Linear("mu", predictors.main, k).evaluate(linked),
                sigma,
            ]
        return inputs

    def outcome(self, inputs: Sequence[Tensor]) -> Blend:
        return Blend(inputs[::3], list(map(self.base, inputs[1::3], inputs[2::3])))

    def starts(self, data: Observations, count: int, rng: np.random.Generator) -> Floats:
        return np.array(
            [components.seeded(data, self.size, self.is_discrete, i, rng) for i in range(count)]
        )

    def sketch(self, data: Observations) -> Observations:
        """Neighbouring rows merged at their mean, in bins narrow both in rank and in value."""
        if data.y.size <= 4 * _BINS:
            return data
        design = data.predictors.main
        keys = _bins(data.y, _BINS) + (
            [] if design.offset is None else _bins(design.offset, _EXPOSURE_BINS)
        )
        merge = merge_rows(keys, data.y.size)
        if merge.first.size > data.y.size / 2:
            return data
        weights, predictors = merge.total(data.weights), data.predictors.take(merge.first)
        if design.offset is not None:
            offset = np.log(merge.total(data.weights * np.exp(design.offset)) / weights)
            predictors = replace(predictors, main=replace(predictors.main, offset=offset))
        return Observations(merge.total(data.weights * data.y) / weights, weights, predictors)

    def data_problems(self, data: Observations, layout: Layout) -> list[str]:
        if np.ptp(data.y) or (self.is_discrete and self.size == 1 and data.y[0]):
            return []
        return [
            f"Every value is {data.y[0]:g}, so the components rest on the prior. Check the column."
        ]

    def fit_problems(self, data: Observations, layout: Layout, values: Floats) -> list[str]:
        return list(components.problems(self, data, layout, values))

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        return bool(components.collapsed(data, layout, values).any())

    def why_improper(self, data: Observations, layout: Layout) -> str | None:
        if self.size > 1:
            name = "mu" if layout["mu"].flat.any() else "sigma"
            return f"A component can be empty, and then nothing holds its {name}."
        if not self.is_discrete and (data.count < 3 or not np.ptp(data.y)):
            return "There are too few distinct values to estimate their spread."
        return None

    def why_no_maximum(self, data: Observations, layout: Layout) -> str | None:
        if self.is_discrete and not data.y.any():
            return "The response is all zeros."
        return None


def _bins(x: Floats, count: int) -> list[Any]:
    sample = np.sort(x[:: max(1, x.size // (40 * count))])
    edges = np.r_[sample[:: max(1, sample.size // count)], np.linspace(x.min(), x.max(), count)]
    return [np.searchsorted(np.unique(edges), x)]
