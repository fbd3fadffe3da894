"""Choose the Gibbs sampler that fits a model, and run its chains."""

from dataclasses import replace

from bayeszi.errors import BayesziError, switch
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import draw_after_warm_up
from bayeszi.inference.optimisers import penalised_mode
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.target.target import Target

_TUNE = 300


def objection(target: Target) -> str | None:
    """Say why the target has no Gibbs sampler, if it has none."""
    from bayeszi.inference.mcmc.gibbs.choice import sampler_for, with_latent_data

    if sampler_for(target):
        return None
    if with_latent_data(target):
        return "its latent data need whole-number weights"
    if target.layout.has_penalised_terms:
        return penalised_mode.objection(target)
    return (
        "Gibbs samplers exist for probit, binomial with link='probit' and predictors, mixtures, "
        "and the Poisson families without predictors"
    )


def run(
    target: Target,
    modes: Modes,
    settings: Settings,
    *,
    expansion: bool | None = None,
    keep_warmup: bool = False,
) -> Draws:
    """Run the Gibbs sampler. `expansion=False` leaves out the probit sampler's rescaling step."""
    from bayeszi.inference.mcmc.gibbs import probit, slicing
    from bayeszi.inference.mcmc.gibbs.chains import GibbsChains
    from bayeszi.inference.mcmc.gibbs.choice import sampler_for

    sampler = sampler_for(target)
    assert sampler is not None
    if expansion is not None and sampler is not probit:
        raise BayesziError("Only the probit sampler has parameter expansion. Leave out expansion.")
    expands = sampler is probit and (expansion is None or switch("expansion", expansion))
    sweep = probit.sweeper(target, expands) if sampler is probit else sampler.sweeper(target)
    chains = GibbsChains(target, sweep, modes.starts(settings), settings)
    chains.tune(settings.warm_up(_TUNE))
    draws = draw_after_warm_up(chains.advance, chains.warm_up, keep_warmup, target, settings)
    name = "Gibbs by slice steps" if sampler is slicing else "Gibbs"
    return replace(draws, sampler="Gibbs with parameter expansion" if expands else name)
