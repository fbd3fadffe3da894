"""Regressions: a distribution, each of whose parameters is a constant or has a predictor."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Mask
from bayeszi.data.design import Predictors
from bayeszi.data.formula import MEAN, Formula
from bayeszi.data.sample import Observations
from bayeszi.errors import choose
from bayeszi.families.augmentation import Augmentation
from bayeszi.families.checking import Advice
from bayeszi.families.contract import Family, Options
from bayeszi.families.distribution import Conditional, Distribution
from bayeszi.families.likelihood.blocks import Likelihood, Linear
from bayeszi.families.likelihood.densities import Arguments
from bayeszi.families.links import LINKS
from bayeszi.families.parameters import DistributionalParameter, spellings
from bayeszi.families.predictions import EVERYWHERE
from bayeszi.families.separation import Separation
from bayeszi.families.supports import BINARY, Support
from bayeszi.families.zeros import ZERO_PROB
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.penalised import effect_name, penalised_parameters


@dataclass(frozen=True)
class Regression(Family):
    distribution: Distribution

    @property
    def support(self) -> Support:
        return self.distribution.support

    @property
    def point_masses(self) -> tuple[float, ...]:
        return self.distribution.point_masses

    @property
    def parameter_names(self) -> Mapping[str, str]:
        return spellings(self._parameters)

    @property
    def options(self) -> tuple[str, ...]:
        return ("zero_link",) if ZERO_PROB in self.parameter_names else ()

    @property
    def predictions(self) -> tuple[str, ...]:
        return (
            (*EVERYWHERE, "structural_zero")
            if self.distribution.has_structural_zeros
            else EVERYWHERE
        )

    @property
    def advice(self) -> Advice:
        return self.distribution.advice()

    @property
    def restarts(self) -> int:
        return 5 if self.distribution.has_structural_zeros else 1

    @property
    def _parameters(self) -> tuple[DistributionalParameter, ...]:
        return self.distribution.parameters

    def configured(self, formula: Formula, options: Options) -> "Regression":
        varying = frozenset(name for name, part in formula.predictors if not part.is_constant)
        link = choose("zero_link", options.zero_link, LINKS)
        return Regression(self.distribution.with_zero_link(link, varying))

    def equations(self, formula: Formula) -> list[str]:
        lines = [f"{formula.response.label} ~ {self.distribution.notation}"]
        for each in self._parameters:
            if not (part := formula.part(each.name)).is_constant or each.always_coefficients:
                predictor = part.written(each.coefficients, effect_name(each.prefix))
                lines.append(f"{each.link.written(each.name)} = {predictor}")
        return lines

    def layout(self, data: Observations) -> Layout:
        """All sds follow the distribution's own parameters, and all effects follow them."""
        defaults, own, penalised = self.distribution.defaults(data), [], []
        for each in self._parameters:
            own.append(each.reported(data, defaults[each.name]))
            if terms := data.predictors[each.name].penalised:
                penalised.append(
                    penalised_parameters(each.prefix, each.coefficients, terms, defaults[each.name])
                )
        return Layout((*own, *(sds for sds, _ in penalised), *(x for _, x in penalised)))

    def likelihood(self, data: Observations) -> Likelihood:
        return self.distribution.likelihood(data)

    def linears(self, predictors: Predictors) -> dict[str, Linear]:
        return {each.name: each.linear(predictors) for each in self._parameters}

    def outcome(self, eta: Arguments) -> Conditional:
        return Conditional(self.distribution, eta)

    def augmentation(self, data: Observations) -> Augmentation | None:
        return self.distribution.augmentation(data)

    def data_problems(self, data: Observations, layout: Layout) -> list[str]:
        if self._is_all_zeros(data):
            return [
                "The response is all zeros, so the data set no lower limit on the mean and the "
                "estimates reflect the prior. Check the column, or gather more data."
            ]
        found = self._runaways(data, self._reported(data, layout), lambda each: each.free)
        return [f"{cause} {separation.remedy}" for cause, separation in found]

    def why_improper(self, data: Observations, layout: Layout) -> str | None:
        reported = self._reported(data, layout)
        flat = [each for each in self._parameters if reported[each.name].flat.any()]
        for each in flat:
            if each.if_flat:
                return each.if_flat.format(reported[each.name].name)
        ordinary = ~np.isin(data.y, self.point_masses)
        spare = data.weights[ordinary].sum() - reported[MEAN].size
        is_spread_flat = any(each.name not in (MEAN, ZERO_PROB) for each in flat)
        if is_spread_flat and (spare < 2 or np.unique(data.y[ordinary]).size < 2):
            return "There are too few distinct values to estimate their spread."
        if reported[MEAN].flat.any() and not ordinary.any():
            return "The response is all zeros, so it says nothing about mu."
        return self._first_separation(data, reported, lambda each: each.flat)

    def why_no_maximum(self, data: Observations, layout: Layout) -> str | None:
        if self._is_all_zeros(data):
            return "The response is all zeros, so it says nothing about the positive values."
        if not self.support.is_discrete and np.unique(data.y[~self.has_mass(data.y)]).size < 2:
            which = "positive values" if self.support.is_scale else "values"
            return f"All {which} are equal, so their spread shrinks to nothing."
        return self._first_separation(data, self._reported(data, layout), lambda each: each.free)

    def _is_all_zeros(self, data: Observations) -> bool:
        return self.support != BINARY and not data.y.any()

    def _reported(self, data: Observations, layout: Layout) -> dict[str, Parameter]:
        return {each.name: layout[each.reported_name(data.predictors)] for each in self._parameters}

    def _runaways(
        self,
        data: Observations,
        reported: Mapping[str, Parameter],
        movable: Callable[[Parameter], Mask],
    ) -> Iterator[tuple[str, Separation]]:
        for each in self.distribution.separations(data):
            if each.parameter in reported and (
                cause := each.runaway(movable(reported[each.parameter]))
            ):
                yield cause, each

    def _first_separation(
        self,
        data: Observations,
        reported: Mapping[str, Parameter],
        movable: Callable[[Parameter], Mask],
    ) -> str | None:
        """Only coefficients can run off. A constant stops at its boundary."""
        coefficients = {name: each for name, each in reported.items() if each.predictor}
        return next((cause for cause, _ in self._runaways(data, coefficients, movable)), None)
