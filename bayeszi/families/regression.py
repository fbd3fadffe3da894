"""Regressions: a distribution, each of whose parameters is a constant or has a predictor."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Predictors
from bayeszi.data.designs.penalised_terms import GROUP
from bayeszi.data.formulas.formula import MEAN, Formula
from bayeszi.data.sample import Observations
from bayeszi.errors import choose
from bayeszi.families.augmentation import Augmentation
from bayeszi.families.averaging import Spreads
from bayeszi.families.checking import Advice
from bayeszi.families.contract import Family, Options
from bayeszi.families.diagnosis import RegressionDiagnosis, spikes
from bayeszi.families.distribution import Conditional, Distribution, Expectations
from bayeszi.families.distribution_parameters import DistributionalParameter, spellings
from bayeszi.families.likelihood.blocks import Likelihood, Linear
from bayeszi.families.likelihood.densities import Arguments
from bayeszi.families.links import LINKS
from bayeszi.families.predictions import Interpretation
from bayeszi.families.search import Search
from bayeszi.families.supports import Support
from bayeszi.families.zeros import ZERO_PROB
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.populations import effect_name, penalised_parameters


@dataclass(frozen=True)
class Regression(Family):
    """The family of one distribution, with a formula for any of its parameters."""

    distribution: Distribution

    @property
    def support(self) -> Support:
        return self.distribution.support

    @property
    def parameter_names(self) -> Mapping[str, str]:
        return spellings(self._parameters)

    @property
    def options(self) -> tuple[str, ...]:
        link = ("link",) if self.distribution.takes_link else ()
        return (*link, "zero_link") if ZERO_PROB in self.parameter_names else link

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
    def search(self) -> Search:
        """Structural zeros can trade off against a low mean, which makes several maxima."""
        restarts = 5 if self.distribution.has_structural_zeros else 1
        return _RegressionSearch(restarts, distribution=self.distribution)

    @property
    def _parameters(self) -> tuple[DistributionalParameter, ...]:
        return self.distribution.parameters

    def configured(self, formula: Formula, options: Options) -> "Regression":
        """Set the links. A constant probability is the same under all, and keeps the logit."""
        link = choose("link", "logit" if options.link is None else options.link, LINKS)
        zero_link = choose("zero_link", options.zero_link, LINKS)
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
        """List the distribution's parameters, then the groups' sds, and the effects last."""
        defaults, fixed, penalised = self.distribution.defaults(data), [], list[Parameter]()
        for each in self._parameters:
            design, default = data.predictors[each.name], defaults[each.name]
            fixed.append(each.reported(data, default))
            penalised += penalised_parameters(each.prefix, each.coefficients, design, data, default)
        return Layout((*fixed, *sorted(penalised, key=lambda x: x.population is not None)))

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

    def diagnosis(self, data: Observations, layout: Layout) -> RegressionDiagnosis:
        return RegressionDiagnosis(self.distribution, data, layout)


@dataclass(frozen=True, kw_only=True)
class _RegressionSearch(Search):
    distribution: Distribution

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        return any(x < spike.inside for spike, [x] in spikes(self.distribution, layout, values))
