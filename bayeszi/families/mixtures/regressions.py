"""Mixtures of one base distribution on a single response, with or without predictors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask, Tensor
from bayeszi.data.designs.design import Predictors
from bayeszi.data.designs.rank import dependencies
from bayeszi.data.formulas.formula import MEAN, WEIGHT, Formula
from bayeszi.data.formulas.left_side import LeftSide
from bayeszi.data.formulas.terms import Part
from bayeszi.data.sample import Observations
from bayeszi.errors import BayesziError, choose
from bayeszi.families.augmentation import Augmentation, NormalMeans, NormalRegressions, PoissonRates
from bayeszi.families.contract import Diagnosis, Options
from bayeszi.families.distribution import Conditional
from bayeszi.families.distribution_parameters import DistributionalParameter
from bayeszi.families.likelihood.blocks import Linear
from bayeszi.families.links import LINKS, LOG
from bayeszi.families.mixtures import coresets, sharing, weights
from bayeszi.families.mixtures.diagnosis import MixtureDiagnosis
from bayeszi.families.mixtures.kinds import NORMAL, POISSON, exposures
from bayeszi.families.mixtures.least_squares import Guess, LeastSquares
from bayeszi.families.mixtures.mixture import Alternatives, Mixture
from bayeszi.families.mixtures.multivariate import ColumnsMixture
from bayeszi.families.regression import Regression
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import normal
from bayeszi.priors.parameters import Layout, Parameter


@dataclass(frozen=True)
class RegressionMixture(Mixture):
    """A mixture in which each parameter of the base is a constant or has a linear predictor."""

    @property
    def options(self) -> tuple[str, ...]:
        link = ("link",) if self.kind.base.takes_link else ()
        covariance = ("covariance",) if self.kind.takes_columns else ()
        return ("components", "shared", "membership_by", *link, *covariance)

    @property
    def _parameters(self) -> tuple[DistributionalParameter, ...]:
        return self.kind.base.parameters

    def left_side(self, left: LeftSide) -> LeftSide:
        if left.joint and self.kind.takes_columns:
            return left._replace(trials=None, failures=None)
        return super().left_side(left)

    def configured(self, formula: Formula, options: Options) -> Mixture:
        """Set the options and the link. Several responses get a `ColumnsMixture` instead."""
        if formula.left.joint:
            return ColumnsMixture(self.kind).configured(formula, options)
        if options.covariance is not None:
            raise BayesziError(
                "covariance is for several columns, as in 'cbind(a, b) ~ 1'. For one column with "
                "one sd, give shared=['sigma']."
            )
        base, link = self.kind.base, choose("link", options.link or "logit", LINKS)
        if base.takes_link and not formula.part(MEAN).is_constant:
            base = base.with_links({MEAN: link})
        return replace(self.with_options(formula, options), kind=self.kind._replace(base=base))

    def _has_coefficients(self, parameter: DistributionalParameter, part: Part) -> bool:
        """Say whether it is reported as coefficients. With only an exposure, a mean is a rate."""
        is_rate = parameter.name == MEAN and parameter.link == LOG and part.terms == ((),)
        return not (part.is_constant or is_rate)

    def _reported_name(self, parameter: DistributionalParameter, predictors: Predictors) -> str:
        has_coefficients = self._has_coefficients(parameter, predictors[parameter.name].part)
        return parameter.coefficients if has_coefficients else parameter.name

    def _shared(self, predictors: Predictors) -> dict[str, Mask]:
        """For each parameter of the base, mark the terms that all components share."""
        names = {each.name: self._reported_name(each, predictors) for each in self._parameters}
        terms = {x: predictors[name].names if x != name else () for name, x in names.items()}
        synonyms = {x: names[name] for x, name in self.parameter_names.items() if name in names}
        masks = sharing.shared_terms(self.shared, terms, synonyms)
        return {name: masks[reported] for name, reported in names.items()}

    def component_equations(self, formula: Formula) -> list[str]:
        lines, arguments = [], ["trials"] if formula.left.trials else []
        for each in self._parameters:
            part = formula.part(each.name)
            k = "" if {each.name, each.coefficients, *each.aliases} & {*self.shared} else "[k]"
            arguments.append(each.name + k)
            if self._has_coefficients(each, part):
                predictor = part.written(each.coefficients + k, "")
                lines.append(f"{each.link.written(each.name + k)} = {predictor}")
            else:
                arguments[-1] += "".join(f" * exp({offset.label})" for offset in part.offsets)
        if trials := formula.left.trials:
            lines.insert(0, f"trials = {trials.label}")
        return [f"{self.kind.base.notation.partition('(')[0]}({', '.join(arguments)})", *lines]

    def _defaults(self, data: Observations) -> dict[str, Default]:
        """Adapt the base's defaults to a component, which has 1 / size of the rows and spread."""
        kind, size, sd = self.kind, self.size, float(self.least_squares(data).sds[0])
        defaults = kind.base.defaults(data)
        information = defaults[MEAN].information
        if kind.conjugacy == POISSON:
            # One value serves all components. Far too high a one would make a low rate look flat.
            information = min(information + 0.1, 1e5 * max(data.y.min(), 1.0))
        elif kind.conjugacy == NORMAL:
            information = (size / sd) ** 2
        prior = kind.mean_prior(data) if kind.mean_prior else defaults[MEAN].prior
        defaults[MEAN] = defaults[MEAN]._replace(prior=prior, information=information)
        if spread := kind.spread:
            prior, start = spread.prior(sd / size), math.log(sd / size) / spread.power
            defaults[spread.name] = defaults[spread.name]._replace(prior=prior, start=start)
        return {name: x._replace(information=x.information / size) for name, x in defaults.items()}

    def component_parameters(self, data: Observations) -> list[Parameter]:
        defaults, shared, found = self._defaults(data), self._shared(data.predictors), []
        ols = self.least_squares(data)
        for each in self._parameters:
            default, is_shared = defaults[each.name], shared[each.name]
            if self._has_coefficients(each, data.predictors[each.name].part):
                one = each.reported(data, default)
                one = _uncentred(one) if is_shared[0] and not is_shared.all() else one
            else:
                start = ols.pooled[0, 0] if each.name == MEAN else default.start
                one = each.constant(default._replace(start=start))
            found.append(sharing.for_each_component(one, self.size, is_shared))
        return _spread_out(found, float(ols.sds[0]))

    def component_linears(self, predictors: Predictors) -> list[dict[str, Linear]]:
        shared, found = self._shared(predictors), [dict[str, Linear]() for _ in range(self.size)]
        for each in self._parameters:
            name, design = self._reported_name(each, predictors), predictors.varying(each.name)
            for k, entries in enumerate(sharing.places(self.size, shared[each.name])):
                found[k][each.name] = Linear(name, design, entries=entries)
        return found

    def component(self, eta: Mapping[str, Tensor]) -> Conditional:
        return Conditional(self.kind.base, eta)

    def component_terms(
        self, data: Observations
    ) -> Iterator[tuple[Observations, Alternatives, float]]:
        for form, rows in self.kind.base.density.forms(data):
            linears = self.component_linears(rows.predictors)
            alternatives = [tuple(x.term(rows, each) for x in form.summands) for each in linears]
            yield rows, alternatives, form.total_constant(rows)

    def _is_plain(self, data: Observations) -> bool:
        """Say whether it is Poisson or Gaussian, with no predictors, units or shared parameters."""
        predictors = data.predictors
        return (
            (self.kind.conjugacy == POISSON or self.kind.takes_columns)
            and all(self._reported_name(x, predictors) == x.name for x in self._parameters)
            and not predictors.varying(WEIGHT)
            and predictors.units is None
            and not self.shared
        )

    def augmentation(self, data: Observations, layout: Layout) -> Augmentation | None:
        predictors, is_normal = data.predictors, self.kind.conjugacy == NORMAL
        if self._is_plain(data):
            blocks = [rows for _, rows in self.kind.base.density.forms(data)]
            y, exposure = np.hstack([(rows.y, exposures(rows)) for rows in blocks])
            sd = float(self.least_squares(data).sds[0])
            return NormalMeans(y, sd) if is_normal else PoissonRates(y, exposure)
        if not is_normal or predictors.varying("sigma") or weights.design_of(predictors, self.size):
            return None
        _, locations, sds = (sharing.component_places(layout, each, self.size) for each in layout)
        responses = self.least_squares(data).responses
        return NormalRegressions(predictors[MEAN].matrix, responses, locations[:, None], sds)

    def as_regression(self, data: Observations) -> LeastSquares:
        """Put y on the link scale. Counts are first moved off 0, where a link would be infinite."""
        y, trials, design = data.y, data.predictors.trials, data.predictors[MEAN]
        if self.support.is_discrete:
            y = y + 0.3 if trials is None else (y + 0.5) / (trials + 1)
        z = self.kind.base.on_link_scale(y) - (0.0 if design.offset is None else design.offset)
        return LeastSquares(data, design, z[:, None], ~self._shared(data.predictors)[MEAN])

    def component_values(self, data: Observations, guess: Guess) -> list[Floats]:
        shared, spread, found = self._shared(data.predictors), self.kind.spread, []
        for each in self._parameters:
            design = data.predictors[each.name]
            linked = guess.coefficients[..., 0]
            if each.name != MEAN:
                linked = np.zeros((*guess.shares.shape, len(design.names)))
                level = np.log(guess.covariances[..., 0]) / (2 * spread.power) if spread else 1.0
                linked += level * design.constant
            pooled = sharing.pooled_entries(linked, guess.shares, shared[each.name])
            is_linked = self._has_coefficients(each, design.part)
            found.append(pooled if is_linked else each.link.domain.unlink(pooled))
        return found

    def fits_exactly(self, ols: LeastSquares, rows: Mask) -> bool:
        table = np.c_[ols.design.matrix[rows], ols.responses[rows]]
        is_few = len(table) < 1000 and len(np.unique(table, axis=0)) <= ols.differs.sum() + 1
        return bool(is_few or dependencies(table, ols.design.has_intercept)[-1])

    def coreset(self, data: Observations) -> Observations:
        return coresets.binned(data) if self._is_plain(data) else super().coreset(data)

    def diagnosis(self, data: Observations, layout: Layout) -> MixtureDiagnosis:
        return _RegressionMixtureDiagnosis(self, data, layout)


class _RegressionMixtureDiagnosis(MixtureDiagnosis):
    """A mixture's diagnosis, with what would be wrong with one regression on all its rows."""

    def data_problems(self) -> list[str]:
        data, size = self.data, self.family.size
        trials, units = data.predictors.trials, data.predictors.units
        if trials is not None and size > 1:
            per_choice = trials if units is None else np.bincount(units, trials * data.weights)
            if per_choice.max() < 2:
                return [
                    "Every row has one trial, and a mixture of yes/no outcomes looks like a single "
                    "one. Give the trials, as in y | trials(n), or membership_by for repeated rows."
                ]
        is_one_count = self.family.support.is_discrete and size == 1 and data.y[0]
        if not (np.ptp(data.predictors.per_trial(data.y)) or is_one_count):
            return [
                f"Every value is {data.y[0]:g}, so the components rest on the prior. Check the "
                "column."
            ]
        return self._pooled().data_problems() if self._has_predictors else []

    def why_improper(self) -> str | None:
        return super().why_improper() or self._pooled().why_improper()

    def why_no_maximum(self) -> str | None:
        if self.family.support.is_discrete and not self.data.y.any():
            return "The response is all zeros."
        return self._pooled().why_no_maximum() if self._has_predictors else None

    @property
    def _has_predictors(self) -> bool:
        return self.data.predictors[MEAN].part.terms != ((),)

    def _pooled(self) -> Diagnosis:
        """Diagnose a single regression on all rows, under the priors of component 0."""
        regression, predictors = Regression(base := self.family.kind.base), self.data.predictors
        data = replace(self.data, predictors=predictors.only(x.name for x in base.parameters))
        layout = regression.layout(data)
        priors = {
            plain.name: tuple(mixed.priors[i] for i in mixed.vectors[0])
            for plain, mixed in zip(layout, self.layout.parameters[1:], strict=True)
        }
        return regression.diagnosis(data, layout.with_priors(priors))


def _uncentred(one: Parameter) -> Parameter:
    """Put the intercept's prior at the origin, where lines with a shared intercept meet."""
    if one.means is None:
        return one
    means, sds = one.default_marginals()
    return replace(one, priors=(normal(means[0], sds[0]), *one.priors[1:]), means=None)


def _spread_out(parameters: list[Parameter], sd: float) -> list[Parameter]:
    """Start the components' means at normal quantiles, since equal means are a saddle point."""
    mean, *others = parameters
    if split := mean.by_component:
        size, start = len(split.places), mean.start.copy()
        quantiles = special.ndtri((np.arange(size) + 0.5) / size)
        start[split.places[:, 0]] += split.is_specific[0] * sd * quantiles
        mean = replace(mean, start=start)
    return [mean, *others]
