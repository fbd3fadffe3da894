"""A mixture's weights: constant shares, or a multinomial logit against component 0."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.data.designs.design import Design, Predictors
from bayeszi.data.formulas.formula import WEIGHT
from bayeszi.data.sample import Observations
from bayeszi.data.tables.merging import merge_rows
from bayeszi.families.likelihood.blocks import Block, Likelihood, Linear, Term
from bayeszi.families.likelihood.kernel import Kernel, Results
from bayeszi.families.links import identity
from bayeszi.families.mixtures.sharing import for_each_component
from bayeszi.priors.coefficients import coefficients
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import Prior
from bayeszi.priors.domains import SIMPLEX
from bayeszi.priors.parameters import Parameter
from bayeszi.priors.transforms.simplex import Simplex

COEFFICIENTS = f"{WEIGHT}_coef"
_INFORMATION = 0.15
"""Of one row about log odds."""


@Kernel
def even_odds(eta: float) -> Results:
    """Those of the reference against itself. A kernel must have an argument."""
    return 0.0, 0.0


@even_odds.in_pytensor
def _(pt: Any, eta: Tensor) -> Tensor:
    return pt.zeros_like(eta)


def design_of(predictors: Predictors, size: int) -> Design | None:
    return predictors.varying(WEIGHT) if size > 1 else None


def parameter(data: Observations, size: int, are_equal: bool) -> Parameter:
    if design_of(data.predictors, size) is None:
        is_fixed = are_equal or size == 1
        prior = Prior("constant", (1 / size,)) if is_fixed else Prior("dirichlet", (2.0,))
        share = Parameter(WEIGHT, SIMPLEX, (prior,), -np.log([size]), 1 / size, transform=Simplex())
        return for_each_component(share, size)
    default = Default(Prior("flat"), 0.0, 0.0, _INFORMATION * count_units(data) / data.count)
    every = for_each_component(coefficients(f"{WEIGHT}_", WEIGHT, data, default), size - 1)
    assert every.by_component is not None
    contrasts = replace(every.by_component, are_contrasts=True)
    return replace(every, by_component=contrasts, coords=contrasts.coords())


def count_units(data: Observations) -> float:
    """How many times a component is chosen."""
    units = data.predictors.units
    return data.count if units is None else float(np.unique(units).size)


def choices_per_row(data: Observations) -> Floats:
    """Divide `count_units` among the rows: a unit's one choice goes to its rows in equal parts."""
    units = data.predictors.units
    return data.weights if units is None else 1 / np.bincount(units)[units]


def linears(predictors: Predictors, size: int) -> dict[int, Linear]:
    """By component. A reference has none."""
    if (design := design_of(predictors, size)) is None:
        return {k: Linear(WEIGHT, entries=(k,)) for k in range(size)}
    width = len(design.names)
    return {
        k: Linear(COEFFICIENTS, design, entries=tuple(range((k - 1) * width, k * width)))
        for k in range(1, size)
    }


def terms(predictors: Predictors, size: int) -> list[tuple[Term, ...]]:
    """For each component, its log odds."""
    own = linears(predictors, size)
    return [(Term(identity, (), (own[k],)),) if k in own else () for k in range(size)]


def block(weights: Floats, predictors: Predictors, size: int) -> Block:
    """With nothing but the log odds."""
    reference = (Term(even_odds, (), (Linear(COEFFICIENTS, entries=(0,)),)),)
    return Block(weights, tuple(each or reference for each in terms(predictors, size)))


def normaliser(weights: Floats, predictors: Predictors, size: int) -> Likelihood:
    """Less the log of the total odds, where they are not shares already."""
    if (design := design_of(predictors, size)) is None:
        return Likelihood()
    merge = merge_rows(design.signature(), weights.size)
    rows = predictors.only([WEIGHT]).take(merge.first)
    return Likelihood((block(-merge.total(weights), rows, size),))


def values(shares: Floats, predictors: Predictors) -> Floats:
    """For rows of shares, the parameter's entries that give them everywhere, or most nearly."""
    if (design := design_of(predictors, shares.shape[1])) is None:
        return shares
    return np.kron(np.log(shares[:, 1:] / shares[:, :1]), design.constant)
