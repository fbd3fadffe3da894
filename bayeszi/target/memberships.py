"""Compiled: share a mixture's rows among its components, and add up what each component gets.

EM shares by expectation and Gibbs at random. A state is the weights, means and sigmas, end to end.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.components import exposures
from bayeszi.families.counts import LARGE_COUNT
from bayeszi.families.kernel import TILE
from bayeszi.families.mixture import Mixture
from bayeszi.families.poisson import half_deviance
from bayeszi.runtime.jit import managed, reduction, routine
from bayeszi.runtime.loops import fill
from bayeszi.runtime.shares import SPARE_ROWS, share_weights
from bayeszi.target.target import Target

COUNT, EXPOSURE, FIRST, SECOND = range(4)
"""Rows of a tally. The moments are about the component's mean for Gaussians, else about 0."""


def applies(target: Target) -> bool:
    return isinstance(target.family, Mixture)


class Rows(NamedTuple):
    y: Floats
    weights: Floats
    exposure: Floats
    is_gaussian: bool
    has_large_counts: bool
    size: int

    @classmethod
    def of(cls, target: Target) -> "Rows":
        assert isinstance(target.family, Mixture)
        data, family = target.data, target.family
        is_gaussian, is_large = not family.is_discrete, bool(data.y.max() > LARGE_COUNT)
        return cls(data.y, data.weights, exposures(data), is_gaussian, is_large, family.size)

    def scratch(self) -> tuple[Floats, Floats]:
        return np.empty((self.size + SPARE_ROWS, TILE)), np.empty((4, self.size))


@routine
def _responsibilities(rows: Rows, state: Floats, start: int, count: int, tile: Floats) -> float:
    """Leave each row's weight in `tile`, shared out. Gives the log-likelihood less a constant."""
    size, y, exposure = rows.size, rows.y[start:], rows.exposure[start:]
    for k in range(size):
        share, mu, level = tile[k], state[size + k], math.log(state[k])
        if rows.is_gaussian:
            level, curvature = level - math.log(state[2 * size + k]), 0.5 / state[2 * size + k] ** 2
            for i in range(count):
                share[i] = level - curvature * (y[i] - mu) * (y[i] - mu)
        elif rows.has_large_counts:
            for i in range(count):
                share[i] = level - half_deviance(y[i], exposure[i] * mu)
        else:
            log_mu = math.log(mu)
            for i in range(count):
                share[i] = level + y[i] * log_mu - exposure[i] * mu
    return share_weights(tile, size, rows.weights[start : start + count])


@managed
def _draw_labels(weights: Floats, size: int, tile: Floats, rng: np.random.Generator) -> None:
    """Replace expected shares by a multinomial draw for each distinct row."""
    for i in range(weights.size):
        left = mass = weights[i]
        for k in range(size - 1):
            chance = tile[k, i] / mass if tile[k, i] < mass else 1.0
            mass -= tile[k, i]
            if left > 1:
                tile[k, i] = rng.binomial(int(left), chance)
            else:
                tile[k, i] = left if left and rng.random() < chance else 0.0
            left -= tile[k, i]
        tile[size - 1, i] = left


@reduction
def _add_moments(
    shares: Floats, y: Floats, exposure: Floats, centre: float, tally: Floats, k: int
) -> None:
    count = time = first = second = 0.0
    for i in range(shares.size):
        deviation = y[i] - centre
        count += shares[i]
        time += shares[i] * exposure[i]
        first += shares[i] * deviation
        second += shares[i] * deviation * deviation
    tally[COUNT, k] += count
    tally[EXPOSURE, k] += time
    tally[FIRST, k] += first
    tally[SECOND, k] += second


@managed
def share_out(
    rows: Rows, state: Floats, tile: Floats, tally: Floats, rng: np.random.Generator | None
) -> float:
    """Fill `tally`, at random if given a generator. Gives the log-likelihood less a constant."""
    log_likelihood = 0.0
    for row in range(len(tally)):
        fill(tally[row], 0.0)
    for start in range(0, rows.y.size, TILE):
        count = min(TILE, rows.y.size - start)
        log_likelihood += _responsibilities(rows, state, start, count, tile)
        if rng is not None:
            _draw_labels(rows.weights[start : start + count], rows.size, tile, rng)
        for k in range(rows.size):
            centre = state[rows.size + k] if rows.is_gaussian else 0.0
            _add_moments(tile[k, :count], rows.y[start:], rows.exposure[start:], centre, tally, k)
    return log_likelihood
