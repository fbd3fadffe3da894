"""Find the components of a mixture that have collapsed onto a spike of the likelihood.

The likelihood grows without bound as a component's sd shrinks about rows that it fits exactly. Near
such spikes it has finite maxima too, on a few rows that lie close together by chance (McLachlan and
Peel 2000, section 3.10). Neither is an estimate.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.sample import Observations
from bayeszi.families.mixtures.weights import count_units
from bayeszi.priors.parameters import Layout
from bayeszi.priors.relabelling import Relabelling

if TYPE_CHECKING:
    from bayeszi.families.mixtures.mixture import Mixture

_NARROW = -1.5
"""A component is examined only if the log of its sd over the typical one is below this. A higher
limit examines more sound fits, each at the cost of a pass over the rows."""
_REACH = 8.0
"""A component holds the rows whose log density is within this of its highest: 4 sds."""
_SHARPER, _CHANCE_PENALTY = 3.0, 2.0
"""A component is due to chance if, for each column, its highest log density is this far above
that of the one around it (an sd 20 times smaller), and it adds less than this many times BIC's
penalty. BIC is too lenient, since so narrow a component has had its choice among all handfuls of
rows: on pure noise one line added 1.3 times the penalty. A higher one discards real components."""


def collapsed_components(
    family: "Mixture", data: Observations, layout: Layout, values: Floats
) -> Mask:
    """Mark the components that are on a spike at these values.

    A narrow component has collapsed if it fits its rows exactly. It has also collapsed if it holds
    only a few rows, which lie within another component, or if it is far narrower than the component
    around it and adds little to the likelihood. Some rows always lie that close together by chance.
    """
    if (spread := family.kind.spread) is None:
        return np.zeros(family.size, bool)
    parameter = layout.parameters[2]
    with np.errstate(all="ignore"):
        linked = layout.linked(values)
    log_ratios = spread.power * (linked[parameter.name] - parameter.start)[parameter.vectors]
    is_narrow = np.any((log_ratios < _NARROW) & parameter.free[parameter.vectors], axis=1)
    if parameter.predictor:
        is_narrow = parameter.free[parameter.vectors].any(axis=1)
    # A covariance that is singular to rounding leaves no sd of a column given the others.
    found: Mask = np.isnan(log_ratios).any(axis=1)
    if not is_narrow.any():
        return found
    ols = family.least_squares(data)
    outcome = family.outcome(family.arguments(linked, data.predictors))
    log_densities = np.array([part.log_density(data.y) for part in outcome.parts])
    width = ols.responses.shape[1]
    peaks = log_densities.max(axis=1)
    held = log_densities >= peaks[:, None] - _REACH - width + 1
    at_peaks = log_densities[:, log_densities.argmax(axis=1)]
    hosts = np.where(np.eye(family.size, dtype=bool), -np.inf, at_peaks).argmax(axis=0)
    if (is_sharp := is_narrow & (peaks > peaks[hosts] + _SHARPER * width)).any():
        penalty = _CHANCE_PENALTY * bic_penalty(layout, data)
        found |= is_sharp & (outcome.losses_without(data) < penalty)
    for k in np.flatnonzero(is_narrow & ~found & held.any(axis=1)):
        is_few = data.frequencies[held[k]].sum() <= 2 * (ols.differs.sum() + width) + 1
        is_within_another = held[:, held[k]].sum(axis=0).min() > 1
        is_chance = is_few and bool(parameter.by_component) and is_within_another
        found[k] = is_chance or family.fits_exactly(ols, held[k])
    return found if parameter.by_component else found & found.all()


def bic_penalty(layout: Layout, data: Observations) -> float:
    """Give the log-likelihood that one component must add to pay for its parameters."""
    weights, labels = layout.parameters[0], Relabelling(layout).component_places[0]
    spared = layout.free[labels].sum() + weights.free[weights.vectors[0]].sum()
    return float(spared * math.log(count_units(data)) / 2)
