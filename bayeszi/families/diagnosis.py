"""Find what a regression's data leave undetermined: separation, exact fits and the like."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.families.distribution import Distribution
from bayeszi.families.distribution_parameters import Spike
from bayeszi.families.links import LOG
from bayeszi.families.separation import Separation
from bayeszi.families.supports import BINARY
from bayeszi.priors.parameters import Layout, Parameter


@dataclass(frozen=True)
class RegressionDiagnosis:
    """The `Diagnosis` of one distribution whose parameters have linear predictors."""

    distribution: Distribution
    data: Observations
    layout: Layout

    def data_problems(self) -> list[str]:
        if self._is_all_zeros:
            return [
                "The response is all zeros, so the data set no lower limit on the mean and the "
                "estimates reflect the prior. Check the column, or gather more data."
            ]
        problems = [f"{cause} {each.remedy}" for cause, each in self._runaways(lambda x: x.free)]
        # With no more rows than coefficients an exact fit is no surprise, and the prior holds.
        is_continuous = ~self.distribution.support.has_mass(self.data.y)
        if self._spare_rows(is_continuous) > 0 and (exact := self._exact_fit()):
            problems.append(f"{exact} Check the column, or remove what it was computed from.")
        return [cause, *problems] if (cause := self._needs_more_trials()) else problems

    def why_improper(self) -> str | None:
        flat = [x for x in self.distribution.parameters if self._reported[x.name].flat.any()]
        for each in flat:
            if each.if_flat:
                return each.if_flat.format(self._reported[each.name].name)
        y = self.data.y
        from_base = ~np.isin(y, self.distribution.support.point_masses)
        is_spread_flat = any(each.name != MEAN and each.link == LOG for each in flat)
        if is_spread_flat and (self._spare_rows(from_base) < 2 or np.unique(y[from_base]).size < 2):
            return "There are too few distinct values to estimate their spread."
        if self._reported[MEAN].flat.any() and not from_base.any():
            return "No value comes from the base distribution, so the data say nothing about mu."
        return self._first_separation(lambda each: each.flat)

    def why_no_maximum(self) -> str | None:
        if self._is_all_zeros:
            return "The response is all zeros, so it says nothing about the positive values."
        if cause := self._needs_more_trials():
            return cause
        support = self.distribution.support
        if not support.is_discrete and support.has_mass(self.data.y).all():
            return "Every value is 0 or 1. For such a response, use probit or logit."
        return self._exact_fit() or self._first_separation(lambda each: each.free)

    def fit_problems(self, values: Floats) -> list[str]:
        found = spikes(self.distribution, self.layout, values)
        return [spike.problem for spike, draws in found if np.median(draws) < spike.near]

    @cached_property
    def _reported(self) -> dict[str, Parameter]:
        """For each distributional parameter, itself or its coefficients, as the layout has it."""
        parameters, predictors = self.distribution.parameters, self.data.predictors
        return {each.name: self.layout[each.reported_name(predictors)] for each in parameters}

    @property
    def _is_all_zeros(self) -> bool:
        return self.distribution.support != BINARY and not self.data.y.any()

    def _spare_rows(self, rows: Mask) -> float:
        """Count the residual degrees of freedom that these rows leave."""
        return float(self.data.weights[rows].sum()) - self._reported[MEAN].size

    def _exact_fit(self) -> str | None:
        mean, support = self._reported[MEAN], self.distribution.support
        spreads = [
            self._reported[x.name] for x in self.distribution.parameters[1:] if x.link == LOG
        ]
        is_free = any(each.free.any() for each in spreads) and mean.free.all()
        if not (is_free and self.distribution.fits_exactly(self.data)):
            return None
        values = "positive values" if 0 in support.point_masses and support.is_scale else "values"
        how = "are equal" if mean.size == 1 else "follow exactly from the predictors"
        return f"All {values} {how}, so their spread shrinks to nothing."

    def _needs_more_trials(self) -> str | None:
        trials = self.data.predictors.trials
        is_plain = len(self._reported) == 1 and not self.distribution.support.impossible
        if trials is None or trials.max() > 1 or is_plain:
            return None
        return (
            "Every row has one trial, from which only a probability of success can be learned. "
            "Give the trials, as in y | trials(n), or use binomial."
        )

    def _runaways(self, movable: Callable[[Parameter], Mask]) -> Iterator[tuple[str, Separation]]:
        """Yield each separation that the `movable` entries of a parameter can follow."""
        for each in self.distribution.separations(self.data):
            if cause := each.runaway(movable(self._reported[each.parameter])):
                yield cause, each

    def _first_separation(self, movable: Callable[[Parameter], Mask]) -> str | None:
        """Look among the coefficients alone, since a constant stops at its boundary."""
        found = self._runaways(lambda each: movable(each) & bool(each.predictor))
        return next((cause for cause, _ in found), None)


def spikes(
    distribution: Distribution, layout: Layout, values: Floats
) -> Iterator[tuple[Spike, Floats]]:
    """Yield each spike that the likelihood may have, with the values of its parameter."""
    for each in distribution.parameters:
        if each.spike and each.name in layout and layout[each.name].free.any():
            yield each.spike, values[..., layout.slices[each.name]]
