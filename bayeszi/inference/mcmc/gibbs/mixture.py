"""The Gibbs sampler for mixtures with conjugate updates (Diebolt and Robert 1994).

A sweep draws each row's component, and then the parameters given those labels, as the base's
updates in `latent` say.
"""

import threading
from collections.abc import Callable
from copy import deepcopy
from functools import cache
from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.latent.allocation import Allocation, allocate
from bayeszi.inference.latent.registry import conjugate_updates
from bayeszi.inference.mcmc.gibbs.chains import Sweep
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import copy
from bayeszi.runtime.workers import DONE, STOP
from bayeszi.target.density import Density
from bayeszi.target.target import Target


def sweeper(target: Target) -> Sweep:
    """Give the sweep of a target that has conjugate updates. Each thread gets its scratch space."""
    updates = conjugate_updates(target)
    assert updates is not None
    loop, work, thread = _loop_with(updates.draw), updates.prepare(target), threading.local()

    def sweep(point: Floats, rng: np.random.Generator, out: Floats, monitor: Integers) -> None:
        if not hasattr(thread, "scratch"):
            density = target.density()
            thread.scratch = density, Allocation.of(target, density), deepcopy(work)
        loop(*thread.scratch, point, rng, out, monitor)

    return sweep


@cache
def _loop_with(draw: Callable[..., None]) -> Callable[..., None]:
    """Compile the sampler's loop around a base's draws."""

    @compiled
    def loop(
        density: Density,
        allocation: Allocation,
        work: Any,
        point: Floats,
        rng: np.random.Generator,
        out: Floats,
        monitor: Integers,
    ) -> None:
        for i in range(len(out)):
            if monitor[STOP]:
                return
            allocate(density, point, allocation, rng)
            draw(work, allocation, point, rng)
            copy(out[i], point)
            monitor[DONE] += 1

    return loop
