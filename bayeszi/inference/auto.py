"""The tuned path: independence Metropolis where its weights are sound, else a local sampler."""

from dataclasses import replace
from functools import partial

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.adaptation import ACCEPTANCE_GOALS, windows
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import MOST_DRAWS, draw_enough
from bayeszi.inference.gibbs import mixture
from bayeszi.inference.gibbs.method import GibbsChains
from bayeszi.inference.hamiltonian import HamiltonianChains
from bayeszi.inference.importance import efficiency, has_heavy_tail, pareto_k
from bayeszi.inference.independence import IndependenceChains
from bayeszi.inference.jumping import advance_with_jumps
from bayeszi.inference.modes import Modes
from bayeszi.target.target import Target

_PILOT_DRAWS = 1200
_NUTS_TUNE = 250
_MOST_JUMPING_DRAWS = 5000
_CHEAP_SWEEP, _SWEEPS_PER_DRAW, _DRAWS_TO_SETTLE = 12_000, 20, 50
_LEAST_EFFICIENCY = 0.15
"""Of importance weights. About here NUTS, at ten or so gradients a draw, becomes the faster."""
_LEAST_IF_SKEWED = 0.5
"""A long tail that a run happened to miss leaves middling weights, and no other trace."""
_NEARLY_NORMAL, _MOST_FOR_EXTRA_CLOUDS = 0.7, 40
_LEAST_ESS_SHARE = 0.05


def run(target: Target, modes: Modes, settings: Settings) -> Draws:
    if target.layout.pooled:
        starts = modes.starts(settings.chains, settings.init, settings.rng)
        draws = _nuts(target, modes, starts, None, settings)
        return replace(draws, reason="no single t covers group effects together with their sd")
    modes = modes.that_matter()
    starts = (
        np.tile(modes.best.point, (settings.chains, 1)) if settings.init is None else settings.init
    )
    chains = IndependenceChains(target, modes.proposal(), starts, settings)
    outcome = _try_independence(chains, target, settings)
    if isinstance(outcome, Draws):
        return outcome
    is_cheap = mixture.applies(target) and target.data.y.size * target.size <= _CHEAP_SWEEP
    draws = (
        _gibbs(target, chains, settings)
        if is_cheap
        else _nuts(target, modes, chains.points, chains, settings)
    )
    return replace(draws, reason=f"independence Metropolis would stick: {outcome}")


def _try_independence(
    chains: IndependenceChains, target: Target, settings: Settings
) -> Draws | str:
    """The draws, or why they are not to be had this way. Acceptance alone would not tell."""
    tune = settings.warm_up(-(-_PILOT_DRAWS * len(chains.proposal.clouds) // settings.chains))
    least, mode, pilots = _LEAST_EFFICIENCY, chains.proposal.clouds[0].whitening.centre, []
    lengths = [length for length in windows(tune, (0.5, 0.5)) if length]
    for length in lengths:
        pilots.append(chains.tune(length))
        is_skewed = len(pilots) == 1 and efficiency(pilots[0]) < _NEARLY_NORMAL
        if is_skewed and len(chains.proposal.clouds) == 1 and target.size <= _MOST_FOR_EXTRA_CLOUDS:
            chains.proposal = chains.proposal.extended(mode)
            least = _LEAST_IF_SKEWED
            lengths.append(length)
    # A short pilot is noisy, so it gets the benefit of the doubt.
    if pilots and pilots[-1].size >= 100 and efficiency(pilots[-1]) < 0.7 * least:
        return f"in the pilot, {_describe(pilots[-1])}"

    def sticks(draws: Draws) -> bool:
        share = draws.summary["ess_bulk"].min() / draws.stats["lp"].size
        is_efficient = share >= _LEAST_ESS_SHARE and efficiency(chains.log_weights) >= least
        return not is_efficient or has_heavy_tail(chains.log_weights)

    draws = draw_enough(chains.advance, target, settings, give_up=sticks)
    if sticks(draws):
        ess = draws.summary["ess_bulk"].min()
        return f"in a trial with ESS {ess:.0f}, {_describe(chains.log_weights)}"
    return replace(
        draws,
        sampler="independence Metropolis",
        reason=(
            f"a proposal of multivariate t's covers the posterior: {_describe(chains.log_weights)}"
        ),
        facts={"pareto_k": pareto_k(chains.log_weights)},
    )


def _describe(log_weights: Floats) -> str:
    return (
        f"importance weights were {efficiency(log_weights):.0%} efficient, "
        f"with Pareto k {pareto_k(log_weights):.2f}"
    )


def _gibbs(target: Target, jumper: IndependenceChains, settings: Settings) -> Draws:
    """A component that may be empty makes a funnel, in which NUTS crawls and Gibbs does not."""
    chains = GibbsChains(target, mixture.sweeper(target), jumper.points, settings, _SWEEPS_PER_DRAW)
    advance = partial(advance_with_jumps, chains, jumper)
    if tune := settings.warm_up(_DRAWS_TO_SETTLE):
        advance(tune)
    draws = draw_enough(advance, target, settings, most=_MOST_JUMPING_DRAWS)
    return replace(draws, sampler="Gibbs with jumps between modes")


def _nuts(
    target: Target,
    modes: Modes,
    starts: Floats,
    jumper: IndependenceChains | None,
    settings: Settings,
) -> Draws:
    """Start afresh with shorter steps for as long as trajectories diverge."""
    chains = HamiltonianChains(target, modes.best.whitening, starts, settings)
    advance, most, sampler = chains.advance, MOST_DRAWS, "compiled NUTS"
    if jumper and len(modes.peaks) > 1:
        advance, most = partial(advance_with_jumps, chains, jumper), _MOST_JUMPING_DRAWS
        sampler += f" with jumps between {len(modes.peaks)} modes"
    for goal in ACCEPTANCE_GOALS:
        may_retry = goal < ACCEPTANCE_GOALS[-1] and settings.tune != 0

        def retry(draws: Draws, may_retry: bool = may_retry) -> bool:
            return may_retry and bool(draws.stats["diverging"].any())

        chains.tune(settings.warm_up(_NUTS_TUNE), goal)
        draws = draw_enough(advance, target, settings, most=most, give_up=retry)
        if not retry(draws):
            break
    return replace(draws, sampler=sampler, facts={"target_accept": goal})
