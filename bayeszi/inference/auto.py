"""The tuned path: independence Metropolis where its weights are sound, else a local sampler."""

import math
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

_PILOT_DRAWS, _TELLING_PILOT = 1200, 100
_THINNED_SHARE = 2 / 3
"""Of offers, those lighter than the floor. About here the ESS per evaluation is highest."""
_NUTS_TUNE = 250
_MOST_JUMPING_DRAWS = 5000
_SWEEPS_PER_DRAW, _DRAWS_TO_SETTLE = 20, 50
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
    if mixture.is_cheap(target):
        draws = _gibbs(target, chains, settings)
    else:
        draws = _nuts(target, modes, chains.points, chains, settings)
    return replace(draws, reason=f"independence Metropolis would stick: {outcome}")


def _try_independence(
    chains: IndependenceChains, target: Target, settings: Settings
) -> Draws | str:
    """The draws, or why they are not to be had this way. Acceptance alone would not tell."""
    least, pilot = _tune(chains, settings)
    floor = -math.inf
    if pilot.size >= _TELLING_PILOT:
        # A pilot is noisy, and the proposal has learnt from it since: give it the benefit of doubt.
        if efficiency(pilot) < 0.7 * _LEAST_EFFICIENCY:
            return f"in the pilot, {_describe(pilot)}"
        floor = float(np.quantile(pilot, _THINNED_SHARE, method="lower"))

    def sticks(draws: Draws) -> bool:
        share = draws.summary["ess_bulk"].min() / draws.stats["lp"].size
        is_efficient = share >= _LEAST_ESS_SHARE and efficiency(chains.log_weights) >= least
        return not is_efficient or has_heavy_tail(chains.log_weights)

    draws = draw_enough(partial(chains.advance, floor=floor), target, settings, give_up=sticks)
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


def _tune(chains: IndependenceChains, settings: Settings) -> tuple[float, Floats]:
    """Fit the proposal. Gives the efficiency to demand of it, and the last pilot's log weights."""
    clouds = chains.proposal.clouds
    tune = settings.warm_up(-(-_PILOT_DRAWS * len(clouds) // settings.chains))
    may_extend = len(clouds) == 1 and chains.target.size <= _MOST_FOR_EXTRA_CLOUDS
    least, pilot = _LEAST_EFFICIENCY, np.zeros(0)
    for number, length in enumerate(filter(None, windows(tune, (0.5, 0.5)))):
        pilot = chains.tune(length)
        if number == 0 and may_extend and efficiency(pilot) < _NEARLY_NORMAL:
            chains.proposal = chains.proposal.extended(clouds[0].whitening.centre)
            least = _LEAST_IF_SKEWED
    return least, pilot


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
