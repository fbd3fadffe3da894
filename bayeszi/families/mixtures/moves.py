"""Rearrange the rows of a fitted mixture, to give an optimiser a start in another basin.

A local optimum usually has most components right. Each move therefore changes one or two of them
and keeps the rest, as split-and-merge EM does (Ueda, Nakano, Ghahramani and Hinton 2000). A move
takes the log of each component's weight times its density, shaped (components, rows), and gives
memberships of that shape. Rows of one id stay together.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask
from bayeszi.families.mixtures.least_squares import LeastSquares
from bayeszi.families.mixtures.starts import by_unit, squared_distances

Move = Callable[[LeastSquares, Floats, np.random.Generator], Floats]

_CORE_SHARES = 0.15, 0.5
"""The range of the share of a component's rows that a narrow start keeps. Smaller cores find
narrower components, but mostly those that a few rows form by chance."""
_CORE_CANDIDATES, _CONCENTRATIONS = 8, 3
"""How many subsets compete to be a core, and how often each is refitted. Most of the gain comes in
the first few refits (Rousseeuw and Van Driessen 2006), and the optimiser does the rest."""


def moved_memberships(ols: LeastSquares, log_joints: Floats, rng: np.random.Generator) -> Floats:
    """Make one move from each fit. The kinds take turns, so that a small batch has all of them."""
    moves: list[Move] = [_split, _narrow, _shake, _seed, _narrow_another, _adopt_outliers]
    if ols.varying_design.shape[1] > 1:
        moves.append(_cross_over)
    turns = rng.permutation(len(log_joints)) + rng.integers(len(moves))
    pairs = zip(turns, log_joints, strict=True)
    memberships = np.array([moves[turn % len(moves)](ols, fit, rng) for turn, fit in pairs])
    # Components that start equal would stay equal, so add a little noise.
    return np.asarray(memberships + 1e-6 * rng.random(memberships.shape))


def _split(ols: LeastSquares, log_joint: Floats, rng: np.random.Generator) -> Floats:
    """Dissolve one component into the others, and cut another in two along a random plane."""
    freed, memberships = _dissolved(log_joint, rng)
    host = _by_size(ols, memberships, rng)
    weights = (memberships[host] + 1e-9) * ols.data.weights
    errors = ols.residuals - ols.varying_design @ ols.departures(memberships[host])
    side = _projection(errors, weights, rng)
    if ols.varying_design.shape[1] > 1 and (choice := rng.integers(3)):
        along = _projection(ols.varying_design, weights, rng)
        side = along * side if choice == 1 else along + rng.normal() * side  # lines that cross
    [side] = by_unit(ols, side[None])
    taken = memberships[host] * (side > _quantile(side, weights, rng.uniform(0.2, 0.8)))
    memberships[host] -= taken
    memberships[freed] = taken
    return memberships


def _narrow(ols: LeastSquares, log_joint: Floats, rng: np.random.Generator) -> Floats:
    """Shrink one component to its tightest rows, and leave its other rows to the rest."""
    freed, memberships = _dissolved(log_joint, rng)
    core = _core(ols, special.softmax(log_joint, axis=0)[freed], rng)
    return _given_to(freed, core, memberships)


def _narrow_another(ols: LeastSquares, log_joint: Floats, rng: np.random.Generator) -> Floats:
    """Dissolve one component, and start it again on the tightest rows of another."""
    freed, memberships = _dissolved(log_joint, rng)
    core = _core(ols, memberships[_by_size(ols, memberships, rng)], rng)
    return _given_to(freed, core, memberships)


def _adopt_outliers(ols: LeastSquares, log_joint: Floats, rng: np.random.Generator) -> Floats:
    """Dissolve one component, and start it again on the rows that the mixture fits worst."""
    freed, memberships = _dissolved(log_joint, rng)
    fit = np.logaddexp.reduce(log_joint, axis=0) + _noise(ols, rng) * 2
    share = rng.uniform(0.1, 0.8) / len(log_joint)
    return _given_to(freed, fit <= _quantile(fit, ols.data.weights, share), memberships)


def _seed(ols: LeastSquares, log_joint: Floats, rng: np.random.Generator) -> Floats:
    """Dissolve one component, and start a small one on the neighbours of a poorly fitted row."""
    freed, memberships = _dissolved(log_joint, rng)
    fit = np.logaddexp.reduce(log_joint, axis=0)
    seed = np.argmax(rng.gumbel(size=fit.size) - fit * rng.uniform(0.5, 1.5))
    responses = ols.responses if rng.random() < 0.5 else ols.residuals
    features = by_unit(ols, (responses / ols.sds).T).T
    distances = np.sum((features - features[seed]) ** 2, axis=1)
    fewest = (ols.varying_design.shape[1] + ols.responses.shape[1] + 1) / ols.data.count
    share = min(fewest, 0.5) ** (mix := rng.random()) * (0.5 / len(log_joint)) ** (1 - mix)
    is_near = distances <= _quantile(distances, ols.data.weights, share)
    return _given_to(freed, is_near, memberships)


def _shake(ols: LeastSquares, log_joint: Floats, rng: np.random.Generator) -> Floats:
    """Assign the rows at random, under flattened probabilities. Those on a border move most."""
    gumbel = np.array([-np.log(-np.log(_noise(ols, rng))) for _ in log_joint])
    labels = np.argmax(log_joint + 10 ** rng.uniform(0, 1.2) * gumbel, axis=0)
    return 1.0 * (labels == np.arange(len(log_joint))[:, None])


def _cross_over(ols: LeastSquares, log_joint: Floats, rng: np.random.Generator) -> Floats:
    """Let two regressions exchange their rows beyond some value of a predictor."""
    memberships = special.softmax(log_joint, axis=0)
    pair = rng.choice(len(log_joint), 2, replace=False)
    column = ols.varying_design[:, rng.choice(np.flatnonzero(np.ptp(ols.varying_design, axis=0)))]
    cut = _quantile(column, ols.data.weights, rng.uniform(0.2, 0.8))
    is_beyond = column > cut if cut < column.max() else column == cut
    memberships[pair] = np.where(is_beyond, memberships[pair[::-1]], memberships[pair])
    return np.asarray(memberships)


def _dissolved(log_joint: Floats, rng: np.random.Generator) -> tuple[int, Floats]:
    """Choose a component, and give its number and the memberships without it."""
    freed, others = int(rng.integers(len(log_joint))), log_joint.copy()
    others[freed] = -np.inf
    return freed, special.softmax(others, axis=0)


def _given_to(component: int, rows: Mask, memberships: Floats) -> Floats:
    """Assign these rows wholly to one component, in place."""
    memberships[:, rows] = 0.0
    memberships[component, rows] = 1.0
    return memberships


def _by_size(ols: LeastSquares, memberships: Floats, rng: np.random.Generator) -> int:
    """Choose a component at random, in proportion to the weight of its rows."""
    sizes = memberships @ ols.data.weights
    return int(rng.choice(len(sizes), p=sizes / sizes.sum()))


def _core(ols: LeastSquares, membership: Floats, rng: np.random.Generator) -> Mask:
    """Find rows of one component that lie close to a regression, or close together.

    These are the concentration steps of least trimmed squares (Rousseeuw and Van Driessen 2006):
    fit a handful of rows, keep the share of all rows that is nearest to that fit, and fit again.
    """
    weights, share = (membership + 1e-9) * ols.data.weights, rng.uniform(*_CORE_SHARES)
    handful = ols.varying_design.shape[1] + ols.responses.shape[1] - 1
    seeds = rng.choice(len(weights), (_CORE_CANDIDATES, handful), p=weights / weights.sum())
    kept = np.zeros((_CORE_CANDIDATES, len(weights)))
    np.put_along_axis(kept, seeds, 1.0, axis=1)
    for _ in range(_CONCENTRATIONS):
        distances = squared_distances(ols, kept[:, None], is_elliptical=True)[:, 0]
        reaches = np.array([_quantile(each, weights, share) for each in distances])
        kept = (distances <= reaches[:, None]) * (membership + 1e-9)
    best = kept[reaches.argmin()]
    return np.asarray(best > best.max() / 2)


def _projection(columns: Floats, weights: Floats, rng: np.random.Generator) -> Floats:
    """Project rows on a random direction, with mean 0 and sd 1 under these weights.

    The direction is uniform once the columns are whitened, since clusters of correlated columns
    often differ where the spread is least.
    """
    centred = columns - weights @ columns / weights.sum()
    spectrum, axes = np.linalg.eigh((centred.T * weights) @ centred / weights.sum())
    direction = rng.standard_normal(spectrum.size) * (spectrum > 1e-14 * spectrum.max())
    direction /= np.linalg.norm(direction) or 1.0
    return np.asarray(centred @ (axes @ (direction / np.sqrt(spectrum.clip(min=1e-300)))))


def _noise(ols: LeastSquares, rng: np.random.Generator) -> Floats:
    """Draw a uniform number for each row, which is the same within an id."""
    units = ols.data.predictors.units
    return rng.random(len(ols.responses)) if units is None else rng.random(units.max() + 1)[units]


def _quantile(x: Floats, weights: Floats, level: float) -> float:
    order = np.argsort(x)
    totals = weights[order].cumsum()
    return float(x[order[np.searchsorted(totals, level * totals[-1])]])
