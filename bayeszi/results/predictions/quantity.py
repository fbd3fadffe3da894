"""Define what is predicted, such as the mean or the probability of zero, and for which groups."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Predictors
from bayeszi.errors import BayesziError, choose, listing
from bayeszi.families.likelihood.blocks import Linked
from bayeszi.families.predictions import KINDS
from bayeszi.families.supports import PROPORTIONS
from bayeszi.priors.components import COMPONENT
from bayeszi.results.predictions.populations import spreads_over_groups, without_group_effects
from bayeszi.target.specification import COLUMN, Specification

FITTED, TYPICAL, AVERAGE = "fitted", "typical", "average"
GROUPS = {
    FITTED: "with their own effects, so for these groups only; 'average' is for the population",
    TYPICAL: "with all group effects at 0",
    AVERAGE: "averaged over their whole population",
}


Inputs = dict[Hashable, Floats]
"""What a prediction is computed from: the family's arguments, and any `_Spread`s."""


class _Spread(NamedTuple):
    """The key in `Inputs` of a linear predictor's sd over the population of groups."""

    parameter: str


class Output(NamedTuple):
    """One of the numbers that a quantity has for each draw and row."""

    kind: str
    response: str | None = None
    """The response that it belongs to, if the model has several."""
    component: int | None = None

    @property
    def prefix(self) -> str:
        """The start of its column's name, which tells it from other outputs of its kind."""
        response = "" if self.response is None else f"{self.response}_"
        return response if self.component is None else f"{response}component_{self.component}_"


@dataclass(frozen=True, eq=False)
class Quantity:
    """One or more kinds of prediction from a model, with a choice of how groups are treated."""

    specification: Specification
    kinds: tuple[str, ...] = ("mean",)
    """Usually there is one. Several share the work of computing their linear predictors."""
    groups: str = FITTED

    def __post_init__(self) -> None:
        known = self.specification.family.predictions
        for kind in self.kinds:
            prediction = choose("kind of prediction", kind, KINDS)
            if kind not in known:
                raise BayesziError(f"{prediction.elsewhere} This model has: {listing(known)}.")
        choose("choice for groups", self.groups, GROUPS)

    @property
    def kind(self) -> str:
        return self.kinds[0]

    @property
    def needs_response(self) -> bool:
        """Whether it is conditional on a row's observed response, as a membership is."""
        return any(KINDS[kind].needs_response for kind in self.kinds)

    def require_no_response(self) -> None:
        if self.needs_response:
            known = self.specification.family.predictions
            raise BayesziError(
                f"{self.kind} depends on a row's own response, which is not known once a variable "
                f"is changed. Use predict for it, or choose from: "
                f"{listing(x for x in known if not KINDS[x].needs_response)}."
            )

    @property
    def is_probability(self) -> bool:
        """Whether it is a probability. With trials the mean counts, once divided by them."""
        support, sample = self.specification.family.support, self.specification.sample
        is_share = support.has_trials or support == PROPORTIONS or sample.labels is not None
        return KINDS[self.kind].is_probability or (is_share and self.kind != "link")

    @property
    def has_groups(self) -> bool:
        return any(part.groups for part in self.specification.sample.formula.parts)

    @property
    def reads_groups(self) -> bool:
        """Whether it depends on which group a row belongs to."""
        return self.groups == FITTED

    def axes(self, kind: str) -> dict[str, list[Any]]:
        """Return the responses and components, if any, for each of which a kind has a value."""
        specification, axes = self.specification, dict[str, list[Any]]()
        if specification.response_dims and kind not in ("weight", "membership"):
            axes[COLUMN] = list(specification.margins)
        if specification.family.components and KINDS[kind].is_by_component:
            axes[COMPONENT] = list(range(specification.family.components))
        return axes

    @cached_property
    def outputs(self) -> list[Output]:
        return [
            Output(kind, response, component)
            for kind in self.kinds
            for response in self.axes(kind).get(COLUMN, [None])
            for component in self.axes(kind).get(COMPONENT, [None])
        ]

    def name(self, kind: str) -> str:
        """Describe a kind of prediction in words."""
        sample, words = self.specification.sample, self.specification.family.predictions[kind]
        name = sample.formula.left.name
        if sample.labels is not None and kind != "link":
            return f"the probability that {name} is {sample.labels[kind != 'prob_zero']}"
        is_each = COLUMN in self.axes(kind)
        return words.format(y=f"each of {listing(self.specification.margins)}" if is_each else name)

    def __str__(self) -> str:
        lines = [f"Quantity ({kind}): {self.name(kind)}" for kind in self.kinds]
        if self.has_groups:
            lines.append(f"Groups ({self.groups}): {GROUPS[self.groups]}")
        return "\n".join(lines)

    def evaluate(self, linked: Linked, predictors: Predictors, y: Any = None) -> list[Floats]:
        """Predict each of `outputs` for these rows, as arrays shaped (draws, rows)."""
        shape = len(next(iter(linked.values()))), len(predictors)
        return [np.broadcast_to(x, shape) for x in self.given(self.inputs(linked, predictors), y)]

    def inputs(self, linked: Linked, predictors: Predictors, only: str | None = None) -> Inputs:
        """Compute the family's arguments, and their sds over groups if those are averaged out.

        With `only`, just those that come from that parameter's design are computed.
        """
        family, spreads = self.specification.family, dict[str, Floats]()
        if self.groups == AVERAGE:
            spreads = dict(spreads_over_groups(self.specification.layout, linked, predictors))
        if self.groups != FITTED:
            predictors = without_group_effects(predictors)
        inputs: Inputs = {_Spread(name): x for name, x in spreads.items() if only in (None, name)}
        if only is None:
            return inputs | family.arguments(linked, predictors)
        linears, design = family.linears(predictors).items(), predictors[only]
        return inputs | {key: x.evaluate(linked) for key, x in linears if x.design is design}

    def given(self, inputs: Inputs, y: Any = None) -> list[Floats]:
        """Predict each of `outputs` from `inputs`, as arrays that broadcast to (draws, rows)."""
        specification, found = self.specification, []
        spreads = [{key.parameter: x} for key, x in inputs.items() if isinstance(key, _Spread)]
        eta = {key: x for key, x in inputs.items() if not isinstance(key, _Spread)}
        for kind in self.kinds:
            axes = self.axes(kind)
            for model in specification.margins.values() if COLUMN in axes else [specification]:
                draws = KINDS[kind].of(model.family.expectations(eta, spreads), y)
                found += list(draws) if COMPONENT in axes else [draws]
        return found
