"""Choose the Gibbs sampler that fits a model, and run its chains."""

from collections.abc import Callable
from dataclasses import replace
from types import ModuleType

import numpy as np

from bayeszi.arrays import Floats, Integers, end_to_end
from bayeszi.errors import BayesziError, switch
from bayeszi.inference import pooling
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import Segment, draw_after_warm_up
from bayeszi.inference.gibbs import counts, mixture, probit
from bayeszi.inference.modes import Modes
from bayeszi.target.target import Target

_TUNE = 300
_SAMPLERS = (probit, counts, mixture)
"""Each has `applies(target)`, and `sweeper(target)` to make `sweep(state, rng, out, monitor)`."""


class GibbsChains:
    is_symmetric = True

    def __init__(
        self,
        target: Target,
        sweep: Callable[..., None],
        starts: Floats,
        settings: Settings,
        thin: int = 1,
    ) -> None:
        self.target, self.sweep, self.points, self.thin = target, sweep, starts, thin
        self.workers, self.rngs = settings.workers, settings.rng.spawn(len(starts))

    def advance(self, count: int) -> Segment:
        target, chains = self.target, len(self.points)
        states = target.coordinates.values(self.points)
        values = np.empty((chains, count * self.thin, states.shape[1]))

        def run(c: int, monitor: Integers) -> None:
            self.sweep(states[c], self.rngs[c], values[c], monitor)

        self.workers.map(run, range(chains), "Sampling", chains * count * self.thin)
        values = values[:, self.thin - 1 :: self.thin]
        points = target.coordinates.points(values)
        self.points = points[:, -1]
        log_densities = target.log_density(end_to_end(points), self.workers, "Sampling")
        return Segment(values, {"lp": log_densities.reshape(chains, count)})


def _sampler(target: Target) -> ModuleType | None:
    return next((sampler for sampler in _SAMPLERS if sampler.applies(target)), None)


def objection(target: Target) -> str | None:
    if _sampler(target):
        return None
    if target.layout.has_group_effects:
        return pooling.objection(target)
    return (
        "Gibbs samplers exist for probit, mixtures, and poisson, zip and hurdle_poisson "
        "without predictors"
    )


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
    starts = modes.starts(settings.chains, settings.init, settings.rng)
    chains = GibbsChains(target, sweep, starts, settings)
    path = [target.coordinates.values(starts)[:, None]]
    if tune := settings.warm_up(_TUNE):
        path.append(chains.advance(tune).values)
    draws = draw_after_warm_up(chains.advance, path, keep_warmup, target, settings)
    return replace(draws, sampler="Gibbs with parameter expansion" if expands else "Gibbs")
