"""Coordinates in which a model with group intercepts is easy to sample.

Samplers move an effect as u = effect / sd^(1 - c): non-centred at c = 0, which suits a group with
little data, and centred at c = 1, which suits one with much (Papaspiliopoulos, Roberts and Skold
2007). Each group's c is the share of its effect's precision that comes from its data.

The joint mode is no guide to the sds, as it sits at sd = 0 or far too high. They come from a few
rounds of MacKay's (1992) update, with everything else at its mode given them. All this only
chooses coordinates, and changes nothing about the posterior.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.geometry.mode import Mode
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.optimisers.lbfgs import optimise
from bayeszi.priors.intervals import POSITIVE
from bayeszi.priors.parameters import Layout
from bayeszi.runtime.workers import Workers
from bayeszi.target.scaling import rough_scale
from bayeszi.target.target import Target

_ROUNDS, _STEP = 4, 0.01
_MOST_DENSE = 150
"""Beyond this many coordinates, the largest factors' effects get a diagonal whitening."""


def objection(target: Target) -> str | None:
    if not target.layout.has_group_effects:
        return None
    return "it cannot take group intercepts"


class _Factor:
    """Where one grouping factor lies among the coordinates, and what is known of it so far."""

    def __init__(self, part: str, effects: Integers, sd: int | None, log_sd: float) -> None:
        self.part, self.effects, self.sd, self.log_sd = part, effects, sd, log_sd
        self.shares = np.full(effects.size, 0.5)


def tuned(target: Target, workers: Workers | None = None) -> tuple[Target, Mode]:
    """The target with its centring chosen, and a normal approximation to it."""
    factors, point = _factors(target), target.coordinates.start()
    sds = [each.sd for each in factors if each.sd is not None]
    for remaining in range(_ROUNDS, -1, -1):
        frame = _conditional_frame(target, factors, point, sds)
        point = optimise(target, point, whitening=frame, tolerance=0.02).points[-1]
        values = target.coordinates.values(point)
        for each in factors:
            _update(each, target, point, values, move_sd=remaining > 0)
        target = replace(target, layout=_centred(target.layout, factors))
        point = target.coordinates.nearest(values)
    whitening = _laplace(target, factors, _conditional_frame(target, factors, point, sds), workers)
    return target, Mode(whitening, float(target.log_density(point[None])[0]), True, False)


def _factors(target: Target) -> list[_Factor]:
    layout, coordinates, factors = target.layout, target.coordinates, []
    coordinate, start = (
        coordinates.has_coordinate.cumsum() - 1,
        coordinates.values(coordinates.start()),
    )
    for each, population in layout.group_effects:
        for j, place in enumerate(range(len(start))[layout.slices[population.sd]]):
            effects = coordinate[layout.slices[each.name]][population.owners == j]
            sd = int(coordinate[place]) if layout.free[place] else None
            factors.append(_Factor(each.name, effects, sd, float(np.log(start[place]))))
    return factors


def _unconstrained_sd(factor: _Factor, target: Target) -> Floats:
    """The prior sd of the factor's coordinates, sd^c."""
    population = target.layout[factor.part].population
    assert population is not None
    first = target.coordinates.place(factor.part).start
    return np.exp(population.centring[factor.effects - first] * factor.log_sd)


def _conditional_frame(
    target: Target, factors: list[_Factor], point: Floats, sds: list[int]
) -> Whitening:
    """A rough whitening that cannot move the sds."""
    head = rough_scale(target.coordinates, target.data)
    head[sds] = 0.0
    tail = np.concatenate([each.effects for each in factors])
    diagonal = np.concatenate(
        [_unconstrained_sd(each, target) * np.sqrt(1 - each.shares) for each in factors]
    )
    return Whitening(point, np.vstack([head, np.zeros((tail.size, len(head)))]), tail, diagonal)


def _curvatures(
    target: Target, point: Floats, moves: Floats, workers: Workers | None = None
) -> Floats:
    """Minus the Hessian times each row of `moves`."""
    stencil = point + _STEP * np.vstack([-moves, moves])
    below, above = np.split(target.with_gradient(stencil, workers, "Finding the mode")[1], 2)
    return np.nan_to_num((below - above) / (2 * _STEP))


def _update(factor: _Factor, target: Target, point: Floats, values: Floats, move_sd: bool) -> None:
    """No row has two levels of one factor, so one probe gives all of its diagonal."""
    scale, move = _unconstrained_sd(factor, target), np.zeros((1, point.size))
    move[0, factor.effects] = scale * (narrowing := np.sqrt(1 - factor.shares))
    precision = _curvatures(target, point, move)[0, factor.effects] * scale / narrowing
    factor.shares = 1 - 1 / precision.clip(1.0, 1e12)
    if move_sd and factor.sd is not None:
        effects = values[target.coordinates.has_coordinate][factor.effects]
        # As if one more group had been seen, half an sd out: this keeps the sd off zero.
        variance = (effects @ effects + 0.25 * np.exp(2 * factor.log_sd)) / (
            factor.shares.sum() + 0.25
        )
        place = np.flatnonzero(target.coordinates.has_coordinate)[factor.sd]
        prior = [x for each in target.layout for x in each.priors][place]
        values[place] = np.clip(np.sqrt(variance), *prior.quantiles(POSITIVE, [0.02, 0.999]))
        factor.log_sd = float(np.log(values[place]))


def _centred(layout: Layout, factors: list[_Factor]) -> Layout:
    centred = {
        each.name: replace(
            each,
            population=population._replace(
                centring=np.concatenate([x.shares for x in factors if x.part == each.name])
            ),
        )
        for each, population in layout.group_effects
    }
    return Layout(tuple(centred.get(each.name, each) for each in layout))


def _laplace(
    target: Target, factors: list[_Factor], rough: Whitening, workers: Workers | None
) -> Whitening:
    """Given the sds, a normal whose precision is dense in its head and diagonal in its tail."""
    point, sparse = rough.centre, list[_Factor]()
    for each in sorted(factors, key=lambda each: -each.effects.size):
        if point.size - sum(x.effects.size for x in sparse) > _MOST_DENSE:
            sparse.append(each)
    tail = np.array([i for each in sparse for i in each.effects], np.int64)
    spread = np.zeros(point.size)
    spread[rough.tail] = rough.diagonal
    dense = np.setdiff1d(rough.tail, tail)
    moves = np.zeros((dense.size, point.size))
    moves[np.arange(dense.size), dense] = spread[dense]
    moves = np.vstack([rough.root.T[rough.root.any(axis=0)], moves])
    products = _curvatures(target, point, moves, workers)

    # Each part's largest factor follows the head to its conditional mean. Were several to follow,
    # each would absorb the intercept, and together they would absorb it more than once.
    for each in {x.part: x for x in reversed(sparse)}.values():
        moves[:, each.effects] = -products[:, each.effects] * spread[each.effects] ** 2
    precision = products @ moves.T
    spectrum, axes = linalg.eigh((precision + precision.T) / 2)
    columns = [moves.T @ (axes / np.sqrt(abs(spectrum).clip(min=1e-6)))]
    for each in factors:
        if each.sd is not None:
            column = np.zeros(point.size)
            column[each.sd], column[each.effects] = 1.0, (1 - each.shares) * point[each.effects]
            columns.append(column[:, None] / np.sqrt(2 * each.shares @ each.shares + 2))
    return Whitening(point, np.hstack(columns), tail, spread[tail])
