"""EM (Dempster, Laird and Rubin 1977; for inflated regressions, Lambert 1992).

The E-step shares each row among the alternatives of its block. The M-step maximises the
likelihood in which every alternative is a block of its own, weighted by those shares: a weighted
count regression beside a binary regression with a fractional response.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.families.likelihood.backends import NUMPY
from bayeszi.families.likelihood.blocks import Block, Likelihood, Linked
from bayeszi.inference.geometry.mode import laplace_approximation
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.lbfgs import OptimiserPath, optimise
from bayeszi.runtime.jit import also_compiled
from bayeszi.target.target import Target

MOST_ITERATIONS = 5000
_TOLERANCE = 1e-7


def objection(target: Target) -> str | None:
    if any(len(block.alternatives) > 1 for block in target.likelihood().blocks):
        return None
    return "nothing in this family is latent, as it is in zero-inflated families and mixtures"


def expectation_maximisation(target: Target, start: Floats) -> OptimiserPath:
    likelihood, scale = target.likelihood(), target.scale
    points, log_densities = [start], [float(target.log_density(start[None])[0])]
    while np.isfinite(log_densities[-1]) and len(points) <= MOST_ITERATIONS:
        if len(log_densities) > 2 and has_settled(*log_densities[-3:]):
            break
        linked = target.layout.linked(target.coordinates.values(points[-1]))
        complete = target.with_likelihood(_expected(likelihood, linked))
        run = optimise(complete, points[-1], tolerance=1e-6, whitening=Whitening(start, scale))
        point = run.points[-1]
        if len(points).bit_count() == 1:  # the curvature changes ever more slowly
            scale = laplace_approximation(complete, point, scale=scale).whitening.root
        points.append(point)
        log_densities.append(float(target.log_density(point[None])[0]))
    return OptimiserPath(np.array(points), np.array(log_densities))


@also_compiled
def has_settled(first: float, second: float, third: float) -> bool:
    """Whether all that is left to gain is negligible, if gains keep shrinking at their rate."""
    before, last = second - first, third - second
    return last <= 1e-14 * abs(third) or last * before < _TOLERANCE * (before - last)


def _expected(likelihood: Likelihood, linked: Linked) -> Likelihood:
    blocks = []
    for block in likelihood.blocks:
        if len(block.alternatives) == 1 or not block.weights.size:
            blocks.append(block)
            continue
        responsibilities = special.softmax(
            np.broadcast_arrays(*block.evaluate(linked, NUMPY), block.weights)[:-1], axis=0
        )
        for terms, shares in zip(block.alternatives, responsibilities, strict=True):
            blocks += [Block.of(block.weights * shares, term) for term in terms]
    return replace(likelihood, blocks=tuple(blocks))
