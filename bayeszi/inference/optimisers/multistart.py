"""Search a density with many peaks for the highest, within a budget of work.

Each start climbs to a peak. In a mixture it then tries moves that rearrange the components, climbs
again, and keeps the result if that is higher: monotonic basin hopping (Leary 2000). Starts never
see one another's peaks, so those that arrive at the same one confirm it independently. Maximum
likelihood and the search for a posterior's modes differ only in how they climb.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.optimisers.starts import scattered_starts
from bayeszi.target.target import Target

CONFIRMING_SHARE = 0.4
"""Of the usual number of starts, how many must reach the best peak before the search may end. A
lower share ends sooner, and more often at a wide peak beside a higher one that is hard to find."""
_SLOW_ROUNDS = 50
"""Over this many rounds, the confirmations that end a search early rise to twice as many. Where
agreement came slowly, as for four classes of epilepsy counts, it was at times on a lesser peak."""
_FEWEST_PROBING_ROUNDS, _MOST_PROBING_ROUNDS, _RIVAL, _SAME_HEIGHT = 2, 5, 10.0, 0.01
"""Rounds of moves from a confirmed peak go on while they find new peaks within `_RIVAL` of it.
Easy problems pay for the fewest. One round misses the narrow line of Cohen's tone data about one
time in 30, and so two are made."""
_FRESH_SHARE, _SWAP_SHARE = 1 / 8, 1 / 3
"""The shares of moves that start afresh until a peak is confirmed, and that exchange two components
with different priors. On real data a fresh start helps about as often as any one kind of move."""
_BUDGET, _WORK_PER_CLIMB, _WORK_PER_FAILURE = 1.5e9, 3e5, 3e6
"""Work is counted in evaluations times rows times parameters. The budget, for the usual number of
starts, is a few seconds' work, and enough to confirm four clusters in the crabs data. Each climb
also counts for its fixed cost, which is most of it when rows are few. That was timed, and is ten
times as much for a climb that ends on a spike, whose path must be examined."""
_FEWEST_ROUNDS = 4
"""However costly the model, an unconfirmed peak gets this many rounds of moves."""


class Peak(Protocol):
    """The end of a climb, as the search needs to know it."""

    @property
    def point(self) -> Floats: ...

    @property
    def rank(self) -> tuple[bool, float]:
        """Whether it is a sound maximum, and then its height on a log scale. Larger is better."""


AnyPeak = TypeVar("AnyPeak", bound=Peak)


class Confirmation(NamedTuple):
    """How many of a search's starts arrived at its best peak."""

    agreeing: int
    starts: int


def search(
    target: Target,
    climb: Callable[[Floats], Iterable[tuple[AnyPeak, int]]],
    starts: Floats,
    rng: np.random.Generator,
    tolerance: float,
    is_brief: bool = False,
) -> tuple[list[AnyPeak], Confirmation | None]:
    """Climb from every start, and then make rounds of moves until the best peak is confirmed.

    `climb` takes rows of starts, and gives for each a peak and how many evaluations of the density
    that took. Peaks whose heights are within `tolerance` confirm one another. The result has the
    best peak that each start reached. Only a mixture has moves, and a confirmation. A brief search
    ends after its first rounds.
    """
    work = 0.0

    def climbed(starts: Floats) -> Iterator[AnyPeak]:
        nonlocal work
        for peak, evaluations in climb(starts):
            work += evaluations * len(target.data.y) * target.size
            work += _WORK_PER_CLIMB if peak.rank[0] else _WORK_PER_FAILURE
            yield peak

    ends, usual = list(climbed(starts)), target.family.search.restarts
    if not target.family.search.has_moves:
        return ends, None
    # More starts ask for more confirmations, but not in proportion, or they would gain no margin.
    needed, budget = CONFIRMING_SHARE * math.sqrt(usual * len(ends)), _BUDGET * len(ends) / usual
    heights, probing_rounds = [each.rank[1] for each in ends], 0
    fresh, number = _fresh_starts(target, rng), 0
    while True:
        is_sound, best = max(each.rank for each in ends)
        if number >= _FEWEST_ROUNDS and (is_brief or work > budget or not is_sound):
            break
        agreeing = _agreeing(ends, tolerance)
        is_confirmed = is_sound and len(agreeing) >= needed * min(1 + number / _SLOW_ROUNDS, 2)
        # The rounds of probing that are certain to be made cost less as one batch.
        rounds = max(_FEWEST_PROBING_ROUNDS - probing_rounds, 1) if is_confirmed else 1
        movers = np.resize(agreeing if is_confirmed else range(len(ends)), rounds * len(ends))
        fresh_share = 0 if is_confirmed else _FRESH_SHARE
        moved = _moved(target, [ends[i] for i in movers], fresh, fresh_share, rng)
        has_new_rival, number = False, number + rounds
        for turn, (i, peak) in enumerate(zip(movers, climbed(moved), strict=True)):
            ends[i] = max(ends[i], peak, key=lambda each: each.rank)
            if peak.rank > (True, best - _RIVAL) and _is_new(peak.rank[1], heights):
                has_new_rival = turn >= len(movers) - len(ends)  # in the last round
                heights.append(peak.rank[1])
        has_held = is_confirmed and max(each.rank for each in ends) <= (True, best + tolerance)
        probing_rounds = probing_rounds + rounds if has_held else 0
        if probing_rounds >= (_MOST_PROBING_ROUNDS if has_new_rival else _FEWEST_PROBING_ROUNDS):
            break
    return ends, Confirmation(len(_agreeing(ends, tolerance)), len(ends))


def contenders(target: Target, peaks: list[AnyPeak]) -> list[AnyPeak]:
    """Of the peaks of a target's coreset, give those that could yet come first on all rows.

    They are ranked by their density on all rows, with any that is no sound maximum last.
    """
    log_densities = target.log_density(np.array([each.point for each in peaks]))
    is_sound = np.array([each.rank[0] for each in peaks])
    # An estimate from the coreset loses about half of this log density on all rows.
    loss = target.size * len(target.data.y) / len(target.coreset().data.y)
    is_hopeless = log_densities < log_densities[is_sound].max(initial=-np.inf) - loss - 2 * _RIVAL
    return [peaks[i] for i in np.lexsort((-log_densities, ~is_sound)) if not is_hopeless[i]]


def _is_new(height: float, heights: list[float]) -> bool:
    return all(abs(height - known) > _SAME_HEIGHT for known in heights)


def _agreeing(ends: list[AnyPeak], tolerance: float) -> list[int]:
    """List the starts whose peaks are within `tolerance` of the best."""
    is_sound, height = max(each.rank for each in ends)
    return [i for i, each in enumerate(ends) if each.rank >= (is_sound, height - tolerance)]


def _fresh_starts(target: Target, rng: np.random.Generator) -> Iterator[Floats]:
    """Give starts without end. The first of each batch is left out, since it is always the same."""
    while True:
        yield from scattered_starts(target, target.family.search.restarts, rng)[1:]


def _moved(
    target: Target,
    peaks: list[AnyPeak],
    fresh: Iterator[Floats],
    fresh_share: float,
    rng: np.random.Generator,
) -> Floats:
    """Give a new start near each peak. Some are fresh instead, as are all from unsound peaks."""
    starts = np.array([each.point for each in peaks])
    is_fresh = np.array([not each.rank[0] or rng.random() < fresh_share for each in peaks])
    if is_fresh.any():
        starts[is_fresh] = list(islice(fresh, is_fresh.sum()))
    if not is_fresh.all():
        values = target.coordinates.values(starts[~is_fresh])
        moved = target.family.search.moves(target.data, target.layout, values, rng)
        if swaps := list(target.relabelling.swaps()):
            for i in np.flatnonzero(rng.random(len(values)) < _SWAP_SHARE):
                moved[i] = target.relabelling.permuted(values[i], swaps[rng.integers(len(swaps))])
        starts[~is_fresh] = target.coordinates.nearest(moved)
    return starts
