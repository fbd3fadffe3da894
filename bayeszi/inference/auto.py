"""The tuned path: independence Metropolis where its weights prove it sound, and NUTS elsewhere."""

from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.adaptation import ACCEPTANCE_GOALS, windows
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import draw_enough
from bayeszi.inference.hamiltonian import HamiltonianChains
from bayeszi.inference.importance import efficiency, has_heavy_tail, pareto_k
from bayeszi.inference.independence import IndependenceChains
from bayeszi.inference.modes import Modes
from bayeszi.inference.proposal import Cloud, Proposal
from bayeszi.inference.whitening import Whitening
from bayeszi.target.target import Target

_PILOT_DRAWS = 1200
_NUTS_TUNE = 250
_LEAST_EFFICIENCY = 0.15
"""Of importance weights. About here NUTS, at ten or so gradients a draw, becomes the faster."""
_LEAST_ESS_SHARE = 0.05


def run(target: Target, modes: Modes, settings: Settings) -> Draws:
    mode = modes.best
    proposal = Proposal((Cloud.about(mode.whitening),), np.ones(1))
    starts = np.tile(mode.point, (settings.chains, 1)) if settings.init is None else settings.init
    chains = IndependenceChains(target, proposal, starts, settings)
    outcome = _try_independence(chains, target, settings)
    if isinstance(outcome, Draws):
        return outcome
    draws = _nuts(target, mode.whitening, chains.points, settings)
    return replace(draws, reason=f"independence Metropolis would stick: {outcome}")


def _try_independence(
    chains: IndependenceChains, target: Target, settings: Settings
) -> Draws | str:
    """The draws, or why they are not to be had this way. Acceptance alone would not tell."""
    tune = settings.warm_up(-(-_PILOT_DRAWS // settings.chains))
    pilots = [chains.tune(length) for length in windows(tune, (0.5, 0.5)) if length]
    if pilots and pilots[-1].size >= 100 and efficiency(pilots[-1]) < _LEAST_EFFICIENCY:
        return f"in the pilot, {_describe(pilots[-1])}"

    def sticks(draws: Draws) -> bool:
        share = draws.summary["ess_bulk"].min() / draws.stats["lp"].size
        return not share >= _LEAST_ESS_SHARE or has_heavy_tail(chains.log_weights)

    draws = draw_enough(chains.advance, target, settings, give_up=sticks)
    if sticks(draws):
        ess = draws.summary["ess_bulk"].min()
        return f"in a trial with ESS {ess:.0f}, {_describe(chains.log_weights)}"
    return replace(
        draws,
        sampler="independence Metropolis",
        reason=f"a multivariate t covers the posterior: {_describe(chains.log_weights)}",
        facts={"pareto_k": pareto_k(chains.log_weights)},
    )


def _describe(log_weights: Floats) -> str:
    return (
        f"importance weights were {efficiency(log_weights):.0%} efficient, "
        f"with Pareto k {pareto_k(log_weights):.2f}"
    )


def _nuts(target: Target, whitening: Whitening, starts: Floats, settings: Settings) -> Draws:
    """Start afresh with shorter steps for as long as trajectories diverge."""
    chains = HamiltonianChains(target, whitening, starts, settings)
    for goal in ACCEPTANCE_GOALS:
        may_retry = goal < ACCEPTANCE_GOALS[-1] and settings.tune != 0

        def retry(draws: Draws, may_retry: bool = may_retry) -> bool:
            return may_retry and bool(draws.stats["diverging"].any())

        chains.tune(settings.warm_up(_NUTS_TUNE), goal)
        draws = draw_enough(chains.advance, target, settings, give_up=retry)
        if not retry(draws):
            break
    return replace(draws, sampler="compiled NUTS", facts={"target_accept": goal})
