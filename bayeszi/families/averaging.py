"""Average a prediction over a population of groups, whose linear predictors vary normally."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.tables.merging import merge_rows
from bayeszi.families.likelihood.densities import Arguments

Loadings: TypeAlias = Mapping[str, Floats]
"""By parameter, how far its linear predictor moves with one standard normal variable."""
Spreads: TypeAlias = Sequence[Loadings]
"""Independent sources of variation: the columns of a root of the predictors' covariance.

A source that loads on one parameter is simply its sd. One that loads on several correlates them.
"""

_REACH, _STEP_IN_SDS, _STEP_IN_ETA = 5.5, 0.9, 0.65
"""The nodes' range in sds, and their largest spacing in sds and on the link scale.

Finer nodes cost time in proportion. These leave an error of about 1e-7.
"""
_LARGEST_SD = 100.0
"""Beyond this sd the nodes get no closer, and a probability is right to about 1e-3."""


def normal_average(
    function: Callable[[Arguments], Floats], eta: Arguments, spreads: Spreads, grows: bool = False
) -> Floats:
    """Give E[function(eta + sum over k of spreads[k] z_k)], for standard normal z, by quadrature.

    Arrays broadcast to (draws, rows). The function is bounded, or else `grows` like e^eta.
    """
    centre = function(eta)

    def matters(source: Loadings) -> bool:
        return any(np.any(function(_moved(eta, source, z)) != centre) for z in (-_REACH, _REACH))

    sources = ({name: x for name, x in each.items() if name in eta} for each in spreads)
    if not (spreads := [source for source in sources if source and matters(source)]):
        return centre
    # A zero part often has few distinct rows. Those that agree in the sum of all draws are alike.
    loadings = [x for source in spreads for x in source.values()]
    arrays = [np.atleast_2d(x) for x in (*eta.values(), *loadings)]
    count, rows = np.broadcast_shapes(*map(np.shape, arrays))
    merge = merge_rows((y for x in arrays if x.shape[1] > 1 for y in (x[0], x.sum(axis=0))), rows)

    def restricted(values: Mapping[str, Floats], draws: Mask) -> dict[str, Floats]:
        taken = {name: x[draws] if np.ndim(x) == 2 else x for name, x in values.items()}
        return {
            name: x[..., merge.first] if np.shape(x)[-1] > 1 else x for name, x in taken.items()
        }

    # A few draws of an sd are often far above the rest, and only those need many nodes.
    largest = np.max([abs(x).max(axis=1) for x in loadings], axis=0)
    tiers = np.ceil(2 * np.log2(largest.clip(_STEP_IN_ETA / _STEP_IN_SDS, _LARGEST_SD)))
    result = np.empty((count, merge.first.size))
    for draws in tiers == np.unique(tiers)[:, None]:
        in_tier = [restricted(source, draws) for source in spreads]
        result[draws] = _integral(function, restricted(eta, draws), in_tier, grows)
    return result[:, merge.kind]


def _moved(eta: Arguments, source: Loadings, z: float) -> Arguments:
    return {**eta, **{name: eta[name] + z * loading for name, loading in source.items()}}


def _integral(
    function: Callable[[Arguments], Floats], eta: Arguments, spreads: Spreads, grows: bool
) -> Floats:
    """Integrate over the first source, and within that over the rest."""
    if not spreads:
        return function(eta)
    source, *rest = spreads
    sd = min(max(abs(x).max() for x in source.values()), _LARGEST_SD)
    terms = (
        weight * _integral(function, _moved(eta, source, z), rest, grows)
        for z, weight in zip(*_trapezoid_rule(sd, grows), strict=True)
    )
    return np.asarray(sum(terms))


def _trapezoid_rule(sd: float, grows: bool) -> tuple[Floats, Floats]:
    """Give nodes and weights whose error falls exponentially (Trefethen and Weideman 2014).

    Once the sd is large, Gauss-Hermite nodes step over the curved part of an inverse link, where
    this rule can shorten its step. It can reach further too: exp(sd z) has its mass at z = sd.
    """
    reach = _REACH + min(sd, 30.0) if grows else _REACH
    steps = math.ceil(reach * max(1 / _STEP_IN_SDS, sd / _STEP_IN_ETA))
    z = np.linspace(-reach, reach, 2 * steps + 1)
    weights = np.exp(-(z**2) / 2)
    return z, weights / weights.sum()
