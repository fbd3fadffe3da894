"""Make varied first guesses at which rows belong to which component.

Each start seeds its components at rows, by k-means++ (Arthur and Vassilvitskii 2007) or at random,
or fits each to a handful of rows. Half of the starts then alternate between fitting and
reassigning, as k-means does. Some keep a component for a broad background, which no partition would
suggest.
"""

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.families.likelihood.backends import NUMPY
from bayeszi.families.mixtures.least_squares import LeastSquares

_ROUNDS, _BACKGROUND, _FEWEST = 4, 0.6, 12
"""The rounds of reassigning, the largest share of a row that a background takes, and the fewest
starts that are made in order to pick the first. More rounds give better starts, but less varied
ones."""


def first_memberships(ols: LeastSquares, size: int, count: int, rng: np.random.Generator) -> Floats:
    """Give memberships shaped (starts, components, rows), with the most promising start first."""
    numbers = np.arange(max(count, _FEWEST))
    has_background = (numbers % 5 == 3) & (size > 1)
    memberships = _nearest(_seeded_distances(ols, size, numbers, rng), has_background)
    if (width := ols.varying_design.shape[1]) > 1:
        is_elemental = numbers % 3 == 2
        chances = rng.random(memberships[is_elemental].shape) * len(ols.responses)
        memberships[is_elemental] = chances < width + 2
    if ols.responses.shape[1] == 1:
        memberships[0] = _slices(ols, size)
    is_refined = numbers % 2 == 0
    for number in range(_ROUNDS):
        is_elliptical = number >= _ROUNDS / 2
        distances = squared_distances(ols, memberships[is_refined], is_elliptical)
        memberships[is_refined] = _nearest(distances, has_background[is_refined])
    if ols.responses.shape[1] > 1:
        best = numbers[is_refined][_misfit(ols, memberships[is_refined]).argmin()]
        memberships[[0, best]] = memberships[[best, 0]]
    if has_background.any():
        memberships[has_background] = _with_background(ols, memberships[has_background])
    # Components that start equal would stay equal, so add a little noise.
    return np.asarray(memberships[:count] + 1e-4 * rng.random(memberships[:count].shape))


def by_unit(ols: LeastSquares, values: Floats) -> Floats:
    """Replace each value by the weighted mean over its unit's rows, which are on the last axis."""
    units, weights = ols.data.predictors.units, ols.data.weights
    if units is None:
        return values
    return NUMPY.unit_totals(values * weights, units) / NUMPY.unit_totals(weights, units)


def _slices(ols: LeastSquares, size: int) -> Floats:
    """Assign each row to the nearest of `size` evenly spaced quantiles of the residuals."""
    [x], weights = by_unit(ols, ols.residuals.T), ols.data.weights
    levels = (np.arange(size) + 0.5) / size
    centres = np.quantile(x, levels, weights=weights, method="inverted_cdf")
    return 1.0 * (abs(x - centres[:, None]).argmin(axis=0) == np.arange(size)[:, None])


def _seeded_distances(
    ols: LeastSquares, size: int, numbers: Integers, rng: np.random.Generator
) -> Floats:
    """Seed each start's components at rows, and give every row's squared distance to each seed.

    A start's number decides whether its seeds are spread out, and how much each column counts.
    """
    residuals, design = ols.residuals / ols.sds, ols.varying_design
    features = by_unit(ols, np.vstack([residuals.T, 2 * design.T]))
    importance = rng.exponential(size=(numbers.size, len(features))) ** (numbers[:, None] % 4 > 1)
    importance[numbers % 3 == 0, residuals.shape[1] :] = 0.0
    distances = np.empty((numbers.size, size, len(residuals)))
    gaps, lengths = np.ones(distances[:, 0].shape), importance @ features**2
    for k in range(size):
        spread_out = np.where(numbers[:, None] % 4 == 1, gaps > 1e-9, gaps)
        odds = (ols.data.weights * (spread_out + 1e-12)).cumsum(axis=1)
        seeds = np.argmax(odds > rng.random((numbers.size, 1)) * odds[:, -1:], axis=1)
        across = (importance * features.T[seeds]) @ features
        distances[:, k] = (lengths - 2 * across + lengths[numbers, seeds, None]).clip(min=0.0)
        gaps = distances[:, : k + 1].min(axis=1)
    return distances


def squared_distances(ols: LeastSquares, memberships: Floats, is_elliptical: bool) -> Floats:
    """Give the squared distance from each row to each component's regression.

    If `is_elliptical` and there are several responses, the distance is the component's deviance,
    which allows for its covariance and its weight.
    """
    _, errors = ols.regressions(memberships)
    if not is_elliptical or len(ols.sds) == 1:
        return by_unit(ols, np.einsum("...ji,...ji,j->...i", errors, errors, ols.sds**-2))
    shares, covariances = ols.spreads(memberships, errors)
    z = np.linalg.inv(roots := np.linalg.cholesky(covariances)) @ errors
    volumes = np.log(np.diagonal(roots, axis1=-2, axis2=-1)).sum(axis=-1) - np.log(shares)
    return by_unit(ols, np.einsum("...ji,...ji->...i", z, z) + 2 * volumes[..., None])


def _misfit(ols: LeastSquares, memberships: Floats) -> Floats:
    """Give minus the log-likelihood of each start as a normal mixture, up to a constant."""
    log_densities = -squared_distances(ols, memberships, is_elliptical=True) / 2
    return np.asarray(-np.logaddexp.reduce(log_densities, axis=1) @ ols.data.weights)


def _with_background(ols: LeastSquares, memberships: Floats) -> Floats:
    """Give the last component part of every row, and more of those that the others fit badly."""
    misfit = squared_distances(ols, memberships, is_elliptical=False)[:, :-1].min(axis=1)
    share = _BACKGROUND * misfit / (misfit + misfit.mean(axis=1, keepdims=True) + 1e-300)
    return np.concatenate([memberships[:, :-1] * (1 - share[:, None]), share[:, None]], axis=1)


def _nearest(distances: Floats, has_background: Integers) -> Floats:
    """Assign each row wholly to its nearest component, but never to a background."""
    distances[has_background, -1] = 1e300
    return 1.0 * (distances.argmin(axis=1)[:, None] == np.arange(distances.shape[1])[:, None])
