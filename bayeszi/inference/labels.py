"""Undo label switching in a mixture's draws.

Where components are points on a line, they are sorted. Otherwise no one parameter need tell them
apart: lines cross, and clusters differ in another column. Each draw then gets the labels under
which its rows' memberships come nearest, in Kullback-Leibler divergence, to their mean over all
draws (Stephens 2000). The components are numbered last, by `Relabelling`'s first key at the median.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from bayeszi.arrays import Floats, Integers, systematic_sample, thinned
from bayeszi.data.sample import Observations
from bayeszi.families.predictions import KINDS
from bayeszi.priors.relabelling import Relabelling
from bayeszi.target.target import Target

_DRAWS, _ROWS, _BATCH, _MOST_ROUNDS = 300, 150, 1000, 20
"""The mean memberships are estimated from this many draws and rows, in at most this many rounds,
and all draws are then matched to them in batches. More draws and rows separate overlapping
components better, and take longer."""
_DRAWS_PER_ENTRY = 20
"""A separating plane needs this many draws per dimension, as fewer may separate by chance."""


def relabelled(target: Target, values: Floats) -> Floats:
    """Give the draws with their components numbered alike. The last axis is for parameters."""
    labels = target.relabelling
    if labels.has_natural_order or not labels.classes:
        return labels.sorted(values)
    draws = values.reshape(-1, values.shape[-1])
    clearest = labels.clearest(thinned(draws, _DRAWS))
    if _never_meet(clearest, in_order := clearest.sorted(draws)):
        draws = in_order
    elif not _stay_apart(labels, draws):
        draws = aligned(target, in_order, thinned(in_order, _DRAWS))
    order = labels.order(np.median(thinned(draws, _DRAWS), axis=0))
    if np.any(np.diff(order) < 0):
        draws = labels.permuted(draws, order)
    return draws.reshape(values.shape)


def aligned(target: Target, values: Floats, like: Floats) -> Floats:
    """Renumber the components in each row of `values` to match most rows of `like`."""
    labels = target.relabelling
    if labels.has_natural_order or not labels.classes:
        return labels.sorted(values)
    rows = _telling_rows(target, like[-1:])
    memberships = _memberships(target, thinned(like, _DRAWS), rows)
    for _ in range(_MOST_ROUNDS):
        orders = _best_orders(labels, memberships, memberships.mean(axis=0), rows.weights)
        if np.all(np.diff(orders) > 0):
            break
        memberships = np.take_along_axis(memberships, orders[..., None], axis=1)
    mean, batches = memberships.mean(axis=0), np.split(values, range(_BATCH, len(values), _BATCH))
    of_batches = (_memberships(target, batch, rows) for batch in batches)
    orders = np.vstack([_best_orders(labels, each, mean, rows.weights) for each in of_batches])
    return labels.permuted(values, orders)


def _never_meet(labels: Relabelling, draws: Floats) -> bool:
    """Say whether the components' ranges are disjoint, so that no labels can have switched."""
    keys = (key.of(draws) for key in labels.keys)
    return all(np.all(x.max(axis=0)[:-1] < x.min(axis=0)[1:]) for x in keys)


def _stay_apart(labels: Relabelling, draws: Floats) -> bool:
    """Say whether a plane separates the draws of every two components completely.

    The plane is Fisher's discriminant, in the parameters that components do not share. It can
    separate clusters of correlated columns that overlap in each single parameter.
    """
    places = labels.component_places
    if len(draws) < _DRAWS_PER_ENTRY * places.shape[1]:
        return False
    some = thinned(draws, _DRAWS_PER_ENTRY * places.shape[1])
    for j, k in (pair for members in labels.classes for pair in combinations(members, 2)):
        first, second = some[:, places[j]], some[:, places[k]]
        centred = np.vstack([first - first.mean(axis=0), second - second.mean(axis=0)])
        sds = np.where(np.ptp(centred, axis=0) > 0, centred.std(axis=0), np.inf)
        gap, z = (second - first).mean(axis=0) / sds, centred / sds
        direction = np.linalg.solve(z.T @ z + np.eye(sds.size), gap) / sds
        if not np.max(draws[:, places[j]] @ direction) < np.min(draws[:, places[k]] @ direction):
            return False
    return True


def _memberships(target: Target, values: Floats, rows: Observations) -> Floats:
    """Give each row's probability of each component, shaped (draws, components, rows)."""
    family = target.family
    with np.errstate(all="ignore"):
        outcome = family.outcome(family.arguments(target.layout.linked(values), rows.predictors))
        found = KINDS["membership"].of(outcome, rows.y)
    return np.nan_to_num(found.swapaxes(0, 1))


def _telling_rows(target: Target, pivot: Floats) -> Observations:
    """Take a weighted sample of rows in which even a small component is well represented."""
    data = target.data
    if len(data.y) <= _ROWS:
        return data
    shares = _memberships(target, pivot, data)[0] * data.weights
    of_components = shares / (shares.sum(axis=1, keepdims=True) + 1)
    chances = of_components.sum(axis=0) + data.weights / data.count
    rows = systematic_sample(chances, _ROWS)
    some = data.take(rows, data.predictors.designs)
    return replace(some, weights=some.weights / chances[rows])


def _best_orders(
    labels: Relabelling, memberships: Floats, mean: Floats, weights: Floats
) -> Integers:
    """For each draw, find the order of components whose memberships agree best with `mean`.

    That is an assignment problem, in which only exchangeable components can change places.
    """
    agreement = memberships @ (np.log(mean + 1e-10) * weights).T
    orders = np.tile(np.arange(labels.size), (len(memberships), 1))
    for members in labels.classes:
        fits = agreement[:, members][:, :, members]
        # Where each label's best match is another component, that is the best assignment.
        best = (fits - fits.max(axis=2, keepdims=True)).argmax(axis=1)
        clear = np.take_along_axis(fits.argmax(axis=2), best, axis=1) == np.arange(len(members))
        if (contested := np.flatnonzero(~clear.all(axis=1))).size:
            from scipy.optimize import linear_sum_assignment

            solved = (linear_sum_assignment(fits[i].T, maximize=True) for i in contested)
            best[contested] = [components for _, components in solved]
        orders[:, members] = np.take(members, best)
    return orders
