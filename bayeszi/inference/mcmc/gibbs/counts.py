"""The Gibbs sampler for Poisson, zero-inflated and hurdle counts without predictors.

The data enter only through the numbers of zeros and of positive counts, and the counts' total. A
sweep first draws how many zeros are structural, or how many were removed by truncation. Given that,
the mean mu has a Poisson likelihood, and the zero probability p a binomial one.
"""

import math
from functools import partial

import numpy as np

from bayeszi.arrays import Floats, Integers, Records
from bayeszi.families.augmentation import PoissonTotals
from bayeszi.inference.latent.conditionals import draw_conditional, of_probability, of_rate
from bayeszi.inference.mcmc.gibbs.chains import Sweep, on_reported_scale
from bayeszi.runtime.jit import compiled, managed
from bayeszi.runtime.loops import copy
from bayeszi.runtime.workers import DONE, STOP
from bayeszi.target.target import Target

_MU, _ZERO = 0, 1
"""The places of mu and of the zero probability among the parameters."""


def sweeper(target: Target) -> Sweep:
    totals, slots = target.augmentation, target.density().prior.slots
    assert isinstance(totals, PoissonTotals)
    return on_reported_scale(target, partial(_sweep, slots, totals))


@compiled
def _sweep(
    slots: Records,
    totals: PoissonTotals,
    state: Floats,
    rng: np.random.Generator,
    out: Floats,
    monitor: Integers,
) -> None:
    """Move `state` once for each row of `out`, and record it there.

    Without truncation, a zero is structural with probability p / (p + (1 - p) exp(-mu)).
    """
    zeros, positives, total, is_truncated = totals
    for i in range(len(out)):
        if monitor[STOP]:
            return
        mu, structural = state[_MU], 0.0
        if is_truncated:
            structural, poisson_rows = zeros, positives + _removed_zeros(positives, mu, rng)
        else:
            if state.size > 1 and state[_ZERO] > 0:
                odds = (1 - state[_ZERO]) * math.exp(-mu) / state[_ZERO]
                structural = float(rng.binomial(int(zeros), 1 / (1 + odds)))
            poisson_rows = zeros + positives - structural
        if state.size > 1:
            statistics = of_probability(structural, zeros + positives - structural)
            state[_ZERO] = draw_conditional(slots[_ZERO], statistics, state[_ZERO], rng)
        state[_MU] = draw_conditional(slots[_MU], of_rate(total, poisson_rows), mu, rng)
        copy(out[i], state)
        monitor[DONE] += 1


@managed
def _removed_zeros(positives: float, mu: float, rng: np.random.Generator) -> float:
    """Draw the number of zeros that truncation removed.

    It is negative binomial: Poisson about G / (exp(mu) - 1), where G is Gamma(positives, 1).
    """
    expected = rng.standard_gamma(positives) / math.expm1(mu)
    return float(rng.poisson(expected)) if expected < 1e18 else expected
