"""Run chains for a given number of draws, or until they have converged."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats, end_to_end
from bayeszi.errors import BayesziError, switch
from bayeszi.inference.contract import Draws, Settings, Stats
from bayeszi.inference.diagnostics.convergence import COLUMNS, summarise
from bayeszi.inference.labels import aligned, relabelled
from bayeszi.priors.parameters import Layout
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

FIRST_DRAWS = 1000
MOST_DRAWS, MOST_SHORT_STEPS = 20_000, 100_000
"""A chain grows to at most these lengths unless `draws` is given. The second is for the textbook
samplers, whose steps are cheap and short."""
_BULK_ESS, _TAIL_ESS, _R_HAT = 1000, 400, 1.01
"""Chains grow until they reach these. A mean then has a Monte Carlo error of 3% of its sd."""


class Segment(NamedTuple):
    """A stretch of draws, shaped (chains, draws, labels), with the sampler's statistics."""

    values: Floats
    stats: Stats

    @classmethod
    def joined(cls, segments: list["Segment"]) -> "Segment":
        stats = {
            name: np.hstack([each.stats[name] for each in segments]) for name in segments[0].stats
        }
        return cls(np.concatenate([each.values for each in segments], axis=1), stats)


def report(target: Target, values: Floats, stats: Stats, workers: Workers | None = None) -> Draws:
    """Undo any label switching in the draws, and summarise them."""
    return summarised(target.layout, relabelled(target, values), stats, workers)


def summarised(
    layout: Layout, values: Floats, stats: Stats, workers: Workers | None = None
) -> Draws:
    """Put draws together with the summary table of their free parameters."""
    free = values if layout.free.all() else values[..., layout.free]
    return Draws(values, stats, summarise(free, layout.free_labels, workers))


def draw_enough(
    advance: Callable[[int], Segment],
    target: Target,
    settings: Settings,
    first: int = FIRST_DRAWS,
    most: int = MOST_DRAWS,
    give_up: Callable[[Draws], bool] = lambda draws: False,
) -> Draws:
    """Take `settings.draws` from `advance`, or else extend the chains until they have converged.

    A sampler that has spent its budget gives fewer draws than it is asked for, which ends the run.
    """
    room = limits.DRAW_BYTES // (8 * settings.chains * len(target.layout.labels))
    most = settings.draws or min(most, room)
    segment = advance(wanted := settings.draws or min(first, most))
    while True:
        draws = report(target, segment.values, segment.stats, settings.workers)
        count, shortfall = segment.values.shape[1], _shortfall(draws.summary)
        if count >= most or count < wanted or shortfall <= 1 or give_up(draws):
            return draws
        wanted = min(100 * math.ceil(count * min(1.25 * shortfall, 4.0) / 100), most)
        segment = Segment.joined([segment, advance(wanted - count)])


def least_ess(draws: Draws) -> float:
    """Give the smallest bulk or tail ESS of any parameter."""
    return float(np.min(summary_columns(draws.summary, "ess_bulk", "ess_tail")))


def has_mixed(draws: Draws) -> bool:
    """Say whether the chains agree on every parameter, by R-hat."""
    return not np.any(summary_columns(draws.summary, "r_hat") > _R_HAT)


def draw_after_warm_up(
    advance: Callable[[int], Segment],
    path: list[Floats],
    keep_warmup: bool,
    target: Target,
    settings: Settings,
) -> Draws:
    """Draw until converged. If asked, also keep `path`, which holds the start and the warm-up."""
    keeps = switch("keep_warmup", keep_warmup)
    draws = draw_enough(advance, target, settings, most=MOST_SHORT_STEPS)
    if not keeps:
        return draws
    warmup = np.concatenate(path, axis=1)
    labelled = aligned(target, end_to_end(warmup), end_to_end(draws.values))
    return replace(draws, warmup=labelled.reshape(warmup.shape))


def refuse_chain_settings(method: str, settings: Settings) -> None:
    """Refuse the settings that mean nothing to a method with independent draws."""
    for name in ("tune", "init"):
        if getattr(settings, name) is not None:
            raise BayesziError(f"method={method!r} makes independent draws. Leave out {name}.")


def _shortfall(summary: pd.DataFrame) -> float:
    """Estimate the factor by which the chains are too short. R-hat - 1 falls as 1 / length."""
    bulk, tail, r_hat = summary_columns(summary, "ess_bulk", "ess_tail", "r_hat")
    needs = (_BULK_ESS / bulk, _TAIL_ESS / tail, (np.nan_to_num(r_hat) - 1) / (_R_HAT - 1))
    return float(np.nan_to_num(np.max(needs), nan=math.inf))


def summary_columns(summary: pd.DataFrame, *names: str) -> Floats:
    """Give columns as the rows of an array. To index the table takes several times as long."""
    return summary.to_numpy().T[[COLUMNS.index(name) for name in names]]
