"""The method "metropolis": a random walk that adapts, or takes the user's fixed step."""

import math
from dataclasses import replace

from bayeszi.errors import positive_number
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import draw_after_warm_up
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.mcmc.random_walk import RandomWalk
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.target.target import Target


def run(
    target: Target,
    modes: Modes,
    settings: Settings,
    *,
    step_size: float | None = None,
    keep_warmup: bool = False,
) -> Draws:
    """Run the adaptive sampler, or with `step_size` the textbook one, whose step is isotropic."""
    if step_size is None:  # the best step for a normal target (Roberts, Gelman and Gilks 1997)
        shape, step = modes.best.whitening, 2.38 / math.sqrt(target.size)
        sampler = "adaptive random-walk Metropolis"
    else:
        shape = Whitening(modes.best.point, target.coordinates.reported_axes())
        step = positive_number("step_size", step_size)
        sampler = f"random-walk Metropolis with step {step:g}"
    chains = RandomWalk(target, shape, step, modes.starts(settings), settings)
    chains.adapts = step_size is None
    chains.tune(settings.warm_up(1000 + 200 * target.size))
    draws = draw_after_warm_up(chains.advance, chains.warm_up, keep_warmup, target, settings)
    return replace(draws, sampler=sampler)
