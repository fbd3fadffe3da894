"""Which Gibbs sampler suits a target. Each has `sweeper(target)`.

That makes `sweep(state, rng, out, monitor)`, which fills `out` with the states that follow.
"""

from types import ModuleType

from bayeszi.families.augmentation import ComponentMoments, LatentNormals, PoissonTotals
from bayeszi.inference.mcmc.gibbs import counts, mixture, normal_mixture, probit, slicing
from bayeszi.target import normal_components
from bayeszi.target.target import Target

_BY_AUGMENTATION: dict[type, ModuleType] = {
    LatentNormals: probit,
    PoissonTotals: counts,
    ComponentMoments: mixture,
}


def with_latent_data(target: Target) -> ModuleType | None:
    if normal_components.applies(target):
        return normal_mixture
    return _BY_AUGMENTATION.get(type(target.augmentation))


def sampler_for(target: Target) -> ModuleType | None:
    """Every mixture has one."""
    if target.has_whole_weights and (conjugate := with_latent_data(target)):
        return conjugate
    return slicing if target.family.components else None
