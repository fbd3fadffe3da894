"""Finite mixtures without predictors. The labels are summed out, over the histogram of y."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.design import Predictors
from bayeszi.data.formula import MEAN, Formula
from bayeszi.data.merging import merge_rows
from bayeszi.data.sample import Observations
from bayeszi.errors import BayesziError, listing, whole_number
from bayeszi.families.augmentation import ComponentMoments
from bayeszi.families.base import Base
from bayeszi.families.checking import Advice
from bayeszi.families.components import centre_and_spread, collapsed, exposures, problems, seeded
from bayeszi.families.contract import Family, Options
from bayeszi.families.distribution import Conditional
from bayeszi.families.likelihood.backends import NUMPY, Backend
from bayeszi.families.likelihood.blocks import Block, Likelihood, Linear, Term
from bayeszi.families.links import identity
from bayeszi.families.names import MIXTURE, family_name
from bayeszi.families.parameters import spellings
from bayeszi.families.predictions import EVERYWHERE
from bayeszi.families.supports import Support
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import Prior
from bayeszi.priors.intervals import SIMPLEX, Interval
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.relabelling import COMPONENT

WEIGHT = "weight"
MOST_COMPONENTS = 20
_BINS, _EXPOSURE_BINS = 500, 12


@dataclass(frozen=True)
class Blend:
    """The distribution of y in a mixture."""

    log_weights: Sequence[Tensor]
    parts: Sequence[Conditional]

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return reduce(ops.logaddexp, self.joint(y, ops))

    def responsibilities(self, y: Floats) -> Floats:
        """The probability of each component, along the first axis, given y."""
        return special.softmax(self.joint(y), axis=0)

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

    def joint(self, y: Tensor, ops: Backend = NUMPY) -> list[Tensor]:
        """For each component, the log of its weight times its density."""
        return [
            w + part.log_density(y, ops)
            for w, part in zip(self.log_weights, self.parts, strict=True)
        ]

    def _average(self, values: list[Floats]) -> Floats:
        return np.asarray(sum(np.exp(w) * x for w, x in zip(self.log_weights, values, strict=True)))


@dataclass(frozen=True)
class Mixture(Family):
    """The likelihood suits any base. Starts and conjugate updates are a Poisson's or a normal's."""

    base: Base
    defaults: Callable[[Observations, int], dict[str, Default]]
    """Of the base's parameters, given the number of components."""
    size: int = 1

    options = ("components",)
    predictions = (*EVERYWHERE, "membership")
    advice = Advice(
        "try more components", "try a hurdle family", "try more components", "try fewer components"
    )

    @property
    def support(self) -> Support:
        return self.base.support

    @property
    def parameter_names(self) -> Mapping[str, str]:
        return spellings(self.base.parameters) | {WEIGHT: WEIGHT}

    @property
    def link(self) -> str:
        return self.base.parameters[0].link.name

    @property
    def components(self) -> int:
        return self.size

    @property
    def restarts(self) -> int:
        return 6 + 4 * self.size if self.size > 1 else 1

    def configured(self, formula: Formula, options: Options) -> "Mixture":
        takes_exposure = self.support.is_discrete
        for name, part in formula.predictors:
            allowed = part.offsets if takes_exposure and name == MEAN else ()
            extra = [each.label for each in part.variables if each not in allowed]
            extra += map(str, part.groups)
            if extra or part.terms != ((),):
                exposure = " + offset(log(exposure))" if takes_exposure else ""
                raise BayesziError(
                    f"The family {family_name(MIXTURE, self.base.name)} takes no predictors, but "
                    f"the formula has {listing(extra) or 'one'}. Write "
                    f"'{formula.response.label} ~ 1{exposure}', or fit each group by itself."
                )
        size = whole_number("components", options.components, 1, MOST_COMPONENTS)
        return replace(self, size=size)

    def equations(self, formula: Formula) -> list[str]:
        exposure = "".join(f" * exp({each.label})" for each in formula.part(MEAN).offsets)
        arguments = (
            f"{each.name}[k]{exposure if each.name == MEAN else ''}"
            for each in self.base.parameters
        )
        law = f"{self.base.notation.partition('(')[0]}({', '.join(arguments)})"
        return [f"{formula.response.label} ~ {law} with probability weight[k], for k < {self.size}"]

    def layout(self, data: Observations) -> Layout:
        size = self.size
        evenly = special.ndtri((np.arange(size) + 0.5) / size)

        def for_each(name: str, domain: Interval, default: Default) -> Parameter:
            starts = default.start + evenly * (default.unit if name == MEAN else 0.0)
            return Parameter(
                name, domain, (default.prior,) * size, starts, default.information / size,
                COMPONENT, tuple(range(size)),
            )  # fmt: skip

        defaults = self.defaults(data, size)
        share = Prior("dirichlet", (2.0,)) if size > 1 else Prior("constant", (1.0,))
        weights = for_each(WEIGHT, SIMPLEX, Default(share, 0.0, -np.log(size), 1.0))
        own = (for_each(x.name, x.link.domain, defaults[x.name]) for x in self.base.parameters)
        return Layout((weights, *own))

    def likelihood(self, data: Observations) -> Likelihood:
        total = Likelihood()
        for form, rows in self.base.density.forms(data):
            alternatives = tuple(
                (Term(identity, (), (own[WEIGHT],)), *(x.term(rows, own) for x in form.summands))
                for own in (self._component(rows.predictors, k) for k in range(self.size))
            )
            total += Likelihood((Block(rows.weights, alternatives),), form.total_constant(rows))
        return total

    def _component(self, predictors: Predictors, k: int) -> dict[str, Linear]:
        names = dict.fromkeys(self.parameter_names.values())
        return {name: Linear(name, predictors.varying(name), first=k) for name in names}

    def linears(self, predictors: Predictors) -> dict[tuple[int, str], Linear]:
        return {
            (k, name): linear
            for k in range(self.size)
            for name, linear in self._component(predictors, k).items()
        }

    def outcome(self, eta: Mapping[tuple[int, str], Tensor]) -> Blend:
        each = [{name: x for (j, name), x in eta.items() if j == k} for k in range(self.size)]
        return Blend([own[WEIGHT] for own in each], [Conditional(self.base, own) for own in each])

    def augmentation(self, data: Observations) -> ComponentMoments:
        blocks = [rows for _, rows in self.base.density.forms(data)]
        y, exposure = np.hstack([(rows.y, exposures(rows)) for rows in blocks])
        spread = centre_and_spread(data)[1]
        return ComponentMoments(y, exposure, self.size, not self.support.is_discrete, spread)

    def starts(self, data: Observations, count: int, rng: np.random.Generator) -> Floats:
        return np.array(
            [seeded(data, self.size, self.support.is_discrete, i, rng) for i in range(count)]
        )

    def sketch(self, data: Observations) -> Observations:
        """Neighbouring rows merged at their mean, in bins narrow both in rank and in value."""
        if data.y.size <= 4 * _BINS:
            return data
        design = data.predictors[MEAN]
        keys = _bins(data.y, _BINS) + (
            [] if design.offset is None else _bins(design.offset, _EXPOSURE_BINS)
        )
        merge = merge_rows(keys, data.y.size)
        if merge.first.size > data.y.size / 2:
            return data
        weights, predictors = merge.total(data.weights), data.predictors.take(merge.first)
        if design.offset is not None:
            offset = np.log(merge.total(data.weights * np.exp(design.offset)) / weights)
            predictors = predictors.with_designs({MEAN: replace(predictors[MEAN], offset=offset)})
        return Observations(merge.total(data.weights * data.y) / weights, weights, predictors)

    def data_problems(self, data: Observations, layout: Layout) -> list[str]:
        if np.ptp(data.y) or (self.support.is_discrete and self.size == 1 and data.y[0]):
            return []
        return [
            f"Every value is {data.y[0]:g}, so the components rest on the prior. Check the column."
        ]

    def fit_problems(self, data: Observations, layout: Layout, values: Floats) -> list[str]:
        return list(problems(self, data, layout, values))

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        return bool(collapsed(data, layout, values).any())

    def why_improper(self, data: Observations, layout: Layout) -> str | None:
        if self.size > 1:
            name = "mu" if layout["mu"].flat.any() else "sigma"
            return f"A component can be empty, and then nothing holds its {name}."
        if not self.support.is_discrete and (data.count < 3 or not np.ptp(data.y)):
            return "There are too few distinct values to estimate their spread."
        return None

    def why_no_maximum(self, data: Observations, layout: Layout) -> str | None:
        if self.support.is_discrete and not data.y.any():
            return "The response is all zeros."
        return None


def _bins(x: Floats, count: int) -> list[Any]:
    sample = np.sort(x[:: max(1, x.size // (40 * count))])
    edges = np.r_[sample[:: max(1, sample.size // count)], np.linspace(x.min(), x.max(), count)]
    return [np.searchsorted(np.unique(edges), x)]
