"""The kinds of prediction. A family says which of them it has."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bayeszi.arrays import Floats


class Prediction(NamedTuple):
    of: Callable[[Any, Floats], Floats]
    """From the family's outcome and the response."""
    needs_response: bool = False
    is_by_component: bool = False
    elsewhere: str = ""
    """What to say when it is asked of a family that lacks it."""


EVERYWHERE = ("mean", "prob_zero")
KINDS = {
    "mean": Prediction(lambda outcome, y: outcome.mean()),
    "prob_zero": Prediction(lambda outcome, y: outcome.prob_zero()),
    "structural_zero": Prediction(
        lambda outcome, y: outcome.distribution.structural_zero(y, outcome.eta),
        needs_response=True,
        elsewhere="Only zero-inflated families, such as zip and zinb, have structural zeros.",
    ),
    "membership": Prediction(
        lambda outcome, y: outcome.responsibilities(y),
        needs_response=True,
        is_by_component=True,
        elsewhere="kind='membership' is for mixtures.",
    ),
}
