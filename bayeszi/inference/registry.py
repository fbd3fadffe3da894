"""Every method by name, and the one way in to them."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from bayeszi.arrays import end_to_end
from bayeszi.errors import BayesziError, choose, listing, unknown
from bayeszi.inference.arguments import require_free_parameters
from bayeszi.inference.contract import Draws, Method, Settings
from bayeszi.inference.methods import auto, gibbs, grid, laplace, metropolis, nutpie_nuts
from bayeszi.inference.optimisers import penalised_mode
from bayeszi.inference.optimisers.mode_search import find_ordered_modes
from bayeszi.inference.optimisers.sd_modes import find_sd_modes
from bayeszi.inference.quadrature import placement
from bayeszi.target.target import Target

METHODS = {
    "auto": Method(auto.run),
    "nuts": Method(nutpie_nuts.run),
    "gibbs": Method(gibbs.run, gibbs.objection),
    "metropolis": Method(metropolis.run, penalised_mode.objection),
    "laplace": Method(laplace.run, penalised_mode.objection),
    "grid": Method(grid.run, placement.objection),
}


def applicable_methods(target: Target) -> list[str]:
    return [name for name, method in METHODS.items() if method.objection(target) is None]


def known_method(name: str, options: Iterable[str]) -> Method:
    method = choose("method", name, METHODS)
    own = list(inspect.signature(method.run).parameters)[3:]
    for option in set(options) - set(own):
        common = ["draws", "tune", "chains", "cores", "seed", "init", "progress"]
        raise unknown(f"option of method={name!r}:", option, own + common)
    return method


def applicable_method(name: str, target: Target, options: Iterable[str] = ()) -> Method:
    method = known_method(name, options)
    require_free_parameters(target)
    if objection := method.objection(target):
        raise BayesziError(
            f"method={name!r} does not apply: {objection}. "
            f"For this model use {listing(applicable_methods(target))}."
        )
    return method


def run_method(name: str, target: Target, settings: Settings, options: Mapping[str, Any]) -> Draws:
    method = applicable_method(name, target, options)
    if target.layout.has_penalised_terms:
        plain, (target, modes) = target.coordinates, find_sd_modes(target, settings.workers)
        init = (
            None
            if settings.init is None
            else target.coordinates.points(plain.values(settings.init))
        )
        settings = replace(settings, init=init)
    else:
        target, modes = find_ordered_modes(target, settings.rng, settings.workers, settings.init)
    draws = method.run(target, modes, settings, **options)
    values = end_to_end(draws.values)
    # Draws from the wrong mode say nothing about the components of the right one.
    found = modes.problems(target, values) or target.family.diagnosis(
        target.data, target.layout
    ).fit_problems(values)
    return replace(draws, problems=(*found, *modes.search_problems(), *draws.problems))
