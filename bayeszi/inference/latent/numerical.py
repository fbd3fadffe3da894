"""The M-step for any likelihood with latent alternatives, by numerical maximisation.

It maximises the likelihood in which every alternative is a block of its own, weighted by its
shares. For a zero-inflated count that is a weighted count regression, beside a binary regression
with a fractional response (Lambert 1992).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.families.likelihood.blocks import Block
from bayeszi.inference.geometry.mode import laplace_approximation
from bayeszi.inference.latent.allocation import Allocation
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import add_dots, add_scaled, copy, dot, fill
from bayeszi.target.density import Density, evaluate
from bayeszi.target.target import Target

_MOST_EVALUATIONS, _EXACT, _ROUGH = 100, 1e-14, 1e-3
"""An M-step ends after this many evaluations, or once the squared length of its gradient has fallen
to the exact or the rough share of what it was at first.

A mixture's is rough, which spares much work over its many restarts and costs hardly an iteration.
"""


class _Work(NamedTuple):
    density: Density
    """The complete-data log-likelihood, whose weights each M-step overwrites."""
    sources: Integers
    """For each block that takes shares as its weights: its number, and their row and column."""
    tolerance: float
    covariance: Floats
    """The inverse of an earlier curvature, with its rows end to end."""
    vectors: Floats
    """Rows for a trial point, its gradient, Newton's direction, and the trial's log-likelihood."""


class CompleteData:
    """The likelihood that a target would have if its rows' alternatives were known."""

    def __init__(self, target: Target) -> None:
        likelihood, blocks, sources, column = target.likelihood(), list[Block](), [], 0
        for block in (each for each in likelihood.blocks if each.weights.size):
            if not block.is_latent:
                blocks.append(block)
                continue
            for k, terms in enumerate(block.alternatives):
                sources += [(len(blocks) + t, k, column) for t in range(len(terms))]
                blocks += [Block.of(block.weights, term) for term in terms]
            column += block.weights.size
        self._target = target.with_likelihood(replace(likelihood, blocks=tuple(blocks)))
        self.first_work = _Work(
            density=self._target.density(),
            sources=np.array(sources, np.int64).reshape(-1, 3),
            tolerance=_ROUGH if target.family.components else _EXACT,
            covariance=(target.scale @ target.scale.T).ravel(),
            vectors=np.empty((4, target.size)),
        )

    def work_at(self, point: Floats) -> _Work:
        """Give what `maximise` takes, with the curvature at a point under the latest shares."""
        root = laplace_approximation(self._target, point, rounds=1).whitening.root
        return self.first_work._replace(covariance=(root @ root.T).ravel())


@routine
def maximise(work: _Work, allocation: Allocation, point: Floats) -> None:
    """Take Newton steps under an earlier curvature, scaled as by Barzilai and Borwein (1988).

    With g the gradient and C the `covariance`, a step is t C g. It is accepted if it gains a tenth
    of t g'C g. The next t is then where the slope along that step, taken as linear, would be 0.
    """
    likelihood = work.density.likelihood
    for b, k, column in work.sources:
        block = likelihood.blocks[b]
        copy(likelihood.numbers[block["weights"] :][: block["rows"]], allocation.shares[k, column:])

    trial, gradient, direction = work.vectors[0], work.vectors[1], work.vectors[2]
    copy(trial, point)
    height, step = _evaluate_trial(work), 1.0
    first = slope = _fill_direction(work)
    for _ in range(_MOST_EVALUATIONS):
        if not (slope > work.tolerance * first and step * slope > 1e-16 * abs(height)):
            return
        copy(trial, point)
        add_scaled(trial, step, direction)
        value = _evaluate_trial(work)
        if not value > height + 0.1 * step * slope:
            step = min(step / 3, 30 / math.sqrt(slope))
            continue
        step *= slope / max(slope - dot(direction, gradient), slope / 10)
        height, slope = value, _fill_direction(work)
        copy(point, trial)


@routine
def _evaluate_trial(work: _Work) -> float:
    """Give the log-likelihood at the first of the vectors, and put its gradient in the second."""
    evaluate(work.density, work.vectors[:1], work.vectors[3, :1], work.vectors[1:2], True)
    return float(work.vectors[3, 0])


@routine
def _fill_direction(work: _Work) -> float:
    """Put Newton's direction in the third of the vectors, and give the slope along it."""
    gradient, direction = work.vectors[1], work.vectors[2]
    fill(direction, 0.0)
    add_dots(direction, work.covariance, gradient)
    return dot(direction, gradient)
