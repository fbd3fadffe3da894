"""The kinds of prediction. A family says which of them it has, and what each means for it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bayeszi.arrays import Floats


class Prediction(NamedTuple):
    """One kind of prediction, as `kind` names it in `predict`."""

    of: Callable[[Any, Any], Floats]
    """It computes the prediction from the family's `expectations` and the response."""
    needs_response: bool = False
    is_by_component: bool = False
    """Whether a mixture has one for each component, along a first axis."""
    is_probability: bool = False
    """Whether it is a probability in every family that has it."""
    elsewhere: str = ""
    """What to say when it is asked of a family that lacks it."""


KINDS = {
    "mean": Prediction(lambda outcome, y: outcome.mean()),
    "prob_zero": Prediction(lambda outcome, y: outcome.prob_zero(), is_probability=True),
    "base_mean": Prediction(lambda outcome, y: outcome.base_mean(), is_by_component=True),
    "link": Prediction(lambda outcome, y: outcome.link(), is_by_component=True),
    "zero_prob": Prediction(
        lambda outcome, y: outcome.zero_prob(),
        is_probability=True,
        elsewhere="zero_prob is the probability of a zero part, and this family has none. For "
        "P(y = 0), use prob_zero.",
    ),
    "structural_zero": Prediction(
        lambda outcome, y: outcome.structural_zero(y),
        needs_response=True,
        is_probability=True,
        elsewhere="Only zero-inflated families, such as zip and zinb, have structural zeros.",
    ),
    "weight": Prediction(
        lambda outcome, y: outcome.weights(),
        is_by_component=True,
        is_probability=True,
        elsewhere="kind='weight' is for mixtures.",
    ),
    "membership": Prediction(
        lambda outcome, y: outcome.responsibilities(y),
        needs_response=True,
        is_by_component=True,
        is_probability=True,
        elsewhere="kind='membership' is for mixtures.",
    ),
}


class Interpretation(NamedTuple):
    """How to read the coefficients of one of a distribution's parameters."""

    part: str
    """The part of the model to which they belong, such as "count part"."""
    link: str
    ratio: str = ""
    """What the exponential of a slope is called, such as "rate ratio", if it has a meaning."""
