"""Regressions for counts and amounts: a base distribution, composed with a zero mechanism."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from bayeszi.arrays import Tensor
from bayeszi.data import response
from bayeszi.data.formula import Formula
from bayeszi.data.sample import Observations, Predictors
from bayeszi.families.base import Base
from bayeszi.families.blocks import Entry, Likelihood, Linear, Linked
from bayeszi.families.contract import Family
from bayeszi.families.links import LINKS, Link
from bayeszi.families.separation import LEFT_TO_THE_PRIOR, Separation, separations
from bayeszi.families.zeros import WithZeros
from bayeszi.priors.defaults import WIDE, coefficients
from bayeszi.priors.distributions import Prior, normal
from bayeszi.priors.intervals import POSITIVE, REAL, UNIT
from bayeszi.priors.parameters import Layout, Parameter


class Zeros(Enum):
    ORDINARY = "ordinary"
    INFLATED = "inflated"
    HURDLE = "hurdle"


@dataclass(frozen=True)
class Regression(Family):
    base: type[Base]
    zeros: Zeros = Zeros.ORDINARY
    link: Link = LINKS["logit"]

    @property
    def read_response(self) -> response.ResponseReader:
        return response.counts if self.is_discrete else response.amounts

    @property
    def is_discrete(self) -> bool:
        return self.base.is_discrete

    @property
    def has_zero_part(self) -> bool:
        return self.zeros is not Zeros.ORDINARY

    @property
    def restarts(self) -> int:
        return 5 if self.zeros is Zeros.INFLATED else 1

    def equations(self, formula: Formula) -> list[str]:
        law = self.base.notation
        if self.zeros is Zeros.HURDLE and self.is_discrete:
            law += " given > 0"
        if self.has_zero_part:
            law = f"0 with probability zero_prob, else {law}"
        lines = [f"{formula.response.label} ~ {law}"]
        if not formula.main.is_constant:
            scale = "log(mu)" if self.base.has_log_link else "mu"
            lines.append(f"{scale} = {formula.main.written('coef')}")
        if not formula.zero.is_constant:
            lines.append(f"{self.link.name}(zero_prob) = {formula.zero.written('zero_coef')}")
        return lines

    def parameters(self, data: Observations) -> Layout:
        zero = self._zero_parameter(data) if self.has_zero_part else None
        parts = (self._main_parameter(data), zero, self.base.dispersion)
        return Layout(tuple(each for each in parts if each))

    def _main_parameter(self, data: Observations) -> Parameter:
        positive = data.y > 0
        y, weights = (data.y[positive], data.weights[positive]) if positive.any() else ([1.0], [1])
        if self.base.has_log_link:
            typical = float(np.log(np.average(y, weights=weights)))
            domain, prior = POSITIVE, Prior("gamma", (1.0, 0.1 / np.exp(typical)))
        else:
            typical = float(np.average(np.log(y), weights=weights))
            domain, prior = REAL, normal(typical, WIDE)
        share = np.sum(weights) / data.count
        start = typical if self.has_zero_part else typical + np.log(share)
        information = self.base.information(np.exp(start)) * (share if self.has_zero_part else 1)
        if data.predictors.main.part.is_constant:
            return Parameter("mu", domain, (prior,), np.array([start]), information)
        return coefficients(
            "coef", data.predictors.main, data.weights, location=typical, start=start,
            slope_sd=WIDE / 2, information=information,
        )  # fmt: skip

    def _zero_parameter(self, data: Observations) -> Parameter:
        design, link = data.predictors.zero, self.link
        uncertain = 0.5 if self.zeros is Zeros.INFLATED else 1.0  # not every zero is structural
        start = link.of(uncertain * (data.weights[data.y == 0].sum() + 0.5) / (data.count + 1))
        information = link.information * uncertain**2
        if design.part.is_constant:
            uniform = Prior("beta", (1.0, 1.0))
            return Parameter("zero_prob", UNIT, (uniform,), np.array([start]), information)
        return coefficients(
            "zero_coef", design, data.weights, location=0.0, start=start, slope_sd=WIDE,
            information=information,
        )  # fmt: skip

    def likelihood(self, data: Observations) -> Likelihood:
        main, zero = linear_predictors(data.predictors)
        if not self.has_zero_part:
            return self.base.likelihood(main, data.y, data.weights, positive=False)
        link, is_zero, is_hurdle = self.link, data.y == 0, self.zeros is Zeros.HURDLE
        y, weights = data.y[~is_zero], data.weights[~is_zero]
        likelihood = Likelihood(())
        if y.size:
            likelihood = self.base.likelihood(main.take(~is_zero), y, weights, positive=is_hurdle)
        if is_hurdle:
            return likelihood.plus(link.block(zero, is_zero.astype(float), data.weights))
        chance = self.base.term(main.take(is_zero), data.y[is_zero])
        return likelihood.plus(*link.inflation(zero, is_zero, data.weights, chance))

    def inputs(self, linked: Linked, predictors: Predictors) -> list[Tensor]:
        main, zero = linear_predictors(predictors)
        dispersion = self.base.dispersion
        inputs = [main.evaluate(linked)]
        inputs.append(Entry(dispersion.name).evaluate(linked) if dispersion else np.zeros(1))
        return [*inputs, zero.evaluate(linked)] if self.has_zero_part else inputs

    def outcome(self, inputs: Sequence[Tensor]) -> Base | WithZeros:
        base = self.base(inputs[0], inputs[1], positive=self.zeros is Zeros.HURDLE)
        return WithZeros(base, self.link, inputs[2]) if self.has_zero_part else base

    def data_problems(self, data: Observations, layout: Layout) -> list[str]:
        if not data.y.any():
            return [
                "The response is all zeros, so the data set no lower limit on the mean and the "
                "estimates reflect the prior. Check the column, or gather more data."
            ]
        free = {each.name: each.free for each in layout}
        problems, checks = [], self._separation_checks(data)
        if self.has_zero_part and data.y.all() and free[checks[1].parameter].any():
            checks.pop()
            problems.append(
                "The response has no zeros, so the zero probability lies at its boundary of 0. "
                "Use a family without a zero part, or check whether zeros were left out."
            )
        return problems + [cause + LEFT_TO_THE_PRIOR for cause in separations(checks, free)]

    def why_improper(self, data: Observations, layout: Layout) -> str | None:
        flat = {each.name: each.flat for each in layout if each.flat.any()}
        if "zero_coef" in flat and self.zeros is Zeros.INFLATED:
            return "As zero_coef takes the zero probability to 0, the likelihood levels off."
        if "alpha" in flat and self.is_discrete:
            return "As alpha grows, the likelihood levels off at the Poisson's."
        spare = data.weights[data.y > 0].sum() - len(data.predictors.main.names)
        if flat.keys() & {"alpha", "sigma"} and (
            spare < 2 or np.unique(data.y[data.y > 0]).size < 2
        ):
            return "There are too few distinct positive values to estimate their spread."
        if "mu" in flat and self.has_zero_part and not data.y.any():
            return "The response is all zeros, so it says nothing about mu."
        return self._first_separation(data, {each.name: each.flat for each in layout})

    def why_no_maximum(self, data: Observations, layout: Layout) -> str | None:
        if not data.y.any():
            return "The response is all zeros, so it says nothing about the positive values."
        if not self.is_discrete and np.unique(data.y[data.y > 0]).size < 2:
            return "All positive values are equal, so their spread shrinks to nothing."
        return self._first_separation(data, {each.name: each.free for each in layout})

    def _first_separation(self, data: Observations, movable: dict[str, Tensor]) -> str | None:
        """Only coefficients can run off. `mu` and `zero_prob` stop at their boundary."""
        checks = [
            each for each in self._separation_checks(data) if not each.design.part.is_constant
        ]
        return next(iter(separations(checks, movable)), None)

    def _separation_checks(self, data: Observations) -> list[Separation]:
        main, zero = linear_predictors(data.predictors)
        if not self.has_zero_part:
            cause = "There is separation: the rows picked out by {} are all zeros."
            return [Separation(main.parameter, main.design, -1.0 * (data.y == 0), cause)]
        positive = data.y > 0
        truncated = self.zeros is Zeros.HURDLE and self.is_discrete
        lowest = truncated & (data.y[positive] == 1)
        cause = "There is separation: the rows picked out by {} are all zeros"
        if truncated:
            cause += " or ones"
        if main.design.part.is_constant:
            cause = "Every positive count is 1, so mu lies at its boundary of 0"
        zero_cause = (
            "There is separation in the zero part: {} marks rows with no zeros or all zeros."
        )
        return [
            Separation(main.parameter, main.design.take(positive), -1.0 * lowest, cause + "."),
            Separation(zero.parameter, zero.design, 1.0 - 2.0 * positive, zero_cause),
        ]


def linear_predictors(predictors: Predictors) -> tuple[Linear, Linear]:
    """A part that is just `1` is reported on its natural scale, under another name."""
    main, zero = predictors.main, predictors.zero
    return (
        Linear("mu" if main.part.is_constant else "coef", main),
        Linear("zero_prob" if zero.part.is_constant else "zero_coef", zero),
    )
