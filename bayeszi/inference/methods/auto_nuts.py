"""How `auto` runs NUTS: warm-up, draws and retries, within one budget of gradients.

The budget is in gradients and not in seconds, so that the draws depend on the seed alone.
"""

from collections.abc import Callable
from dataclasses import replace

from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.diagnostics.convergence import LEAST_ESS
from bayeszi.inference.drawing import Segment, draw_enough, least_ess
from bayeszi.inference.mcmc.adaptation import ACCEPTANCE_GOALS
from bayeszi.inference.mcmc.nuts import OVERRUN, TUNE, NutsChains
from bayeszi.inference.mcmc.regional_nuts import RegionalChains

_GRADIENTS_TO_KEEP_A_DRAW = 4
"""Storing and summarising a draw takes about as long as this many gradients of a small model."""
_GRADIENTS_PER_ORDERED_DRAW = 1024
"""What each draw that the user asks for adds to the budget. It is Stan's longest trajectory, so a
run that needs more on average is beyond what NUTS is used for."""
_WINDOW_SHARE = 0.06
"""Of the budget, for each of the four windows of a warm-up. That leaves room for a retry."""
_FEWEST_DRAWS = 100
"""Even a run that cannot converge plans for this many, so that its diagnostics can say why."""


def draw_within_budget(
    chains: NutsChains | RegionalChains,
    advance: Callable[[int], Segment],
    settings: Settings,
    gradients: float,
    first: int,
    most: int,
) -> Draws:
    """Tune and draw, and start afresh with shorter steps if trajectories diverge.

    `gradients` is the budget of all chains together, or of each four among many. There is a retry
    only while half of it is left. `first` and `most` are as for `draw_enough`.
    """
    budget = gradients / min(settings.chains, 4)
    budget += _GRADIENTS_PER_ORDERED_DRAW * (settings.draws or 0)
    for goal in ACCEPTANCE_GOALS:
        if settings.tune is None:
            chains.tune(TUNE, goal, _WINDOW_SHARE * budget)
        else:  # a warm-up that the user asks for is paid for apart
            spent = chains.gradients
            chains.tune(settings.tune, goal, _GRADIENTS_PER_ORDERED_DRAW * settings.tune)
            budget += chains.gradients - spent
        chains.limit = max(OVERRUN * budget, chains.gradients + budget / 2)
        affordable = (budget - chains.gradients) / (chains.cost + _GRADIENTS_TO_KEEP_A_DRAW)
        planned = int(min(max(affordable, _FEWEST_DRAWS), most))
        may_retry = settings.tune != 0 and goal < ACCEPTANCE_GOALS[-1]

        def retries(draws: Draws, until: float = may_retry * budget / 2) -> bool:
            return chains.gradients < until and bool(draws.stats["diverging"].any())

        def give_up(draws: Draws, planned: int = planned) -> bool:
            return retries(draws) or _is_hopeless(draws, planned)

        draws = draw_enough(
            advance, chains.target, settings, first=first, most=planned, give_up=give_up
        )
        if not retries(draws):
            break
    return replace(draws, facts={"target_accept": goal})


def _is_hopeless(draws: Draws, planned: int) -> bool:
    """Whether the fit would still be flagged after the planned draws, by a wide margin."""
    return not least_ess(draws) * planned / draws.values.shape[1] >= LEAST_ESS / 2
