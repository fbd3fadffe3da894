"""The Gibbs sampler for mixtures without conjugate updates, by slice steps (Neal 2003).

It steps along each axis in turn, with the component labels summed out. Each interval starts wide
and only shrinks, and the cost of too wide a one grows only as its logarithm. So nothing needs
tuning, and a component that loses its rows can still range over its prior.
"""

import math

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.mcmc.gibbs.chains import Sweep
from bayeszi.runtime.jit import compiled
from bayeszi.runtime.loops import add_scaled, copy
from bayeszi.runtime.workers import DONE, STOP
from bayeszi.target.density import Density, evaluate
from bayeszi.target.target import Target

_NARROWEST = 6.0
"""The least width of an interval, in rough posterior sds. A narrower one needs fewer evaluations,
but moves less. The widest is sqrt(rows + 1) times this, which suits a component with a single row.
"""


def sweeper(target: Target) -> Sweep:
    axes = _NARROWEST * np.ascontiguousarray(target.scale.T)
    reach = math.sqrt(target.data.count + 1)
    return lambda *chain: _sweep(target.density(), axes, reach, np.empty((3, target.size)), *chain)


@compiled
def _sweep(
    density: Density,
    axes: Floats,
    reach: float,
    work: Floats,
    point: Floats,
    rng: np.random.Generator,
    out: Floats,
    monitor: Integers,
) -> None:
    """Step along every axis, once for each row of `out`.

    An interval's width is reach^(u^2) times the axis, for uniform u, so that most are narrow.
    """
    trial, unused, value = work[:1], work[1:2], work[2, :1]
    copy(trial[0], point)
    evaluate(density, trial, value, unused, False)
    log_density = value[0]
    for i in range(len(out)):
        for j in range(len(axes)):
            if monitor[STOP]:
                return
            level, width = log_density - rng.standard_exponential(), reach ** (rng.random() ** 2)
            low = -width * rng.random()
            high = low + width
            while high - low > 1e-14:
                step = low + (high - low) * rng.random()
                copy(trial[0], point)
                add_scaled(trial[0], step, axes[j])
                evaluate(density, trial, value, unused, False)
                if value[0] > level:
                    log_density = value[0]
                    copy(point, trial[0])
                    break
                low, high = (step, high) if step < 0 else (low, step)
        copy(out[i], point)
        monitor[DONE] += 1
