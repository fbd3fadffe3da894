"""Run nutpie's NUTS on the PyMC model, which shares no compiled code or sampler with `auto`."""

import dataclasses
import warnings
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.errors import BayesziError, positive_number
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.diagnostics.convergence import LEAST_ESS
from bayeszi.inference.drawing import FIRST_DRAWS, report
from bayeszi.inference.mcmc.adaptation import ACCEPTANCE_GOALS
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.runtime.compilation import counts_as_compiling
from bayeszi.runtime.workers import DONE, STOP
from bayeszi.target.target import Target

_TUNE = 600
_COMPILED: WeakKeyDictionary[Target, tuple[Any, Any]] = WeakKeyDictionary()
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


def run(
    target: Target, modes: Modes, settings: Settings, *, target_accept: float | None = None
) -> Draws:
    """Sample with nutpie. Without `target_accept`, a run that diverges is repeated more finely."""
    goals = (
        ACCEPTANCE_GOALS
        if target_accept is None
        else [positive_number("target_accept", target_accept, 1)]
    )
    if settings.tune == 0:
        raise BayesziError("method='nuts' needs warm-up to find its step size. Raise tune.")
    starts = modes.starts(settings)
    stage = "Compiling the PyMC model"
    [(compiled, initial)] = settings.workers.map(lambda x, _: _compile(target, x), [starts], stage)
    for goal in goals:
        draws = _sample(target, compiled, initial, goal, settings)
        if not draws.stats["diverging"].any():
            break
    return dataclasses.replace(
        draws,
        sampler="NUTS (nutpie)",
        problems=_limitation(target, draws),
        facts={"target_accept": goal},
    )


def _limitation(target: Target, draws: Draws) -> tuple[str, ...]:
    """Say so if poor mixing may be due to this method's coordinates, and not to the model."""
    terms = sum(len(population.covariances) for _, population in target.layout.populations)
    poor = min(LEAST_ESS, draws.values[..., 0].size / 10)
    if terms < 2 or draws.summary["ess_bulk"].min() >= poor:
        return ()
    return (
        "method='nuts' takes each group term or smooth by itself, and mixes slowly where they "
        "overlap, as nested ones do. Try method='auto' before you change the model.",
    )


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

    layout = target.layout
    values = layout.joined({p.name: gather("posterior", p.name) for p in layout if p.free.any()})
    stats = {ours: gather("sample_stats", theirs) for ours, theirs in _STATS.items()}
    return report(target, values, stats)


def _compile(target: Target, starts: Floats) -> tuple[Any, Floats]:
    """Give the compiled model, and the starts in its coordinates."""
    with counts_as_compiling(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        import nutpie

        from bayeszi.target.pymc_model import compressed_model, unconstrained

        if target not in _COMPILED:
            model = compressed_model(target)
            _COMPILED[target] = model, nutpie.compile_pymc_model(model)
        model, compiled = _COMPILED[target]
        return compiled, np.hstack(unconstrained(model, target, target.coordinates.values(starts)))


def _await(sampler: Any, monitor: Integers) -> Any:
    """Wait for a chain's trace, or cancel the chain at Ctrl-C."""
    while not monitor[STOP]:
        try:
            trace = sampler.wait(timeout=0.1)
        except TimeoutError:
            continue
        monitor[DONE] = 1
        return trace
    sampler.cancel()
    return None
