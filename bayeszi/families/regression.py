"""Regressions: a distribution, each of whose parameters is a constant or has a predictor."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.designs.design import Predictors
from bayeszi.data.designs.penalised_terms import GROUP
from bayeszi.data.formulas.formula import MEAN, Formula
from bayeszi.data.sample import Observations
from bayeszi.errors import choose
from bayeszi.families.augmentation import Augmentation
from bayeszi.families.averaging import Spreads
from bayeszi.families.checking import Advice
from bayeszi.families.contract import Family, Options
from bayeszi.families.distribution import Conditional, Distribution, Expectations
from bayeszi.families.distribution_parameters import DistributionalParameter, Spike, spellings
from bayeszi.families.likelihood.blocks import Likelihood, Linear
from bayeszi.families.likelihood.densities import Arguments
from bayeszi.families.links import LINKS, LOG
from bayeszi.families.predictions import Interpretation
from bayeszi.families.separation import Separation
from bayeszi.families.supports import BINARY, Support
from bayeszi.families.zeros import ZERO_PROB
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.populations import effect_name, penalised_parameters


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
        taken = {
            "link": self.distribution.takes_link,
            "zero_link": ZERO_PROB in self.parameter_names,
        }
        return tuple(option for option, is_taken in taken.items() if is_taken)

    @property
    def link(self) -> str:
        return self._parameters[0].link.name

    @property
    def predictions(self) -> Mapping[str, str]:
        return self.distribution.predictions

    @property
    def interpretations(self) -> Mapping[str, Interpretation]:
        return self.distribution.interpretations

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
        """A constant probability is the same under every link, and keeps the log odds."""
        link, zero_link = (
            choose("link", "logit" if options.link is None else options.link, LINKS),
            choose("zero_link", options.zero_link, LINKS),
        )
        links = {
            each.name: link if each.name == MEAN else zero_link
            for each in self._parameters
            if each.always_coefficients or not formula.part(each.name).is_constant
        }
        if not self.distribution.takes_link:
            links.pop(MEAN, None)
        return Regression(self.distribution.with_links(links))

    def equations(self, formula: Formula) -> list[str]:
        lines = [f"{formula.response.label} ~ {self.distribution.notation}"]
        if trials := formula.left.trials:
            lines.append(f"trials = {trials.label}")
        for each in self._parameters:
            if not (part := formula.part(each.name)).is_constant or each.always_coefficients:
                predictor = part.written(each.coefficients, effect_name(each.prefix, GROUP))
                lines.append(f"{each.link.written(each.name)} = {predictor}")
        return lines

    def layout(self, data: Observations) -> Layout:
        """Sds and correlations follow the distribution's own parameters, and effects come last."""
        defaults, own, penalised = self.distribution.defaults(data), [], list[Parameter]()
        for each in self._parameters:
            design, default = data.predictors[each.name], defaults[each.name]
            own.append(each.reported(data, default))
            penalised += penalised_parameters(each.prefix, each.coefficients, design, data, default)
        return Layout((*own, *sorted(penalised, key=lambda x: x.population is not None)))

    def likelihood(self, data: Observations) -> Likelihood:
        return self.distribution.likelihood(data)

    def linears(self, predictors: Predictors) -> dict[str, Linear]:
        return self.distribution.linears(predictors)

    def outcome(self, eta: Arguments) -> Conditional:
        return Conditional(self.distribution, eta)

    def expectations(self, eta: Arguments, spreads: Spreads) -> Expectations:
        return Expectations(self.distribution, eta, spreads)

    def augmentation(self, data: Observations, layout: Layout) -> Augmentation | None:
        return self.distribution.augmentation(data)

    def data_problems(self, data: Observations, layout: Layout) -> list[str]:
        if self._is_all_zeros(data):
            return [
                "The response is all zeros, so the data set no lower limit on the mean and the "
                "estimates reflect the prior. Check the column, or gather more data."
            ]
        reported = self._reported(data, layout)
        found = self._runaways(data, reported, lambda each: each.free)
        problems = [f"{cause} {separation.remedy}" for cause, separation in found]
        # With no more rows than coefficients an exact fit is no surprise, and the prior holds.
        spare = data.weights[~self.has_mass(data.y)].sum() - reported[MEAN].size
        if spare > 0 and (exact := self._exact_fit(data, reported)):
            problems.append(f"{exact} Check the column, or remove what it was computed from.")
        return [cause, *problems] if (cause := self._needs_more_trials(data)) else problems

    def _exact_fit(self, data: Observations, reported: Mapping[str, Parameter]) -> str | None:
        spreads = [reported[each.name] for each in self._parameters[1:] if each.link == LOG]
        if not (any(each.free.any() for each in spreads) and reported[MEAN].free.all()):
            return None
        if not self.distribution.fits_exactly(data):
            return None
        values = "positive values" if 0 in self.point_masses and self.support.is_scale else "values"
        how = "are equal" if reported[MEAN].size == 1 else "follow exactly from the predictors"
        return f"All {values} {how}, so their spread shrinks to nothing."

    def _needs_more_trials(self, data: Observations) -> str | None:
        trials = data.predictors.trials
        is_plain = len(self._parameters) == 1 and not self.impossible
        if trials is None or trials.max() > 1 or is_plain:
            return None
        return (
            "Every row has one trial, from which only a probability of success can be learned. "
            "Give the trials, as in y | trials(n), or use binomial."
        )

    def why_improper(self, data: Observations, layout: Layout) -> str | None:
        reported = self._reported(data, layout)
        flat = [each for each in self._parameters if reported[each.name].flat.any()]
        for each in flat:
            if each.if_flat:
                return each.if_flat.format(reported[each.name].name)
        ordinary = ~np.isin(data.y, self.point_masses)
        spare = data.weights[ordinary].sum() - reported[MEAN].size
        is_spread_flat = any(each.name != MEAN and each.link == LOG for each in flat)
        if is_spread_flat and (spare < 2 or np.unique(data.y[ordinary]).size < 2):
            return "There are too few distinct values to estimate their spread."
        if reported[MEAN].flat.any() and not ordinary.any():
            return "No value comes from the base distribution, so the data say nothing about mu."
        return self._first_separation(data, reported, lambda each: each.flat)

    def why_no_maximum(self, data: Observations, layout: Layout) -> str | None:
        if self._is_all_zeros(data):
            return "The response is all zeros, so it says nothing about the positive values."
        if cause := self._needs_more_trials(data):
            return cause
        if not self.support.is_discrete and self.has_mass(data.y).all():
            return "Every value is 0 or 1. For such a response, use probit or logit."
        reported = self._reported(data, layout)
        if cause := self._exact_fit(data, reported):
            return cause
        return self._first_separation(data, reported, lambda each: each.free)

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        return any(x < spike.inside for spike, [x] in self._spikes(layout, values))

    def fit_problems(self, data: Observations, layout: Layout, values: Floats) -> list[str]:
        return [
            spike.problem for spike, x in self._spikes(layout, values) if np.median(x) < spike.near
        ]

    def _spikes(self, layout: Layout, values: Floats) -> Iterator[tuple[Spike, Floats]]:
        for each in self._parameters:
            if each.spike and each.name in layout and layout[each.name].free.any():
                yield each.spike, values[..., layout.slices[each.name]]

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
