"""Check the arguments that all methods share."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, whole_number
from bayeszi.inference.contract import Settings
from bayeszi.inference.diagnostics.convergence import FEWEST_DRAWS
from bayeszi.inference.drawing import FIRST_DRAWS
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

Seed = int | np.random.Generator | None


def resolve_seed(seed: Seed) -> int:
    """Give a whole number that reproduces the run, and make one up if no seed was given."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**32))
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)


def generator(seed: Seed) -> np.random.Generator:
    return np.random.default_rng(resolve_seed(seed))


def checked_settings(
    target: Target,
    draws: int | None,
    tune: int | None,
    chains: int,
    init: Any,
    seed: int,
    workers: Workers,
) -> Settings:
    """Check the arguments of a fit, and turn `init` into a starting point for each chain."""
    draws = None if draws is None else whole_number("draws", draws, FEWEST_DRAWS)
    tune = None if tune is None else whole_number("tune", tune, 0)
    chains = whole_number("chains", chains, 1, 1000)
    numbers = chains * max(draws or FIRST_DRAWS, tune or 0) * len(target.layout.labels)
    limits.require_memory("The draws", numbers, limits.DRAW_BYTES, "Lower draws, tune or chains.")
    starts = None
    if init is not None:
        each = init if isinstance(init, Sequence) and not isinstance(init, str) else [init] * chains
        if len(each) != chains:
            raise BayesziError(
                f"init has {len(each)} entries for {chains} chains. Give one dict by parameter "
                "name for all chains, or a list with a dict for each."
            )
        starts = np.array([starting_point(target, one) for one in each])
    return Settings(draws, tune, chains, starts, generator(seed), workers)


def starting_point(target: Target, init: Any) -> Floats:
    """Turn the user's values into an unconstrained point. Any left out take the family's start."""
    coordinates = target.coordinates
    fallback = coordinates.values(coordinates.start())
    point = coordinates.points(target.layout.read(init, "init", fallback))
    for i in np.flatnonzero(~np.isfinite(point)):
        raise BayesziError(
            f"init puts {coordinates.labels[i]} on or beyond the edge of what its prior allows. "
            "Start strictly inside."
        )
    if not np.isfinite(target.log_density(point[None])).all():
        raise BayesziError("The data are impossible at init. Start at more plausible values.")
    return point


def require_free_parameters(target: Target) -> None:
    if not target.size:
        raise BayesziError(
            "Every parameter is fixed by a constant prior, so there is nothing to estimate. "
            "Free one, or call model.log_likelihood({})."
        )
