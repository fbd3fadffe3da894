"""The updates of a mixture of Poisson rates, without predictors (Diebolt and Robert 1994).

If the rows of a component have the total count s and the total exposure t, its rate mu has the
likelihood mu^s exp(-t mu). The maximum is s / t, and a gamma prior is conjugate.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.augmentation import PoissonRates
from bayeszi.inference.latent.allocation import Allocation
from bayeszi.inference.latent.conditionals import draw_conditional, of_rate, store
from bayeszi.inference.latent.contract import Updates
from bayeszi.inference.latent.weights import EMPTY, TINY, draw_weights, set_weights
from bayeszi.runtime.jit import managed, routine
from bayeszi.runtime.loops import dot, total
from bayeszi.target.target import Target


class _Work(NamedTuple):
    data: PoissonRates
    counts: Floats


def _prepare(target: Target) -> _Work:
    return _Work(cast(PoissonRates, target.augmentation), np.empty(target.family.components))


@routine
def _maximise(work: _Work, allocation: Allocation, point: Floats) -> None:
    size = work.counts.size
    for k in range(size):
        shares = allocation.shares[k]
        work.counts[k] = total(shares)
        if work.counts[k] > EMPTY:
            rate = dot(shares, work.data.y) / dot(shares, work.data.exposure)
            store(allocation.slots[size + k], max(rate, TINY), point)
    set_weights(allocation.slots, work.counts, point)


@managed
def _draw(work: _Work, allocation: Allocation, point: Floats, rng: np.random.Generator) -> None:
    size = work.counts.size
    for k in range(size):
        shares, slot = allocation.shares[k], allocation.slots[size + k]
        work.counts[k] = total(shares)
        statistics = of_rate(dot(shares, work.data.y), dot(shares, work.data.exposure))
        rate = math.exp(allocation.linked[size + k])
        store(slot, draw_conditional(slot, statistics, rate, rng), point)
    draw_weights(allocation.slots, work.counts, point, rng)


UPDATES = Updates(_prepare, _maximise, _draw)
