"""Random-walk Metropolis: adaptive, or with the user's fixed step."""

import math
from dataclasses import replace

from bayeszi.errors import positive_number
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.drawing import draw_after_warm_up
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.mcmc.random_walk import RandomWalk
from bayeszi.inference.optimisers.mode_search import Modes
from bayeszi.target.target import Target


def run(
    target: Target,
    modes: Modes,
    settings: Settings,
    *,
    step_size: float | None = None,
    keep_warmup: bool = False,
) -> Draws:
    """With `step_size`, the textbook sampler: a fixed normal step, the same in every direction."""
    starts = modes.starts(settings.chains, settings.init, settings.rng)
    tune = settings.warm_up(1000 + 200 * target.size)
    if step_size is None:
        chains = RandomWalk(
            target, modes.best.whitening, 2.38 / math.sqrt(target.size), starts, settings
        )
        warm_up, sampler = chains.tune(tune), "adaptive random-walk Metropolis"
    else:
        step = positive_number("step_size", step_size)
        frame = Whitening(modes.best.point, target.coordinates.reported_axes())
        chains = RandomWalk(target, frame, step, starts, settings)
        warm_up = [chains.advance(tune).values] if tune else []
        sampler = f"random-walk Metropolis with step {step:g}"
    path = [target.coordinates.values(starts)[:, None], *warm_up]
    return replace(
        draw_after_warm_up(chains.advance, path, keep_warmup, target, settings), sampler=sampler
    )
