"""Maximum likelihood, with standard errors from the observed information."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.errors import BayesziError, choose, listing, whole_number
from bayeszi.inference import em
from bayeszi.inference.arguments import starting_point
from bayeszi.inference.ascent import Climb, Peak, climb, measure, scattered_starts
from bayeszi.inference.registry import require_free_parameters
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

_LBFGS = partial(climb, tolerance=1e-6)
OPTIMISERS: dict[str, Callable[[Target, Floats], Climb]] = {
    "auto": _LBFGS,
    "lbfgs": _LBFGS,
    "em": em.expectation_maximisation,
}


@dataclass(frozen=True)
class Maximum:
    """Everything is of the best run, on the scale on which parameters are reported."""

    values: Floats
    std_err: Floats
    log_likelihood: float
    converged: bool
    path: Floats
    path_heights: Floats
    problems: tuple[str, ...]


def maximise(
    posterior: Target,
    method: str,
    init: Any,
    restarts: int | None,
    rng: np.random.Generator,
    workers: Workers,
) -> Maximum:
    optimiser, target = choose("method", method, OPTIMISERS), posterior.without_prior()
    require_free_parameters(target)
    if method == "em" and (objection := em.objection(target)):
        raise BayesziError(f"method='em' does not apply: {objection}. Use auto or lbfgs.")
    if reason := target.family.why_no_maximum(target.data, target.layout):
        raise BayesziError(
            f"The likelihood has no maximum. {reason} Use model.fit(), whose priors keep the "
            "estimates finite, or simplify the model."
        )
    if restarts is None:
        restarts = target.family.restarts if init is None else 1
    starts = scattered_starts(target, whole_number("restarts", restarts, 1, 100_000), rng)
    if init is not None:
        starts[0] = starting_point(target, init)
    best = max((optimiser(target, start) for start in starts), key=lambda run: run.heights[-1])
    peak = measure(target, best.points[-1], workers)

    unbounded = _unbounded(target, peak)
    std_err = _standard_errors(target, peak)
    std_err[np.flatnonzero(target.coordinates.carried)[unbounded]] = np.nan
    path = target.coordinates.values(np.vstack([best.points, peak.point]))
    converged = peak.converged and not peak.is_saddle
    problems = _problems(target, peak, unbounded)
    return Maximum(
        path[-1], std_err, peak.height, converged, path, np.r_[best.heights, peak.height], problems
    )


def _standard_errors(target: Target, peak: Peak) -> Floats:
    """The delta method, by central differences along the axes of the Laplace covariance."""
    steps = 1e-4 * np.eye(target.size)
    above, below = (target.coordinates.values(peak.whitening.colour(x)) for x in (steps, -steps))
    with np.errstate(all="ignore"):
        errors = np.linalg.norm(above - below, axis=0) / 2e-4
    return np.asarray(errors if not peak.is_saddle else np.nan * errors)


def _unbounded(target: Target, peak: Peak) -> Mask:
    """Coordinates that can move three standard errors, where the fall should be 4.5, for free."""
    root = peak.whitening.root
    moves = 3 * root / np.linalg.norm(root, axis=1, keepdims=True)
    heights = target.log_density(peak.whitening.colour(np.vstack([moves, -moves])))
    return np.asarray(heights.reshape(2, -1).max(axis=0) > peak.height - 0.05) & (
        not peak.is_saddle
    )


def _problems(target: Target, peak: Peak, unbounded: Mask) -> tuple[str, ...]:
    if peak.is_saddle:
        return (
            "The optimiser stopped at a saddle point, not a maximum. Change or leave out init.",
        )
    if unbounded.any():
        return (
            f"The maximum lies at a boundary: the likelihood levels off in "
            f"{listing(np.array(target.coordinates.labels)[unbounded])}, so there is no standard "
            "error. A simpler family fits as well; or use model.fit().",
        )
    if not peak.converged:
        return ("The optimiser did not converge. Raise restarts, give init, or use model.fit().",)
    return ()
