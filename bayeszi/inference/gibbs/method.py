"""Choose the Gibbs sampler that fits a model, and run its chains."""

from dataclasses import replace
from types import ModuleType

import numpy as np

from bayeszi.errors import BayesziError, switch
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import Segment, draw_after_warm_up, log_densities
from bayeszi.inference.gibbs import counts, probit
from bayeszi.inference.modes import Modes
from bayeszi.target.target import Target

_TUNE = 300
_SAMPLERS = (probit, counts)
"""Each has `applies(target)`, and `sweeper(target)`, which gives `sweep(state, rng, out, monitor)`."""


def _sampler(target: Target) -> ModuleType | None:
    return next((sampler for sampler in _SAMPLERS if sampler.applies(target)), None)


def objection(target: Target) -> str | None:
    if _sampler(target):
        return None
    return "Gibbs samplers exist for probit, and for poisson, zip and hurdle_poisson without predictors"


def run(
    target: Target,
    modes: Modes,
    settings: Settings,
    *,
    expansion: bool | None = None,
    keep_warmup: bool = False,
) -> Draws:
    """`expansion=False` leaves out the probit sampler's rescaling step."""
    sampler = _sampler(target)
    assert sampler is not None
    if expansion is not None and sampler is not probit:
        raise BayesziError("Only the probit sampler has parameter expansion. Leave out expansion.")
    expands = sampler is probit and (expansion is None or switch("expansion", expansion))
    sweep = probit.sweeper(target, expands) if sampler is probit else sampler.sweeper(target)
    states = target.coordinates.values(modes.starts(settings.chains, settings.init, settings.rng))
    rngs, path = settings.rng.spawn(settings.chains), [states[:, None].copy()]

    def visit(count: int, stage: str) -> np.ndarray:
        values = np.empty((settings.chains, count, states.shape[1]))
        settings.workers.map(
            lambda c, monitor: sweep(states[c], rngs[c], values[c], monitor),
            range(settings.chains), stage, settings.chains * count,
        )  # fmt: skip
        return values

    def advance(count: int) -> Segment:
        values = visit(count, "Sampling")
        return Segment(values, {"lp": log_densities(target, values, settings)})

    if tune := settings.warm_up(_TUNE):
        path.append(visit(tune, "Warming up"))
    draws = draw_after_warm_up(advance, path, keep_warmup, target, settings)
    return replace(draws, sampler="Gibbs" + " with parameter expansion" * expands)
