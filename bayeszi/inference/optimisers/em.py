"""EM (Dempster, Laird and Rubin 1977; for inflated regressions, Lambert 1992).

The E-step shares each row among the alternatives of its block. The M-step maximises the
likelihood in which every alternative is a block of its own, weighted by those shares: for example,
a weighted count regression beside a binary regression with a fractional response.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.families.likelihood.blocks import Block
from bayeszi.inference.geometry.frames import Frame, log_density_at
from bayeszi.inference.geometry.mode import laplace_approximation
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.lbfgs import OptimiserPath
from bayeszi.runtime.jit import also_compiled, compiled, routine
from bayeszi.runtime.loops import add_scaled, copy, dot, fill
from bayeszi.target.density import Density
from bayeszi.target.responsibilities import share_rows, table_for
from bayeszi.target.target import Target

MOST_ITERATIONS = 5000
_TOLERANCE = 1e-7
_ROWS_PER_CALL = 4_000_000
"""Python regains control, and sees Ctrl-C, after about this much work."""
_MOST_EVALUATIONS, _EXACT, _ROUGH = 100, 1e-14, 1e-3
"""An M-step ends when its gradient's squared length has fallen to such a share.

A mixture's is rough, which spares much over its many restarts and costs hardly an iteration.
"""
_COMPLETE: WeakKeyDictionary[Target, tuple[Target, Integers]] = WeakKeyDictionary()

Stretch = Callable[[Floats, Floats, int, int], tuple[int, bool]]
"""`(states, log_densities, begin, stop)`: go on from state `begin`, to `stop` at the most.

It gives how many states have their log density, and whether the last of those is the end.
"""


def objection(target: Target) -> str | None:
    if target.family.components or any(block.is_latent for block in target.likelihood().blocks):
        return None
    return "nothing in this family is latent, as it is in zero-inflated families and mixtures"


def iterated(
    stretch: Stretch, start: Floats, rows: int, first: int = MOST_ITERATIONS
) -> OptimiserPath:
    """Run stretches to the end. They begin with the length `first`, and grow."""
    states, log_densities = np.empty((MOST_ITERATIONS + 1, start.size)), np.empty(MOST_ITERATIONS)
    states[0], done, settled = start, 0, False
    while not settled and done < MOST_ITERATIONS:
        length = min(max(first, 2 * done), 1 + _ROWS_PER_CALL // rows)
        done, settled = stretch(states, log_densities, done, min(done + length, MOST_ITERATIONS))
    return OptimiserPath(states[:done].copy(), log_densities[:done].copy())


@also_compiled
def has_ended(log_densities: Floats, i: int) -> bool:
    """Whether all that is left to gain is negligible, if gains keep shrinking at their rate."""
    if i < 2 or not math.isfinite(log_densities[i]):
        return not math.isfinite(log_densities[i])
    before = log_densities[i - 1] - log_densities[i - 2]
    last = log_densities[i] - log_densities[i - 1]
    return bool(
        last <= 1e-14 * abs(log_densities[i]) or last * before < _TOLERANCE * (before - last)
    )


def expectation_maximisation(target: Target, start: Floats) -> OptimiserPath:
    if target not in _COMPLETE:
        _COMPLETE[target] = _completed(target)
    (complete, sources), scale = _COMPLETE[target], target.scale
    densities = target.density(), complete.density()
    table, work = table_for(densities[0]), np.empty((4, start.size))
    enough = _ROUGH if target.family.components else _EXACT

    def stretch(points: Floats, log_densities: Floats, begin: int, stop: int) -> tuple[int, bool]:
        nonlocal scale
        if begin and target.is_degenerate(points[begin - 1]):
            return begin, True
        if begin:  # the curvature changes ever more slowly
            scale = laplace_approximation(
                complete, points[begin], scale=scale, rounds=1
            ).whitening.root
        frame = Frame.of(Whitening(points[begin], scale))
        return _iterate(
            *densities, sources, table, frame, work, enough, points, log_densities, begin, stop
        )

    return iterated(stretch, start, len(target.data.y), first=1)


def _completed(target: Target) -> tuple[Target, Integers]:
    """With weights to be filled in: for each block that needs them, from where in the table."""
    likelihood, blocks, sources, column = target.likelihood(), list[Block](), [], 0
    for block in (each for each in likelihood.blocks if each.weights.size):
        if not block.is_latent:
            blocks.append(block)
            continue
        for k, terms in enumerate(block.alternatives):
            sources += [(len(blocks) + t, k, column) for t in range(len(terms))]
            blocks += [Block.of(block.weights, term) for term in terms]
        column += block.weights.size
    complete = target.with_likelihood(replace(likelihood, blocks=tuple(blocks)))
    return complete, np.array(sources, np.int64).reshape(-1, 3)


@compiled
def _iterate(
    observed: Density,
    complete: Density,
    sources: Integers,
    table: Floats,
    frame: Frame,
    work: Floats,
    enough: float,
    points: Floats,
    log_densities: Floats,
    begin: int,
    stop: int,
) -> tuple[int, bool]:
    fill(work[0], 0.0)
    for i in range(begin, stop):
        log_densities[i] = share_rows(observed, points[i], table, None)
        if has_ended(log_densities, i):
            return i + 1, True
        for b, k, column in sources:
            block = complete.likelihood.blocks[b]
            copy(
                complete.likelihood.numbers[block["weights"] :][: block["rows"]], table[k, column:]
            )
        copy(points[i + 1], points[i])
        _maximise(complete, frame, work, enough, points[i + 1])
    return stop, False


@routine
def _maximise(density: Density, frame: Frame, work: Floats, enough: float, point: Floats) -> None:
    """Newton's steps under an earlier curvature, rescaled as by Barzilai and Borwein (1988)."""
    z, score, trial, trial_score = work[0], work[1], work[2], work[3]
    reached, step = log_density_at(density, frame, z, score), 1.0
    first = length = dot(score, score)
    for _ in range(_MOST_EVALUATIONS):
        if not (length > enough * first and step * length > 1e-16 * abs(reached)):
            return
        copy(trial, z)
        add_scaled(trial, step, score)
        value = log_density_at(density, frame, trial, trial_score)
        if not value > reached + 0.1 * step * length:
            step = min(step / 3, 30 / math.sqrt(length))
            continue
        step *= length / max(length - dot(score, trial_score), length / 10)
        reached, length = value, dot(trial_score, trial_score)
        copy(z, trial)
        copy(score, trial_score)
        copy(point, frame.point[0])
