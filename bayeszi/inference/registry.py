"""The inference methods by name, and the one function that runs any of them."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from bayeszi.arrays import end_to_end
from bayeszi.errors import BayesziError, choose, listing, unknown
from bayeszi.inference.arguments import require_free_parameters
from bayeszi.inference.contract import Draws, Method, Settings
from bayeszi.inference.mcmc.nuts import RUN_CHAIN
from bayeszi.inference.methods import auto, gibbs, grid, laplace, metropolis, nutpie_nuts
from bayeszi.inference.optimisers import penalised_mode
from bayeszi.inference.optimisers.lbfgs import ITERATE
from bayeszi.inference.optimisers.mode_search import find_modes
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.inference.optimisers.sd_modes import find_marginal_modes, find_sd_modes
from bayeszi.inference.quadrature import placement
from bayeszi.runtime.ahead import compiling_ahead
from bayeszi.target.density import EVALUATE, EVALUATE_MANY
from bayeszi.target.target import Target

METHODS = {
    "auto": Method(auto.run, integrates_effects=True),
    "nuts": Method(nutpie_nuts.run),
    "gibbs": Method(gibbs.run, gibbs.objection),
    "metropolis": Method(metropolis.run, penalised_mode.objection),
    "laplace": Method(laplace.run, penalised_mode.objection),
    "grid": Method(grid.run, placement.objection),
}


def applicable_methods(target: Target) -> list[str]:
    return [name for name, method in METHODS.items() if method.objection(target) is None]


def known_method(name: str, options: Iterable[str]) -> Method:
    """Look a method up, and refuse an unknown name or an option that it does not take."""
    method = choose("method", name, METHODS)
    taken = list(inspect.signature(method.run).parameters)[3:]
    for option in set(options) - set(taken):
        common = ["draws", "tune", "chains", "cores", "seed", "init", "progress"]
        raise unknown(f"option of method={name!r}:", option, taken + common)
    return method


def applicable_method(name: str, target: Target, options: Iterable[str] = ()) -> Method:
    """Look a method up. If it cannot take this target, the error lists those that can."""
    method = known_method(name, options)
    require_free_parameters(target)
    if objection := method.objection(target):
        raise BayesziError(
            f"method={name!r} does not apply: {objection}. "
            f"For this model use {listing(applicable_methods(target))}."
        )
    return method


def run_method(name: str, target: Target, settings: Settings, options: Mapping[str, Any]) -> Draws:
    """Find the modes, run a method from them, and add what they show to be wrong with its draws."""
    method = applicable_method(name, target, options)
    needs_nuts = name == "auto" and target.layout.has_penalised_terms
    apart = [EVALUATE, RUN_CHAIN] if needs_nuts else [EVALUATE]
    with compiling_ahead(apart, [ITERATE, EVALUATE_MANY], settings.workers.cores):
        modes, settings = _prepare(method, target, settings)
        draws = method.run(modes.ordered.target, modes, settings, **options)
    diagnosis = target.family.diagnosis(target.data, target.layout)
    values = end_to_end(draws.values)
    # Draws from the wrong mode say nothing about the components of the right one.
    found = modes.missed_by(values) or diagnosis.fit_problems(values)
    return replace(draws, problems=(*found, *modes.search_problems, *draws.problems))


def _prepare(method: Method, target: Target, settings: Settings) -> tuple[Modes, Settings]:
    """Find the modes. If that changes the target's coordinates, the user's starts follow."""
    if not target.layout.has_penalised_terms:
        return find_modes(target, settings.rng, settings.workers, settings.init), settings
    modes = find_marginal_modes(target, settings.workers) if method.integrates_effects else None
    modes = modes or find_sd_modes(target, settings.workers)
    if settings.init is not None:
        values = target.coordinates.values(settings.init)
        settings = replace(settings, init=modes.ordered.target.coordinates.points(values))
    return modes, settings
