"""Find the maximum of the likelihood, with standard errors from the observed information.

A search from many starts gives the distinct optima. The best is then refined by its curvature and
checked: it may be a saddle point, lie on a spike or at a boundary, or lack confirmation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.errors import BayesziError, listing, whole_number
from bayeszi.inference.arguments import require_free_parameters, starting_point
from bayeszi.inference.geometry.mode import Mode, laplace_approximation
from bayeszi.inference.optimisers.modes import location
from bayeszi.inference.optimisers.multistart import CONFIRMING_SHARE, Confirmation
from bayeszi.inference.optimisers.optima import (
    SAME_LOG_DENSITY,
    Optimiser,
    Optimum,
    choose_optimiser,
    find_optima,
    plain_optima,
    quickest,
    refined,
    settled,
)
from bayeszi.inference.optimisers.starts import scattered_starts
from bayeszi.runtime.workers import Workers, start_workers
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

_COSTLY_HESSIAN = 2e7
"""Above this many rows times parameters squared, the Hessian on all rows waits until standard
errors are asked for. A coreset's Hessian checks the maximum instead, which is quicker but less
sure."""


@dataclass(frozen=True)
class Maximum:
    """The best maximum that was found, on the scale on which parameters are reported."""

    values: Floats
    std_err: Callable[[], Floats]
    """Computes the standard errors, which can take longer than finding the maximum did."""
    log_likelihood: float
    converged: bool
    path: Floats
    """The values at each iteration of the best run."""
    path_log_likelihoods: Floats
    problems: tuple[str, ...]
    optima: Floats
    """A row for each distinct optimum: its values, log-likelihood and number of runs."""


def maximise(
    posterior: Target,
    method: str,
    init: Any,
    restarts: int | None,
    rng: np.random.Generator,
    workers: Workers,
) -> Maximum:
    """Maximise a model's likelihood. The priors only fix parameters and tell components apart.

    `method`, `init` and `restarts` are as the user gave them.
    """
    if posterior.layout.has_penalised_terms:
        raise BayesziError(
            "Maximum likelihood cannot take group terms or smooths. Use model.fit(), or "
            "write g or ns(x, df=4), which have no penalty."
        )
    target = posterior.without_prior()
    require_free_parameters(target)
    optimiser = choose_optimiser(method, target)
    if reason := target.family.diagnosis(target.data, target.layout).why_no_maximum():
        raise BayesziError(
            f"The likelihood has no maximum. {reason} Simplify the model, or see whether the "
            "priors of model.fit() keep the estimates finite."
        )
    if restarts is None:
        restarts = target.family.search.restarts if init is None else 1
    restarts = whole_number("restarts", restarts, 1, 100_000)
    given = [] if init is None else [starting_point(target, init)]
    optima, confirmation = _search(target, optimiser, given, restarts, rng)

    best, mode = _examined(target, optimiser, optima[0], workers)
    while mode and mode.is_saddle and len(optima) > 1:  # as where two components are one
        optima = optima[1:]
        confirmation = confirmation and confirmation._replace(agreeing=max(optima[0].runs, 1))
        best, mode = _examined(target, optimiser, optima[0], workers)
    coordinates, points, log_densities = target.coordinates, best.run.points, best.run.log_densities
    converged = not best.is_degenerate
    if mode:
        points = np.vstack([points, mode.point])
        log_densities = np.r_[log_densities, mode.log_density]
        converged = mode.converged and not mode.is_saddle
    better = _better_optimum(target, best, target.family.search.restarts - restarts, rng)

    path = coordinates.values(points)
    order = _order(posterior, target, path[-1], keeps_labels=init is not None)
    path = posterior.relabelling.permuted(path, order)
    problems = (_problems(target, mode, order) if mode else []) + better
    if best.is_degenerate or not better:
        problems += target.family.diagnosis(target.data, posterior.layout).fit_problems(path[-1:])
    if confirmation and not best.is_degenerate:
        problems += _unconfirmed(target, confirmation)
    optima = [replace(best, runs=max(best.runs, 1)), *(each for each in optima[1:] if each.runs)]
    ends = posterior.relabelling.sorted(coordinates.values(np.array([x.point for x in optima])))
    ends[0] = path[-1]
    record = np.c_[ends, [(each.log_density, each.runs) for each in optima]]
    return Maximum(
        path[-1],
        partial(_standard_errors, target, best, mode, order),
        float(log_densities[-1]),
        converged,
        path,
        log_densities,
        tuple(problems),
        record,
    )


def _search(
    target: Target,
    optimiser: Optimiser,
    given: list[Floats],
    restarts: int,
    rng: np.random.Generator,
) -> tuple[list[Optimum], Confirmation | None]:
    """Find the optima on a coreset, and then refine the best of them on all rows.

    A user's start, if it is the only one, is run on all rows at once. Fewer starts than usual get
    no moves.
    """
    if len(given) == restarts:
        return plain_optima(target, optimiser, np.array(given)), None
    coreset = target.coreset()
    starts = np.vstack([*given, scattered_starts(coreset, restarts - len(given), rng)])
    if restarts < target.family.search.restarts:
        optima, confirmation = plain_optima(coreset, optimiser, starts), None
    else:
        optima, confirmation = find_optima(coreset, optimiser, starts, rng)
    return optima if coreset is target else refined(target, optimiser, optima), confirmation


def _unconfirmed(target: Target, confirmation: Confirmation) -> list[str]:
    """Give a warning if too few starts arrived at the maximum."""
    agreeing, starts = confirmation
    if agreeing >= CONFIRMING_SHARE * target.family.search.restarts:
        return []
    return [
        f"Only {agreeing} of {starts} starts had reached this maximum when the search had spent "
        "its budget. There may be a higher one, and another seed may give another answer. Give "
        f"restarts={5 * starts}, or use fewer components."
    ]


def _examined(
    target: Target, optimiser: Optimiser, found: Optimum, workers: Workers
) -> tuple[Optimum, Mode | None]:
    """Give an optimum with its curvature, or with None if it is on a spike or that can wait."""
    if found.is_degenerate:
        return settled(target, found), None
    if _is_plainly_a_maximum(target, found, optimiser, workers):
        return found, None
    return found, laplace_approximation(target, found.point, workers)


def _is_plainly_a_maximum(
    target: Target, found: Optimum, optimiser: Optimiser, workers: Workers
) -> bool:
    """Say whether a costly Hessian can wait: the coreset's is sound, and the gradient is 0."""
    coreset = target.coreset()
    if coreset is target or len(target.data.y) * target.size**2 < _COSTLY_HESSIAN:
        return False
    peak = optimiser(coreset)(found.point).points[-1]
    mode = laplace_approximation(coreset, peak, workers, rounds=1)
    score = mode.whitening.pull_back(target.with_gradient(found.point[None])[1][0])
    order = np.arange(coreset.relabelling.size)
    return bool(score @ score < 1e-4) and not _problems(coreset, mode, order)


def _better_optimum(
    target: Target, found: Optimum, lacking: int, rng: np.random.Generator
) -> list[str]:
    """Give a warning if the user asked for few starts, and a brief search finds a higher maximum.

    `lacking` is how many fewer starts there were than usual. The user's result stands either way.
    """
    if lacking < 1:
        return []
    coreset = target.coreset()
    count = target.family.search.restarts if target.family.search.has_moves else lacking + 1
    starts = scattered_starts(coreset, count, rng)
    [rival, *_], _ = find_optima(coreset, quickest(coreset), starts, rng, is_brief=True)
    log_density = target.log_density(rival.point[None])[0]
    if rival.is_degenerate or not log_density > found.log_density + 10 * SAME_LOG_DENSITY:
        return []
    bound = "" if coreset is target else "above "
    place = location(target, Ordered.of(target).sorted(rival.point))
    return [
        f"This is a lesser optimum, with log-likelihood {found.log_density:.3f}. There is a better "
        f"one, {bound}{log_density:.3f}, at {place}. Leave out init, or raise restarts."
    ]


def _order(posterior: Target, target: Target, values: Floats, keeps_labels: bool) -> Integers:
    """Choose the order in which to report a mixture's components.

    The likelihood cannot tell apart components that differ only in their priors. So they are
    swapped while that raises the posterior density, unless the user's start has named them.
    """
    labels, order = posterior.relabelling, np.arange(posterior.relabelling.size)
    in_order = target.relabelling.sorted(values)

    def log_density(order: Integers) -> float:
        permuted = labels.permuted(values, order)
        if not np.allclose(target.relabelling.sorted(permuted), in_order, 1e-9, 1e-12):
            return -np.inf
        return float(posterior.log_density(posterior.coordinates.points(permuted)[None])[0])

    while not keeps_labels and (swaps := [order[swap] for swap in labels.swaps()]):
        if not log_density(swapped := max(swaps, key=log_density)) > log_density(order):
            break
        order = swapped
    return order[labels.order(labels.permuted(values, order))]


def _standard_errors(target: Target, found: Optimum, mode: Mode | None, order: Integers) -> Floats:
    """Apply the delta method, by central differences along the axes of the Laplace covariance."""
    if mode is None and not found.is_degenerate:
        with start_workers() as workers:
            mode = laplace_approximation(target, found.point, workers)
    if mode is None or mode.is_saddle:
        return np.full(len(target.layout.labels), np.nan)
    steps = 1e-4 * np.eye(target.size)
    above, below = (target.coordinates.values(mode.whitening.colour(x)) for x in (steps, -steps))
    with np.errstate(all="ignore"):
        errors = np.linalg.norm(target.relabelling.permuted(above - below, order), axis=0) / 2e-4
    return np.where(_unbounded_labels(target, mode, order), np.nan, errors)


def _unbounded_labels(target: Target, mode: Mode, order: Integers) -> Mask:
    """Mark the labels whose coordinates are `_unbounded`, with the components in `order`."""
    marks = np.zeros(len(target.layout.labels))
    marks[np.flatnonzero(target.coordinates.has_coordinate)[_unbounded(target, mode)]] = np.nan
    return np.isnan(target.relabelling.permuted(marks, order))


def _unbounded(target: Target, mode: Mode) -> Mask:
    """Mark the coordinates that can move far without the fall that the curvature predicts."""
    root = mode.whitening.root
    errors = np.linalg.norm(root, axis=1)
    # Three standard errors, but no more than three of a single observation's: that could overflow.
    of_one_row = np.sqrt(target.data.count) * np.linalg.norm(target.scale, axis=1)
    reach = 3 * np.minimum(1, of_one_row / errors)
    moves = root * (reach / errors)[:, None]
    log_densities = target.log_density(mode.whitening.colour(np.vstack([moves, -moves])))
    fall = mode.log_density - log_densities.reshape(2, -1).max(axis=0)
    return np.asarray(fall < 0.01 * reach**2 / 2) & (not mode.is_saddle)


def _problems(target: Target, mode: Mode, order: Integers) -> list[str]:
    """Give a warning if the point is a saddle, lies at a boundary, or has not converged."""
    if mode.is_saddle:
        return ["The optimiser stopped at a saddle point, not a maximum. Change or leave out init."]
    if (unbounded := _unbounded_labels(target, mode, order)).any():
        return [
            f"The maximum lies at a boundary: the likelihood levels off in "
            f"{listing(np.array(target.layout.labels)[unbounded])}, so there is no standard "
            "error. A simpler family fits as well; or use model.fit()."
        ]
    if not mode.converged:
        return ["The optimiser did not converge. Raise restarts, give init, or use model.fit()."]
    return []
