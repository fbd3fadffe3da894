"""The choice of a Gibbs sampler. Each is a module whose `sweeper(target)` gives a `Sweep`."""

from types import ModuleType

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.augmentation import LatentNormals, PoissonTotals
from bayeszi.inference.contract import Settings
from bayeszi.inference.latent.registry import conjugate_updates
from bayeszi.inference.mcmc.gibbs import counts, mixture, probit, slicing
from bayeszi.inference.mcmc.gibbs.chains import GibbsChains
from bayeszi.target.target import Target

_SWEEPS_PER_DRAW, _SLICED_SWEEPS_PER_DRAW = 20, 2
"""Between jumps. A sweep of slice steps evaluates the density several times for each parameter."""
_BY_AUGMENTATION: dict[type, ModuleType] = {LatentNormals: probit, PoissonTotals: counts}


def with_latent_data(target: Target) -> ModuleType | None:
    """Give the sampler that fills in latent data, if the likelihood has a form that allows one."""
    return mixture if conjugate_updates(target) else _BY_AUGMENTATION.get(type(target.augmentation))


def sampler_for(target: Target) -> ModuleType | None:
    """Give the target's Gibbs sampler, if it has one. Every mixture does."""
    # A weight stands for so many observations, each with latent data of its own.
    if not np.any(target.data.weights % 1) and (conjugate := with_latent_data(target)):
        return conjugate
    return slicing if target.family.components else None


def chains_for_jumps(target: Target, starts: Floats, settings: Settings) -> GibbsChains:
    """Start thinned chains, which are to alternate with jumps between modes."""
    sampler = sampler_for(target) or slicing
    thin = _SLICED_SWEEPS_PER_DRAW if sampler is slicing else _SWEEPS_PER_DRAW
    return GibbsChains(target, sampler.sweeper(target), starts, settings, thin)
