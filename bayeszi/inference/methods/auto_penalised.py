"""What `auto` does with penalised terms: NUTS, within a budget of gradients.

The budget is in gradients and not in seconds, so that the draws depend on the seed alone.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.errors import counted
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.diagnostics.convergence import LEAST_ESS
from bayeszi.inference.drawing import FIRST_DRAWS, MOST_DRAWS, draw_enough
from bayeszi.inference.geometry.mode import Mode
from bayeszi.inference.mcmc.adaptation import ACCEPTANCE_GOALS
from bayeszi.inference.mcmc.nuts import TUNE
from bayeszi.inference.mcmc.penalised_nuts import PenalisedChains
from bayeszi.inference.optimisers.confounding import is_confounded
from bayeszi.inference.optimisers.mode_search import Modes
from bayeszi.target.target import Target

_BUDGET = 500_000
"""For all chains together, or for each four of many. An easy fit takes a tenth of it or less."""
_GRADIENTS_PER_DRAW = 4
"""What it costs to keep and summarise one."""
_WINDOW_SHARE, _FEWEST_DRAWS, _MOST_HALVINGS = 0.06, 100, 20


def run(target: Target, modes: Modes, settings: Settings) -> Draws:
    """Start afresh with shorter steps while trajectories diverge and half the budget is left."""
    starts = modes.starts(settings.chains, settings.init, settings.rng)
    if settings.init is None:
        starts = _within_reach(target, modes.best, starts)
    chains = PenalisedChains(target, modes.best.whitening, starts, settings)
    budget = math.inf if settings.draws else _BUDGET / min(settings.chains, 4)
    for goal in ACCEPTANCE_GOALS:
        if settings.tune is None:
            chains.tune(TUNE, goal, _WINDOW_SHARE * budget)
        else:  # which is the user's to spend
            spent = chains.gradients
            chains.tune(settings.tune, goal)
            budget += chains.gradients - spent
        affordable = (budget - chains.gradients) / (chains.cost + _GRADIENTS_PER_DRAW)
        most = int(min(max(affordable, _FEWEST_DRAWS), MOST_DRAWS))
        # NUTS seldom enters a narrow arm, and its ESS looks best until it has.
        first = most if is_confounded(chains.target) else FIRST_DRAWS
        give_up = partial(_is_hopeless, most)
        draws = draw_enough(
            chains.advance, target, settings, first=first, most=most, give_up=give_up
        )
        may_retry = settings.tune != 0 and chains.gradients < budget / 2
        if not (may_retry and draws.stats["diverging"].any()):
            break
    return replace(
        draws,
        sampler="compiled NUTS",
        reason="group effects and smooths need a sampler that follows gradients",
        problems=() if settings.draws or _least_ess(draws) >= LEAST_ESS else (_stopped(draws),),
        facts={"target_accept": goal},
    )


def _within_reach(target: Target, mode: Mode, starts: Floats) -> Floats:
    """Pull in the starts that lie up a cliff, as beside a group of zeros with a large sd."""
    for _ in range(_MOST_HALVINGS):
        is_near = mode.log_density - target.log_density(starts) < 20 + 2 * target.size
        if is_near.all():
            break
        starts = np.where(is_near[:, None], starts, (starts + mode.point) / 2)
    return starts


def _least_ess(draws: Draws) -> float:
    return float(draws.summary[["ess_bulk", "ess_tail"]].to_numpy().min())


def _is_hopeless(most: int, draws: Draws) -> bool:
    """Whether the fit would still be flagged after so many draws, by a wide margin."""
    reachable = _least_ess(draws) * most / draws.values.shape[1]
    return bool(draws.stats["diverging"].any()) or not reachable >= LEAST_ESS / 2


def _stopped(draws: Draws) -> str:
    return (
        f"Sampling stopped early, at {counted(draws.values.shape[1], 'draw')} a chain, since it "
        "was not on course to converge. To go on regardless, give draws."
    )
