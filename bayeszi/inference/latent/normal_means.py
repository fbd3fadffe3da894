"""The updates of a normal mixture of one column, without predictors (Diebolt and Robert 1994).

A component's rows enter through their count n and the sums of d and d^2, where d is a row's
deviation from the component's current mean. Their mean is that mean plus sum(d) / n, and their sum
of squares about a mean that has moved by m is sum(d^2) - m (2 sum(d) - n m).

`normal_regressions` could fit this model too, but only under normal priors on the means.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.augmentation import NormalMeans
from bayeszi.inference.latent.allocation import Allocation
from bayeszi.inference.latent.conditionals import draw_conditional, of_mean, of_sd, store
from bayeszi.inference.latent.contract import Updates
from bayeszi.inference.latent.weights import EMPTY, TINY, draw_weights, set_weights
from bayeszi.priors.slots import FIXED
from bayeszi.runtime.jit import managed, reduction, routine
from bayeszi.target.target import Target

_FLOOR = 1e-8
"""The least sd, as a share of the data's. A component on tied values has no other maximum."""


class _Work(NamedTuple):
    y: Floats
    least_variance: float
    counts: Floats


def _prepare(target: Target) -> _Work:
    data = cast(NormalMeans, target.augmentation)
    return _Work(data.y, (_FLOOR * data.sd) ** 2, np.empty(target.family.components))


@reduction
def _moments(shares: Floats, y: Floats, centre: float) -> tuple[float, float, float]:
    """Give n, sum(d) and sum(d^2) for d = y - centre, with each row weighted by its share."""
    count = first = second = 0.0
    for i in range(shares.size):
        deviation = y[i] - centre
        count += shares[i]
        first += shares[i] * deviation
        second += shares[i] * deviation * deviation
    return count, first, second


@routine
def _maximise(work: _Work, allocation: Allocation, point: Floats) -> None:
    size, slots = work.counts.size, allocation.slots
    for k in range(size):
        mu = allocation.linked[size + k]
        count, first, second = _moments(allocation.shares[k], work.y, mu)
        work.counts[k] = count
        if count > EMPTY:
            move = 0.0 if slots[size + k]["coordinate"] == FIXED else first / count
            variance = max((second - move * first) / count, work.least_variance)
            store(slots[size + k], mu + move, point)
            store(slots[2 * size + k], math.sqrt(variance), point)
    set_weights(slots, work.counts, point)


@managed
def _draw(work: _Work, allocation: Allocation, point: Floats, rng: np.random.Generator) -> None:
    size, slots = work.counts.size, allocation.slots
    for k in range(size):
        mu_slot, sigma_slot = slots[size + k], slots[2 * size + k]
        mu, sigma = allocation.linked[size + k], math.exp(allocation.linked[2 * size + k])
        count, first, second = _moments(allocation.shares[k], work.y, mu)
        work.counts[k] = count
        statistics = of_mean(mu + first / max(count, 1.0), count / (sigma * sigma))
        new_mu = draw_conditional(mu_slot, statistics, mu, rng)
        move = new_mu - mu
        statistics = of_sd(count, max(second - move * (2 * first - count * move), TINY * count))
        store(mu_slot, new_mu, point)
        store(sigma_slot, draw_conditional(sigma_slot, statistics, sigma, rng), point)
    draw_weights(slots, work.counts, point, rng)


UPDATES = Updates(_prepare, _maximise, _draw)
