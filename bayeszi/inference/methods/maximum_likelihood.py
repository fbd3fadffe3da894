"""Maximum likelihood, with standard errors from the observed information."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers, Mask
from bayeszi.errors import BayesziError, listing, whole_number
from bayeszi.inference.arguments import require_free_parameters, starting_point
from bayeszi.inference.geometry.mode import Mode, laplace_approximation, scattered_starts
from bayeszi.inference.optimisers.mode_search import location
from bayeszi.inference.optimisers.optima import (
    SAME_LOG_DENSITY,
    Optimum,
    choose_optimiser,
    find_optima,
    lbfgs,
)
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target


@dataclass(frozen=True)
class Maximum:
    """Everything is of the best run, on the scale on which parameters are reported."""

    values: Floats
    std_err: Floats
    log_likelihood: float
    converged: bool
    path: Floats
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
    if posterior.layout.has_penalised_terms:
        raise BayesziError(
            "Maximum likelihood cannot take group terms or smooths. Use model.fit(), or "
            "write g or ns(x, df=4), which have no penalty."
        )
    target = posterior.without_prior()
    require_free_parameters(target)
    optimiser = choose_optimiser(method, target)
    if reason := target.family.why_no_maximum(target.data, target.layout):
        raise BayesziError(
            f"The likelihood has no maximum. {reason} Simplify the model, or see whether the "
            "priors of model.fit() keep the estimates finite."
        )
    if restarts is None:
        restarts = target.family.restarts if init is None else 1
    restarts = whole_number("restarts", restarts, 1, 100_000)
    starts = [] if init is None else [starting_point(target, init)]
    if restarts > len(starts):
        starts += list(scattered_starts(target.sketch(), restarts - len(starts), rng))
    optima = find_optima(target, optimiser, np.array(starts))

    best, coordinates = optima[0], target.coordinates
    points, log_densities = best.run.points, best.run.log_densities
    std_err, converged, problems = np.full(len(target.layout.labels), np.nan), False, []
    if not best.is_degenerate:
        mode = laplace_approximation(target, best.point, workers)
        points, log_densities = (
            np.vstack([points, mode.point]),
            np.r_[log_densities, mode.log_density],
        )
        unbounded = _unbounded(target, mode)
        std_err, problems = _standard_errors(target, mode), list(_problems(target, mode, unbounded))
        std_err[np.flatnonzero(coordinates.has_coordinate)[unbounded]] = np.nan
        converged = mode.converged and not mode.is_saddle
    better = _better_optimum(target, best, rng) if restarts < target.family.restarts else []
    problems += better

    path = coordinates.values(points)
    labelled = _labelling(posterior, target, path[-1], keeps_labels=init is not None)
    path, std_err = path[:, labelled], std_err[labelled]
    if best.is_degenerate or not better:
        problems += target.family.fit_problems(target.data, posterior.layout, path[-1:])
    ends = posterior.relabelling.sorted(
        coordinates.values(np.array([each.point for each in optima]))
    )
    ends[0] = path[-1]
    record = np.c_[ends, [(each.log_density, each.runs) for each in optima]]
    return Maximum(
        path[-1],
        std_err,
        float(log_densities[-1]),
        converged,
        path,
        log_densities,
        tuple(problems),
        record,
    )


def _better_optimum(target: Target, found: Optimum, rng: np.random.Generator) -> list[str]:
    """With few starts, the user's result stands, but a wider search says if it is a lesser one."""
    sketch = target.sketch()
    rival = find_optima(sketch, lbfgs, scattered_starts(sketch, target.family.restarts, rng))[0]
    log_density = target.log_density(rival.point[None])[0]
    if rival.is_degenerate or not log_density > found.log_density + 10 * SAME_LOG_DENSITY:
        return []
    return [
        f"This is a lesser optimum, with log-likelihood {found.log_density:.3f}. There is a better "
        f"one, {log_density:.3f}, at {location(target, target.sorted(rival.point))}. Leave "
        "out init, or raise restarts."
    ]


def _labelling(posterior: Target, target: Target, values: Floats, keeps_labels: bool) -> Integers:
    """The permutation of labels that puts components in order.

    The likelihood cannot tell apart components that differ only in their priors, so unless the
    user's start has named them, the priors do.
    """
    places = np.arange(values.size, dtype=float)

    def log_density(order: Floats) -> float:
        permuted = values[order.astype(int)]
        if not np.array_equal(
            target.relabelling.sorted(permuted), target.relabelling.sorted(values)
        ):
            return -np.inf
        return float(posterior.log_density(posterior.coordinates.points(permuted)[None])[0])

    while not keeps_labels and (swaps := list(posterior.relabelling.swaps(places))):
        if not log_density(swap := max(swaps, key=log_density)) > log_density(places):
            break
        places = swap
    return posterior.relabelling.sorted(places, like=values[places.astype(int)]).astype(int)


def _standard_errors(target: Target, mode: Mode) -> Floats:
    """The delta method, by central differences along the axes of the Laplace covariance."""
    steps = 1e-4 * np.eye(target.size)
    above, below = (target.coordinates.values(mode.whitening.colour(x)) for x in (steps, -steps))
    with np.errstate(all="ignore"):
        errors = np.linalg.norm(above - below, axis=0) / 2e-4
    return np.asarray(errors if not mode.is_saddle else np.nan * errors)


def _unbounded(target: Target, mode: Mode) -> Mask:
    """Coordinates that can move far in some direction without the fall that curvature predicts."""
    root = mode.whitening.root
    errors = np.linalg.norm(root, axis=1)
    # Three standard errors, but no more than three of a single observation's: that could overflow.
    reach = 3 * np.minimum(
        1, np.sqrt(target.data.count) * np.linalg.norm(target.scale, axis=1) / errors
    )
    moves = root * (reach / errors)[:, None]
    log_densities = target.log_density(mode.whitening.colour(np.vstack([moves, -moves])))
    fall = mode.log_density - log_densities.reshape(2, -1).max(axis=0)
    return np.asarray(fall < 0.01 * reach**2 / 2) & (not mode.is_saddle)


def _problems(target: Target, mode: Mode, unbounded: Mask) -> tuple[str, ...]:
    if mode.is_saddle:
        return (
            "The optimiser stopped at a saddle point, not a maximum. Change or leave out init.",
        )
    if unbounded.any():
        return (
            f"The maximum lies at a boundary: the likelihood levels off in "
            f"{listing(np.array(target.coordinates.labels)[unbounded])}, so there is no standard "
            "error. A simpler family fits as well; or use model.fit().",
        )
    if not mode.converged:
        return ("The optimiser did not converge. Raise restarts, give init, or use model.fit().",)
    return ()
