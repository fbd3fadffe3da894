"""What `auto` does with group terms and smooths: NUTS, in coordinates that have no funnel."""

from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import FIRST_DRAWS, MOST_DRAWS
from bayeszi.inference.geometry.mode import Mode
from bayeszi.inference.mcmc.penalised_nuts import PenalisedChains
from bayeszi.inference.methods.auto_nuts import draw_within_budget
from bayeszi.inference.optimisers.confounding import is_confounded
from bayeszi.inference.optimisers.mode_search import Modes
from bayeszi.target.target import Target

_BUDGET = 500_000
"""In gradients, for four chains. An easy fit takes a tenth of it or less."""
_MOST_HALVINGS = 20


def run(target: Target, modes: Modes, settings: Settings) -> Draws:
    starts = modes.starts(settings.chains, settings.init, settings.rng)
    if settings.init is None:
        starts = _within_reach(target, modes.best, starts)
    chains = PenalisedChains(target, modes.best.whitening, starts, settings)
    # NUTS seldom enters a narrow arm, and its ESS looks best until it has.
    first = MOST_DRAWS if is_confounded(target) else FIRST_DRAWS
    return replace(
        draw_within_budget(chains, chains.advance, settings, _BUDGET, first, MOST_DRAWS),
        sampler="compiled NUTS",
        reason="group effects and smooths need a sampler that follows gradients",
    )


def _within_reach(target: Target, mode: Mode, starts: Floats) -> Floats:
    """Move starting points of very low density towards the mode."""
    for _ in range(_MOST_HALVINGS):
        is_near = mode.log_density - target.log_density(starts) < 20 + 2 * target.size
        if is_near.all():
            break
        starts = np.where(is_near[:, None], starts, (starts + mode.point) / 2)
    return starts
