"""Averages over predictors that vary normally, as they do over a population of groups."""

import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.likelihood.densities import Arguments

Spreads: TypeAlias = Mapping[str, Floats]
"""By parameter, the sd of its predictor. Those of different parameters are independent."""

_REACH, _STEP_IN_SDS, _STEP_IN_ETA, _MOST_STEPS = 6.0, 0.75, 0.65, 1000


def normal_average(
    function: Callable[[Arguments], Floats], eta: Arguments, spreads: Spreads
) -> Floats:
    """E[function(eta + spreads * z)] for standard normal z, to about 1e-7."""
    centre = function(eta)

    def matters(name: str) -> bool:
        ends = (function({**eta, name: eta[name] + z * spreads[name]}) for z in (-_REACH, _REACH))
        return any(np.any(end != centre) for end in ends)

    def integral(eta: Arguments, names: list[str]) -> Floats:
        if not names:
            return function(eta)
        name, *rest = names
        pairs = zip(*_trapezoid_rule(float(spreads[name].max(initial=0.0))), strict=True)
        terms = (w * integral({**eta, name: eta[name] + z * spreads[name]}, rest) for z, w in pairs)
        return np.asarray(sum(terms))

    names = list(filter(matters, spreads))
    return integral(eta, names) if names else centre


def _trapezoid_rule(sd: float) -> tuple[Floats, Floats]:
    """Nodes and weights. Its error falls exponentially (Trefethen and Weideman 2014).

    Gauss-Hermite nodes straddle the bend of an inverse link once the sd is large, where this rule
    can shorten its step. It reaches further too, since exp(sd z) has its mass at z = sd.
    """
    reach = _REACH + min(sd, 30.0)
    steps = min(math.ceil(reach * max(1 / _STEP_IN_SDS, min(sd, 1e6) / _STEP_IN_ETA)), _MOST_STEPS)
    z = np.linspace(-reach, reach, 2 * steps + 1)
    weights = np.exp(-(z**2) / 2)
    return z, weights / weights.sum()
