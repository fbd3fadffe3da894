"""NUTS by nutpie on the PyMC model. It shares no density code or sampler with the tuned path."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.errors import BayesziError
from bayeszi.inference.adaptation import ACCEPTANCE_GOALS
from bayeszi.inference.ascent import find_mode
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import FIRST_DRAWS, report
from bayeszi.runtime.workers import DONE, STOP
from bayeszi.target.target import Target

_TUNE = 600
_STATS = {
    "lp": "logp",
    "energy": "energy",
    "acceptance_rate": "mean_tree_accept",
    "n_steps": "n_steps",
    "tree_depth": "depth",
    "diverging": "diverging",
    "step_size": "step_size",
    "reached_max_treedepth": "maxdepth_reached",
}


def run(target: Target, settings: Settings, *, target_accept: float | None = None) -> Draws:
    """Without `target_accept`, the run is repeated with shorter steps while it diverges."""
    if not (target_accept is None or (isinstance(target_accept, float) and 0 < target_accept < 1)):
        raise BayesziError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
    if settings.tune == 0:
        raise BayesziError("method='nuts' needs warm-up to find its step size. Raise tune.")
    starts = settings.init
    if starts is None:
        z = settings.rng.uniform(-1, 1, (settings.chains, target.size))
        starts = find_mode(target, settings.workers).whitening.colour(z)
    stage = "Compiling the PyMC model"
    [(compiled, initial)] = settings.workers.map(lambda x, _: _compile(target, x), [starts], stage)
    for goal in [target_accept] if target_accept else ACCEPTANCE_GOALS:
        draws = _sample(target, compiled, initial, goal, settings)
        if not draws.stats["diverging"].any():
            break
    return dataclasses.replace(draws, sampler="NUTS (nutpie)", facts={"target_accept": goal})


def _sample(
    target: Target, compiled: Any, initial: Floats, goal: float, settings: Settings
) -> Draws:
    seeds = settings.rng.integers(2**63, size=settings.chains)
    draws, tune = settings.draws or FIRST_DRAWS, settings.warm_up(_TUNE)

    def chain(c: int, monitor: Integers) -> Any:
        import nutpie

        started = dataclasses.replace(compiled, initial_point_func=lambda seed: initial[c].copy())
        sampler = nutpie.sample(
            started, draws=draws, tune=tune, chains=1, cores=1, seed=int(seeds[c]),
            target_accept=goal, save_warmup=False, progress_bar=False, blocking=False,
        )  # fmt: skip
        return _await(sampler, monitor)

    traces = settings.workers.map(chain, range(settings.chains), "Sampling", settings.chains)

    def gather(group: str, name: str) -> Floats:
        return np.concatenate([trace[group][name].to_numpy() for trace in traces])

    values = np.tile(target.layout.constants, (settings.chains, draws, 1))
    for each in target.layout:
        if each.free.any():
            values[..., target.layout.slices[each.name]] = np.atleast_3d(
                gather("posterior", each.name)
            )
    stats = {ours: gather("sample_stats", theirs) for ours, theirs in _STATS.items()}
    return report(target, values, stats)


def _compile(target: Target, starts: Floats) -> tuple[Any, Floats]:
    """The compiled model, and the starts in its coordinates."""
    import nutpie

    from bayeszi.target.pymc_model import compressed_model, unconstrained

    model = compressed_model(target)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        compiled = nutpie.compile_pymc_model(model)
    return compiled, np.hstack(unconstrained(model, target, target.coordinates.values(starts)))


def _await(sampler: Any, monitor: Integers) -> Any:
    while not monitor[STOP]:
        try:
            trace = sampler.wait(timeout=0.1)
        except TimeoutError:
            continue
        monitor[DONE] = 1
        return trace
    sampler.cancel()
    return None
