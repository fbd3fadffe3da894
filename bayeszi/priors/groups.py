"""The parameters of group intercepts: an sd for each factor, and an effect for each level."""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.priors.distributions import Prior
from bayeszi.priors.intervals import POSITIVE, REAL
from bayeszi.priors.parameters import Layout, Parameter, Population

_SD_PRIOR = Prior("exponential", (1.0,))
_STARTING_SD = 0.5


def effect_name(coefficients: str) -> str:
    return coefficients.replace("coef", "group_effect")


def with_group_parameters(layout: Layout) -> Layout:
    """All sds follow the family's own parameters, and all effects follow them."""
    sds, effects = [], []
    for each in layout:
        if each.design is None or (groups := each.design.groups) is None:
            continue
        names, labels, prefix = tuple(groups.levels), groups.labels, each.name.removesuffix("coef")
        start = np.full(len(names), np.log(_STARTING_SD))
        sds.append(
            Parameter(
                f"{prefix}group_sd",
                POSITIVE,
                (_SD_PRIOR,) * len(names),
                start,
                1.0,
                f"{prefix}group",
                names,
            )
        )
        zeros: Floats = np.zeros(len(labels))
        effects.append(
            Parameter(
                effect_name(each.name), REAL, (Prior("population"),) * len(labels), zeros,
                each.information, f"{prefix}group_level", labels,
                population=Population(sds[-1].name, groups.owners, zeros),
            )
        )  # fmt: skip
    return Layout((*layout, *sds, *effects))
