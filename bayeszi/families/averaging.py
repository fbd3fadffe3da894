"""Averages over predictors that vary normally, as they do over a population of groups."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.tables.merging import merge_rows
from bayeszi.families.likelihood.densities import Arguments

Spreads: TypeAlias = Mapping[str, Floats]
"""By parameter, the sd of its predictor. Those of different parameters are independent."""

_REACH, _STEP_IN_SDS, _STEP_IN_ETA = 5.5, 0.9, 0.65
_LARGEST_SD = 100.0
"""Beyond it the step shrinks no further, and a probability is right to about 1e-3."""


def normal_average(
    function: Callable[[Arguments], Floats], eta: Arguments, spreads: Spreads, grows: bool = False
) -> Floats:
    """E[function(eta + spreads * z)] for standard normal z, to about 1e-7.

    Arrays broadcast to (draws, rows). The function is bounded, or else `grows` like e^eta.
    """
    centre = function(eta)

    def matters(name: str) -> bool:
        ends = (function({**eta, name: eta[name] + z * spreads[name]}) for z in (-_REACH, _REACH))
        return any(np.any(end != centre) for end in ends)

    if not (spreads := {name: spreads[name] for name in spreads if name in eta and matters(name)}):
        return centre
    # A zero part often has few distinct rows. Those that agree in the sum of all draws are alike.
    arrays = [np.atleast_2d(x) for x in (*eta.values(), *spreads.values())]
    count, rows = np.broadcast_shapes(*map(np.shape, arrays))
    merge = merge_rows((y for x in arrays if x.shape[1] > 1 for y in (x[0], x.sum(axis=0))), rows)

    def part(x: Floats, draws: Mask) -> Floats:
        x = x[draws] if np.ndim(x) == 2 else x
        return x[..., merge.first] if np.shape(x)[-1] > 1 else x

    # A few draws of an sd are often far above the rest, and only those need many nodes.
    largest = np.max([sd.max(axis=1) for sd in spreads.values()], axis=0)
    tiers = np.ceil(2 * np.log2(largest.clip(_STEP_IN_ETA / _STEP_IN_SDS, _LARGEST_SD)))
    result = np.empty((count, merge.first.size))
    for draws in tiers == np.unique(tiers)[:, None]:
        own = {name: part(x, draws) for name, x in eta.items()}
        sds = [(name, part(sd, draws)) for name, sd in spreads.items()]
        result[draws] = _integral(function, own, sds, grows)
    return result[:, merge.kind]


def _integral(
    function: Callable[[Arguments], Floats],
    eta: Arguments,
    sds: list[tuple[str, Floats]],
    grows: bool,
) -> Floats:
    if not sds:
        return function(eta)
    (name, sd), *rest = sds
    terms = (
        weight * _integral(function, {**eta, name: eta[name] + z * sd}, rest, grows)
        for z, weight in zip(*_trapezoid_rule(min(sd.max(), _LARGEST_SD), grows), strict=True)
    )
    return np.asarray(sum(terms))


def _trapezoid_rule(sd: float, grows: bool) -> tuple[Floats, Floats]:
    """Nodes and weights. Its error falls exponentially (Trefethen and Weideman 2014).

    Gauss-Hermite nodes straddle the bend of an inverse link once the sd is large, where this rule
    can shorten its step. It can reach further too: exp(sd z) has its mass at z = sd.
    """
    reach = _REACH + min(sd, 30.0) if grows else _REACH
    steps = math.ceil(reach * max(1 / _STEP_IN_SDS, sd / _STEP_IN_ETA))
    z = np.linspace(-reach, reach, 2 * steps + 1)
    weights = np.exp(-(z**2) / 2)
    return z, weights / weights.sum()
