"""Rearrange the rows of a fitted mixture, to give an optimiser a start in another basin.

A local optimum usually has most components right. Each move therefore changes one or two of them
and keeps the rest, as split-and-merge EM does (Ueda, Nakano, Ghahramani and Hinton 2000). A move
takes a batch of fits, and gives memberships shaped (fits, components, rows). Rows of one id stay
together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.families.mixtures.least_squares import LeastSquares
from bayeszi.families.mixtures.starts import by_unit, squared_distances

_CORE_SHARES = 0.15, 0.5
"""The range of the share of a component's rows that a narrow start keeps. Smaller cores find
narrower components, but mostly those that a few rows form by chance."""
_CORE_CANDIDATES, _CONCENTRATIONS = 8, 3
"""How many subsets compete to be a core, and how often each is refitted. Most of the gain comes in
the first few refits (Rousseeuw and Van Driessen 2006), and the optimiser does the rest."""


class _Fits(NamedTuple):
    """Fitted mixtures, along the first axis, each with one component chosen to be dissolved."""

    log_joints: Floats
    """The log of each component's weight times its density at each row."""
    log_densities: Floats
    """The log of the mixture's density at each row."""
    memberships: Floats
    is_freed: Mask
    """Marks the component that is dissolved. A last axis of length 1 stands for the rows."""
    remaining: Floats
    """The memberships without that component."""
    is_host: Mask
    """Marks one of the remaining components, chosen in proportion to the weight of its rows."""

    @classmethod
    def of(cls, ols: LeastSquares, log_joints: Floats, rng: np.random.Generator) -> "_Fits":
        count, size, _ = log_joints.shape
        is_freed = _marked(rng.integers(size, size=(count,)), size)
        memberships, log_densities = _normalised(log_joints)
        remaining, _ = _normalised(np.where(is_freed, -np.inf, log_joints))
        is_host = _marked(_chosen(remaining @ ols.data.weights, 1, rng)[:, 0], size)
        return cls(log_joints, log_densities, memberships, is_freed, remaining, is_host)

    def take(self, chosen: Integers) -> "_Fits":
        return _Fits(*(each[chosen] for each in self))

    def restarted_on(self, rows: Mask) -> Floats:
        """Give the memberships in which the dissolved component is given these rows, wholly."""
        return np.where(rows[:, None], self.is_freed, self.remaining)


Move = Callable[[LeastSquares, _Fits, np.random.Generator], Floats]


def moved_memberships(ols: LeastSquares, log_joints: Floats, rng: np.random.Generator) -> Floats:
    """Make one move from each fit. The kinds take turns, so that a small batch has all of them."""
    moves: list[Move] = [_split, _narrow, _shake, _seed, _narrow, _adopt_outliers]
    if ols.varying_design.shape[1] > 1:
        moves.append(_cross_over)
    fits, turns = _Fits.of(ols, log_joints, rng), dict[Move, list[int]]()
    for turn, i in enumerate(rng.permutation(len(log_joints)), int(rng.integers(len(moves)))):
        turns.setdefault(moves[turn % len(moves)], []).append(i)
    # Components that start equal would stay equal, so add a little noise.
    memberships = 1e-6 * rng.random(log_joints.shape)
    for move, chosen in turns.items():
        memberships[chosen] += move(ols, fits.take(np.array(chosen)), rng)
    return memberships


def _split(ols: LeastSquares, fits: _Fits, rng: np.random.Generator) -> Floats:
    """Dissolve one component into the others, and cut another in two along a random plane."""
    host = fits.remaining[fits.is_host[..., 0]]
    count, weights = len(host), (host + 1e-9) * ols.data.weights
    side = _projections(ols.regressions(host)[1], weights, rng)
    if ols.varying_design.shape[1] > 1:
        along = _projections(ols.varying_design.T, weights, rng)
        planes = side, along * side, along + rng.normal(size=(count, 1)) * side  # lines that cross
        turns = np.arange(count) + rng.integers(len(planes))
        side = np.array(planes)[turns % len(planes), np.arange(count)]
    side = by_unit(ols, side)
    taken = host * (side > _quantiles(side, weights, _spread(0.2, 0.8, count, rng)))
    return fits.remaining + taken[:, None] * (1.0 * fits.is_freed - fits.is_host)


def _narrow(ols: LeastSquares, fits: _Fits, rng: np.random.Generator) -> Floats:
    """Dissolve one component, and start it again on its tightest rows, or in turn on another's."""
    sources = fits.memberships[fits.is_freed[..., 0]]
    others = slice(rng.integers(2), None, 2)
    sources[others] = fits.remaining[fits.is_host[..., 0]][others]
    return fits.restarted_on(_cores(ols, sources, rng))


def _adopt_outliers(ols: LeastSquares, fits: _Fits, rng: np.random.Generator) -> Floats:
    """Dissolve one component, and start it again on the rows that the mixture fits worst."""
    count, size, _ = fits.log_joints.shape
    fit = fits.log_densities + 2 * _noise(ols, (count,), rng)
    shares = _spread(0.1, 0.8, count, rng) / size
    return fits.restarted_on(fit <= _quantiles(fit, ols.data.weights, shares))


def _seed(ols: LeastSquares, fits: _Fits, rng: np.random.Generator) -> Floats:
    """Dissolve one component, and start a small one on the neighbours of a poorly fitted row."""
    count, size, rows = fits.log_joints.shape
    (powers, kinds), mixes = rng.random((2, count, 1)), _spread(0, 1, count, rng)
    seeds = np.argmax(rng.gumbel(size=(count, rows)) - fits.log_densities * (0.5 + powers), axis=1)
    features = np.where(kinds[..., None] < 0.5, ols.responses.T, ols.residuals.T)
    features = by_unit(ols, features / ols.sds[:, None])
    distances = np.sum((features - features[np.arange(count), :, seeds, None]) ** 2, axis=1)
    fewest = (ols.varying_design.shape[1] + ols.responses.shape[1] + 1) / ols.data.count
    shares = min(fewest, 0.5) ** mixes * (0.5 / size) ** (1 - mixes)
    return fits.restarted_on(distances <= _quantiles(distances, ols.data.weights, shares))


def _shake(ols: LeastSquares, fits: _Fits, rng: np.random.Generator) -> Floats:
    """Assign the rows at random, under flattened probabilities. Those on a border move most."""
    count, size, _ = fits.log_joints.shape
    gumbel = -np.log(-np.log(_noise(ols, (count, size), rng)))
    noise = 10 ** _spread(0, 1.2, count, rng)[..., None]
    labels = np.argmax(fits.log_joints + noise * gumbel, axis=1)
    return 1.0 * (labels[:, None] == np.arange(size)[:, None])


def _cross_over(ols: LeastSquares, fits: _Fits, rng: np.random.Generator) -> Floats:
    """Let two regressions exchange their rows beyond some value of a predictor."""
    count, size, _ = fits.log_joints.shape
    columns = ols.varying_design.T[np.any(ols.varying_design != ols.varying_design[0], axis=0)]
    column = columns[rng.integers(len(columns), size=count)]
    cut = _quantiles(column, ols.data.weights, _spread(0.2, 0.8, count, rng))
    is_beyond = np.where(cut < column.max(axis=1, keepdims=True), column > cut, column == cut)
    each, first = np.arange(count), fits.is_freed.argmax(axis=1)[:, 0]
    second, swapped = (first + rng.integers(1, size, count)) % size, fits.memberships.copy()
    swapped[each, [first, second]] = fits.memberships[each, [second, first]]
    return np.where(is_beyond[:, None], swapped, fits.memberships)


def _cores(ols: LeastSquares, memberships: Floats, rng: np.random.Generator) -> Mask:
    """For each component given, find rows that lie close to a regression, or close together.

    These are the concentration steps of least trimmed squares (Rousseeuw and Van Driessen 2006):
    fit a handful of rows, keep the share of all rows that is nearest to that fit, and fit again.
    """
    (count, rows), memberships = memberships.shape, memberships + 1e-9
    weights, shares = memberships * ols.data.weights, _spread(*_CORE_SHARES, count, rng)[:, None]
    handful = ols.varying_design.shape[1] + ols.responses.shape[1] - 1
    seeds = _chosen(weights, _CORE_CANDIDATES * handful, rng)
    kept = np.zeros((count, _CORE_CANDIDATES, rows))
    np.put_along_axis(kept, seeds.reshape(count, _CORE_CANDIDATES, handful), 1.0, axis=2)
    for _ in range(_CONCENTRATIONS):
        distances = squared_distances(ols, kept[:, :, None], is_elliptical=True)[:, :, 0]
        reaches = _quantiles(distances, weights[:, None], shares)
        kept = (distances <= reaches) * memberships[:, None]
    best = kept[np.arange(count), reaches[..., 0].argmin(axis=1)]
    return np.asarray(best > best.max(axis=1, keepdims=True) / 2)


def _projections(columns: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """For each row of weights, project the data on a random direction, with mean 0 and sd 1.

    The direction is uniform once the columns are whitened, since clusters of correlated columns
    often differ where the spread is least. The data's rows are on the last axis of `columns`.
    """
    shares = (weights / weights.sum(axis=1, keepdims=True))[:, None]
    centred = columns - columns @ shares.mT
    spectrum, axes = np.linalg.eigh((centred * shares) @ centred.mT)
    directions = rng.standard_normal(spectrum.shape) * (spectrum > 1e-14 * spectrum[:, -1:])
    directions /= np.sqrt(np.vecdot(directions, directions)[:, None] + 1e-300)
    directions /= np.sqrt(np.maximum(spectrum, 1e-300))
    return np.asarray(directions[:, None] @ axes.mT @ centred)[:, 0]


def _normalised(log_joints: Floats) -> tuple[Floats, Floats]:
    """Give the memberships of the rows, and their log densities."""
    highest = log_joints.max(axis=1)
    odds = np.exp(log_joints - highest[:, None])
    totals = odds.sum(axis=1)
    return odds / totals[:, None], highest + np.log(totals)


def _marked(components: Integers, size: int) -> Mask:
    return np.asarray(components[:, None, None] == np.arange(size)[:, None])


def _chosen(odds: Floats, count: int, rng: np.random.Generator) -> Integers:
    """From each row of odds, draw so many places with replacement."""
    totals = odds.cumsum(axis=1)[:, None]
    return np.asarray(np.argmax(totals > rng.random((len(odds), count, 1)) * totals[..., -1:], 2))


def _spread(low: float, high: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw a column of uniform numbers, one from each equal part of the range, in random order.

    A batch of moves is then less likely to miss the part in which a move succeeds.
    """
    return low + (high - low) * (rng.permutation(count) + rng.random(count))[:, None] / count


def _noise(ols: LeastSquares, batch: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw uniform numbers for each row, which are the same within an id."""
    if (units := ols.data.predictors.units) is None:
        return rng.random((*batch, len(ols.responses)))
    return rng.random((*batch, units.max() + 1))[..., units]


def _quantiles(x: Floats, weights: Floats, levels: Floats) -> Floats:
    """Give a weighted quantile along the last axis of x, which is kept with length 1."""
    firsts = np.arange(0, x.size, x.shape[-1]).reshape(*x.shape[:-1], 1)
    order = x.argsort() + firsts  # among all of x, since `take_along_axis` is slow
    totals = (weights + np.zeros(x.shape)).take(order).cumsum(axis=-1)
    ranks = np.argmax(totals >= levels * totals[..., -1:], axis=-1, keepdims=True)
    return x.take(order.take(ranks + firsts))
