"""A mixture's weights, which are constant shares or a multinomial logit against component 0.

With predictors x, w_k = exp(x'b_k) / sum_j exp(x'b_j), where b_0 = 0. The likelihood adds x'b_k to
the log density of component k, and subtracts the log of the sum in a block of its own.
"""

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
"""Roughly the Fisher information w (1 - w) that one choice of component has about a log odds."""


@Kernel
def even_odds(eta: float) -> Results:
    """Give the reference component's log odds of 0. `eta` is unused, but a kernel must take one."""
    return 0.0, 0.0


@even_odds.in_pytensor
def _(pt: Any, eta: Tensor) -> Tensor:
    return pt.zeros_like(eta)


def design_of(predictors: Predictors, size: int) -> Design | None:
    """Give the design of the weights, or None if they are constant."""
    return predictors.varying(WEIGHT) if size > 1 else None


def parameter(data: Observations, size: int, are_equal: bool) -> Parameter:
    """Declare the weights as a simplex with a Dirichlet prior, or else as their coefficients."""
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
    """Count the times that a component is chosen: once for each unit, or else each observation."""
    units = data.predictors.units
    return data.count if units is None else float(np.unique(units).size)


def choices_per_row(data: Observations) -> Floats:
    """Divide `count_units` among the rows: a unit's one choice goes to its rows in equal parts."""
    units = data.predictors.units
    return data.weights if units is None else 1 / np.bincount(units)[units]


def linears(predictors: Predictors, size: int) -> dict[int, Linear]:
    """Give the linear predictor of each component's log odds. A logit's reference has none."""
    if (design := design_of(predictors, size)) is None:
        return {k: Linear(WEIGHT, entries=(k,)) for k in range(size)}
    width = len(design.names)
    return {
        k: Linear(COEFFICIENTS, design, entries=tuple(range((k - 1) * width, k * width)))
        for k in range(1, size)
    }


def terms(predictors: Predictors, size: int) -> list[tuple[Term, ...]]:
    """For each component, give the terms that add its log odds to its log density."""
    odds = linears(predictors, size)
    return [(Term(identity, (), (odds[k],)),) if k in odds else () for k in range(size)]


def block(weights: Floats, predictors: Predictors, size: int) -> Block:
    """Make a block whose alternatives hold only the log odds, so that it sums the odds."""
    reference = (Term(even_odds, (), (Linear(COEFFICIENTS, entries=(0,)),)),)
    return Block(weights, tuple(each or reference for each in terms(predictors, size)))


def normaliser(weights: Floats, predictors: Predictors, size: int) -> Likelihood:
    """Give minus the log of each row's total odds. Constant shares sum to 1, and need nothing."""
    if (design := design_of(predictors, size)) is None:
        return Likelihood()
    merge = merge_rows(design.signature(), weights.size)
    rows = predictors.only([WEIGHT]).take(merge.first)
    return Likelihood((block(-merge.total(weights), rows, size),))


def values(shares: Floats, predictors: Predictors) -> Floats:
    """For each row of shares, give the entries under which all rows have about those weights."""
    if (design := design_of(predictors, shares.shape[1])) is None:
        return shares
    return np.kron(np.log(shares[:, 1:] / shares[:, :1]), design.constant)
