"""The Laplace approximation: a normal at the mode, on the unconstrained scale."""

from dataclasses import replace

import numpy as np

from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.diagnostics.importance import (
    WORST_PARETO_K,
    has_heavy_tail,
    normalised,
    pareto_k,
)
from bayeszi.inference.drawing import FIRST_DRAWS, refuse_chain_settings, report
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.target.target import Target

_WORST_SHIFT = 0.15
"""Reweighting may move a mean by this many posterior sds, beyond the noise of measuring that."""


def run(target: Target, modes: Modes, settings: Settings) -> Draws:
    """Draw from the normal at the best mode, and judge it by importance weights."""
    refuse_chain_settings("laplace", settings)
    shape = (settings.chains, settings.draws or FIRST_DRAWS)
    z = settings.rng.standard_normal((shape[0] * shape[1], target.size))
    points = modes.best.whitening.colour(z)
    log_densities = target.log_density(points, settings.workers, "Checking the approximation")
    log_weights = log_densities + np.vecdot(z, z) / 2

    # Pareto k judges the tails. A skewed body shows in how far reweighting moves the means.
    k, weights = pareto_k(log_weights), normalised(log_weights)
    scores = (points - points.mean(axis=0)) / points.std(axis=0)
    shift = float(abs(weights @ scores).max())
    is_shifted = shift > _WORST_SHIFT + 3 * np.linalg.norm(weights - 1 / weights.size)
    problem = (
        f"The Laplace approximation is poor: Pareto k is {k:.2f} (sound up "
        f"to {WORST_PARETO_K}), and "
        f"reweighting moves a mean by {shift:.2f} sd. Use method='auto'."
    )
    draws = report(
        target,
        target.coordinates.values(points).reshape(*shape, -1),
        {"lp": log_densities.reshape(shape)},
    )
    return replace(
        draws,
        sampler=f"Laplace approximation (Pareto k {k:.2f})",
        problems=(problem,) if has_heavy_tail(log_weights) or is_shifted else (),
        facts={"pareto_k": k},
    )
