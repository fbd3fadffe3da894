"""Compiled: the moments that each component gets, in a Poisson or Gaussian mixture of one column.

EM shares by expectation and Gibbs at random. A state is the weights, means and sigmas, end to end.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.families.augmentation import ComponentMoments
from bayeszi.families.likelihood.kernel import TILE
from bayeszi.priors.domains import REAL
from bayeszi.runtime.jit import managed, reduction
from bayeszi.runtime.loops import fill
from bayeszi.target.likelihood import evaluate_tile, weights_of_tile
from bayeszi.target.packing import PackedLikelihood
from bayeszi.target.responsibilities import draw_labels
from bayeszi.target.target import Target

COUNT, EXPOSURE, FIRST, SECOND = range(4)
"""Rows of a tally. The moments are about the component's mean for normals, else about 0."""


def applies(target: Target) -> bool:
    return isinstance(target.augmentation, ComponentMoments)


class Memberships(NamedTuple):
    """A mixture's data, with scratch space. Each thread needs its own."""

    moments: ComponentMoments
    likelihood: PackedLikelihood
    is_logged: Mask
    """Which entries of a state the likelihood takes the logarithm of."""
    linked: Floats
    tiles: Floats
    tally: Floats

    @classmethod
    def of(cls, target: Target) -> "Memberships":
        moments, density = target.augmentation, target.density()
        assert isinstance(moments, ComponentMoments)
        is_logged = np.repeat([each.domain != REAL for each in target.layout], moments.size)
        tally = np.empty((4, moments.size))
        return cls(moments, density.likelihood, is_logged, density.linked[0], density.tiles, tally)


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
def share_out(own: Memberships, state: Floats, rng: np.random.Generator | None) -> float:
    """Fill the tally, at random if given a generator. Gives the log-likelihood less a constant."""
    moments, packed, linked, tally = own.moments, own.likelihood, own.linked, own.tally
    for i in range(state.size):
        linked[i] = math.log(state[i]) if own.is_logged[i] else state[i]
    for moment in range(len(tally)):
        fill(tally[moment], 0.0)
    log_likelihood, row, shares = 0.0, 0, own.tiles[packed.most_terms :]
    for b in range(packed.blocks.size):
        block = packed.blocks[b]
        for start in range(0, block["rows"], TILE):
            weights = weights_of_tile(packed, block, start)
            log_likelihood += evaluate_tile(packed, block, start, weights, linked, False, own.tiles)
            if rng is not None:
                draw_labels(weights, moments.size, shares, rng)
            y, exposure = moments.y[row:], moments.exposure[row:]
            for k in range(moments.size):
                centre = state[moments.size + k] if moments.is_normal else 0.0
                _add_moments(shares[k, : weights.size], y, exposure, centre, tally, k)
            row += weights.size
    return log_likelihood
