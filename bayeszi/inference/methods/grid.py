"""The method "grid", which makes independent draws from a posterior tabulated on a lattice."""

from dataclasses import replace
from typing import Any

from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import FIRST_DRAWS, refuse_chain_settings, report
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.inference.quadrature.placement import build_grid
from bayeszi.target.target import Target


def run(
    target: Target, modes: Modes, settings: Settings, *, points: Any = None, bounds: Any = None
) -> Draws:
    refuse_chain_settings("grid", settings)
    lattice, problems = build_grid(target, modes, points, bounds, settings.workers)
    shape = (settings.chains, settings.draws or FIRST_DRAWS)
    drawn = lattice.draw(shape[0] * shape[1], settings.rng)
    log_densities = target.log_density(drawn, settings.workers, "Sampling").reshape(shape)
    values = target.coordinates.values(drawn).reshape(*shape, -1)
    draws = report(target, values, {"lp": log_densities})
    cells = " x ".join(map(str, lattice.probability.shape))
    return replace(draws, sampler=f"grid of {cells} cells", problems=problems)
