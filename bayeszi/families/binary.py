"""Probit and logit regression."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.data import response
from bayeszi.data.formula import Formula
from bayeszi.data.sample import Observations, Predictors
from bayeszi.families.backends import NUMPY, Backend
from bayeszi.families.blocks import Likelihood, Linear, Linked
from bayeszi.families.contract import Family
from bayeszi.families.links import Link
from bayeszi.families.separation import LEFT_TO_THE_PRIOR, Separation
from bayeszi.priors.defaults import WIDE, coefficients
from bayeszi.priors.parameters import Layout


@dataclass(frozen=True)
class Bernoulli:
    link: Link
    eta: Tensor

    def log_density(self, y: Tensor, ops: Backend = NUMPY) -> Tensor:
        return ops.kernel(self.link.kernel, self.eta, y)

    def mean(self) -> Floats:
        return self.link.inverse(self.eta)

    def prob_zero(self) -> Floats:
        return np.exp(self.link.kernel(self.eta, 0.0))

    def cdf(self, y: Floats) -> Floats:
        return np.where(y < 1, self.prob_zero(), 1.0)

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return (rng.random(shape) < self.mean()).astype(float)


@dataclass(frozen=True)
class Binary(Family):
    link: Link

    read_response = staticmethod(response.binary)
    is_discrete = True

    def equations(self, formula: Formula) -> list[str]:
        predictor = formula.main.written("coef")
        return [f"{formula.response.label} ~ Bernoulli(p)", f"{self.link.name}(p) = {predictor}"]

    def parameters(self, data: Observations) -> Layout:
        share = (data.weights @ data.y + 0.5) / (data.count + 1)
        coef = coefficients(
            "coef", data.predictors.main, data.weights, location=0.0, start=self.link.of(share),
            slope_sd=WIDE, information=self.link.information,
        )  # fmt: skip
        return Layout((coef,))

    def likelihood(self, data: Observations) -> Likelihood:
        linear = Linear("coef", data.predictors.main)
        return Likelihood((self.link.block(linear, data.y, data.weights),))

    def inputs(self, linked: Linked, predictors: Predictors) -> list[Tensor]:
        return [Linear("coef", predictors.main).evaluate(linked)]

    def outcome(self, inputs: Sequence[Tensor]) -> Bernoulli:
        return Bernoulli(self.link, *inputs)

    def data_problems(self, data: Observations, layout: Layout) -> list[str]:
        cause = self.why_no_maximum(data, layout)
        return [cause + LEFT_TO_THE_PRIOR] if cause else []

    def why_improper(self, data: Observations, layout: Layout) -> str | None:
        return self._separation_checks(data).runaway(layout["coef"].flat)

    def why_no_maximum(self, data: Observations, layout: Layout) -> str | None:
        return self._separation_checks(data).runaway(layout["coef"].free)

    def _separation_checks(self, data: Observations) -> Separation:
        cause = "There is separation: some outcomes are predicted perfectly by {}."
        if np.ptp(data.y) == 0:
            cause = f"{'Every' if data.y[0] else 'No'} row has the event, a case of separation."
        return Separation("coef", data.predictors.main, 2 * data.y - 1, cause)
