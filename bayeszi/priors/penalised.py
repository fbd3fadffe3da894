"""The parameters of a predictor's penalised terms: their sds, and their effects end to end."""

import numpy as np

from bayeszi.data.penalised import PenalisedTerm
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import Prior
from bayeszi.priors.intervals import POSITIVE, REAL
from bayeszi.priors.parameters import Parameter, Population

_STARTING_SD = 0.5


def effect_name(prefix: str) -> str:
    return f"{prefix}group_effect"


def penalised_parameters(
    prefix: str, coefficients: str, terms: tuple[PenalisedTerm, ...], default: Default
) -> tuple[Parameter, Parameter]:
    names = tuple(name for term in terms for name in term.names)
    prior = Prior("exponential", (1 / default.unit,))
    start = np.full(len(names), np.log(_STARTING_SD * default.unit))
    sds = Parameter(
        f"{prefix}group_sd", POSITIVE, (prior,) * len(names), start, 1.0, f"{prefix}group", names
    )
    labels = tuple(label for term in terms for label in term.labels)
    owners = np.arange(len(names)).repeat([len(x.levels) for x in terms for _ in x.names])
    zeros = np.zeros(len(labels))
    effects = Parameter(
        effect_name(prefix), REAL, (Prior("population"),) * len(labels), zeros,
        default.information, f"{prefix}group_level", labels,
        population=Population(coefficients, sds.name, owners, zeros),
    )  # fmt: skip
    return sds, effects
