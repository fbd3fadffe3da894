"""What can go wrong with a mixture's components: they collapse, vanish, or look alike."""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Mask, systematic_sample
from bayeszi.data.sample import Observations
from bayeszi.errors import listing
from bayeszi.families.mixtures.blend import Blend
from bayeszi.families.mixtures.weights import count_units
from bayeszi.priors.column_covariances import COR, SIGMA
from bayeszi.priors.domains import SIMPLEX
from bayeszi.priors.joint import inverse_wishart
from bayeszi.priors.parameters import Layout
from bayeszi.priors.relabelling import Relabelling

if TYPE_CHECKING:
    from bayeszi.families.mixtures.mixture import Mixture

_LEAST_GAP = 2.3
"""In posterior sds of the gap. A gap that is really 0 comes out near 1.3 after sorting."""
_NARROW = -1.5
"""The log of a component's sd over that expected, above which it cannot have collapsed."""
_REACH = 8.0
"""A component holds the rows whose log density is within this of its highest: 4 sds."""
_SHARPER, _CHANCE_PENALTY = 3.0, 2.0
"""A component is due to chance if, for each column, its highest log density is this far above
that of the one around it (an sd 20 times smaller), and it adds less than this many times BIC's
penalty. BIC is too lenient, since so narrow a component has had its choice among all handfuls of
rows: on pure noise one line added 1.3 times the penalty. A higher one discards real components."""
_MOST_FROM_PRIOR = 0.25
_DRAWS, _ROWS = 400, 100
_FEWER = "Use fewer components, or tell them apart by their priors."
Pairs = list[tuple[int, int]]


def of_components(
    family: "Mixture", data: Observations, layout: Layout, values: Floats
) -> Iterator[str]:
    """From relabelled posterior draws, or from a single row that is a maximum."""
    typical = values.mean(axis=0) if layout.columns else np.median(values, axis=0)
    if (spiked := collapsed_components(family, data, layout, typical)).any():
        name = family.kind.spread and family.kind.spread.name
        fix = "or covariance='shared'" if layout.columns else f"or fix or share {name}"
        yield (
            f"{_named(spiked)} {'has' if spiked.sum() == 1 else 'have'} collapsed onto tied or a "
            f"few values, so that the spread there means nothing. Use fewer components, {fix}."
        )
        return
    counts = _counts(family, data, layout, values[:: 1 + len(values) // _DRAWS])
    if (vanished := np.quantile(counts, 0.1, axis=0) < 1).any() and layout.parameters[0].free.any():
        yield f"{_named(vanished)} may be empty: the weight is near 0. {_FEWER}"
    elif len(values) > 1:
        yield from _led_by_the_prior(
            layout, typical, counts.mean(axis=0) / count_units(data) * data.count
        )
    labels = Relabelling(layout)
    neighbours = pairwise if labels.has_natural_order else lambda x: combinations(x, 2)
    pairs = [(j, k) for members in labels.classes for j, k in neighbours(members)]
    if len(values) == 1:
        blurred = _mergeable(family, data, labels, typical, pairs)
        finding = "overlap enough that BIC prefers a single one in their place"
    else:
        blurred = _indistinct(labels, values, pairs)
        finding = (
            "overlap so much that they cannot be told apart, and their separate estimates mean "
            "little"
        )
    if blurred:
        named = listing(f"{j} and {k}" for j, k in blurred)
        yield f"Components {named} {finding}. Predictions still hold. {_FEWER}"
    elif len(values) == 1 and not vanished.any():
        yield from _spurious(family, data, layout, typical)


def _named(chosen: Mask) -> str:
    noun = "Component" if chosen.sum() == 1 else "Components"
    return f"{noun} {listing(np.flatnonzero(chosen))}"


def collapsed_components(
    family: "Mixture", data: Observations, layout: Layout, values: Floats
) -> Mask:
    """Those on a spike of the likelihood.

    They fit their rows exactly, or are narrow about a few rows that lie within another component,
    as some always do by chance, or are far narrower than that component and add little to it.
    """
    if (spread := family.kind.spread) is None:
        return np.zeros(family.size, bool)
    parameter = layout.parameters[2]
    with np.errstate(all="ignore"):
        linked = layout.linked(values)
    own = spread.power * (linked[parameter.name] - parameter.start)[parameter.vectors]
    is_narrow = np.any((own < _NARROW) & parameter.free[parameter.vectors], axis=1)
    if parameter.predictor:
        is_narrow = parameter.free[parameter.vectors].any(axis=1)
    # A covariance that is singular to rounding leaves no sd of a column given the others.
    found: Mask = np.isnan(own).any(axis=1)
    if not is_narrow.any():
        return found
    rough = family.rough(data)
    blend = family.outcome(family.arguments(linked, data.predictors))
    log_densities = np.array([part.log_density(data.y) for part in blend.parts])
    width = rough.responses.shape[1]
    peaks = log_densities.max(axis=1)
    held = log_densities >= peaks[:, None] - _REACH - width + 1
    at_peaks = log_densities[:, log_densities.argmax(axis=1)]
    hosts = np.where(np.eye(family.size, dtype=bool), -np.inf, at_peaks).argmax(axis=0)
    if (is_sharp := is_narrow & (peaks > peaks[hosts] + _SHARPER * width)).any():
        penalty = _CHANCE_PENALTY * _bic_penalty(Relabelling(layout), count_units(data))
        found |= is_sharp & (_losses_without(family, blend, data) < penalty)
    for k in np.flatnonzero(is_narrow & ~found & held.any(axis=1)):
        is_few = data.frequencies[held[k]].sum() <= 2 * (rough.is_own.sum() + width) + 1
        is_chance = (
            is_few and bool(parameter.by_component) and held[:, held[k]].sum(axis=0).min() > 1
        )
        found[k] = is_chance or family.fits_exactly(rough, held[k])
    return found if parameter.by_component else found & found.all()


def _counts(family: "Mixture", data: Observations, layout: Layout, values: Floats) -> Floats:
    """For each draw, how many units or rows each component expects."""
    shares = data.weights / data.count
    if (units := data.predictors.units) is not None:
        shares = 1 / np.bincount(units)[units] / count_units(data)
    rows = systematic_sample(shares, _ROWS)
    blend = family.outcome(family.arguments(layout.linked(values), data.predictors.take(rows)))
    return count_units(data) * np.array([np.exp(x).mean(axis=-1) for x in blend.log_weights()]).T


def _led_by_the_prior(layout: Layout, values: Floats, counts: Floats) -> Iterator[str]:
    """The inverse Wishart adds its scale squared to each column's sum of squared residuals."""
    if (prior := inverse_wishart(layout)) is None:
        return
    parts, columns = layout.split(values), prior.columns
    given_others = parts[SIGMA] / np.exp(columns.log_inflations(parts[COR]))
    rows = np.repeat(counts.reshape(columns.matrices, -1).sum(axis=1), columns.width)
    is_led = (prior.scales / given_others) ** 2 - prior.dofs > _MOST_FROM_PRIOR * (
        rows + prior.dofs
    )
    if is_led.any():
        yield (
            f"The prior widens {listing(np.array(layout[SIGMA].labels)[is_led])}: given the other "
            "columns, there is less spread than its scale allows. Give sigma an inv_wishart with a "
            "smaller scale, or leave out a column that the others nearly determine."
        )


def _indistinct(labels: Relabelling, values: Floats, pairs: Pairs) -> Pairs:
    """The pairs whose gaps are near 0 in every direction, by their Mahalanobis distance."""
    if labels.has_natural_order:
        keys = dict(zip(map(tuple, labels.classes), labels.keys, strict=True))
        numbers = {
            k: x for own, key in keys.items() for k, x in zip(own, key.of(values).T, strict=True)
        }
        gaps = {(j, k): numbers[k] - numbers[j] for j, k in pairs}
        return [pair for pair, gap in gaps.items() if gap.mean() <= _LEAST_GAP * gap.std()]
    places = np.hstack([labels.own_places(p) for p in labels.parameters if p.domain != SIMPLEX])

    def distance(j: int, k: int) -> float:
        gaps = (values[:, places[k]] - values[:, places[j]])[:, labels.layout.free[places[j]]]
        mean = (gaps := gaps / (gaps.std(axis=0) + 1e-300)).mean(axis=0)
        covariance = (gaps - mean).T @ (gaps - mean) / len(gaps)
        return math.sqrt(max(mean @ np.linalg.lstsq(covariance, mean)[0], 0.0))

    return [pair for pair in pairs if distance(*pair) <= _LEAST_GAP]


def _spurious(
    family: "Mixture", data: Observations, layout: Layout, values: Floats
) -> Iterator[str]:
    """Name the components of a maximum that can simply be dropped at no loss in BIC.

    A thorough search finds narrow components on rows that lie close together by chance (McLachlan
    and Peel 2000, section 3.10).
    """
    if family.size == 1 or not layout.parameters[0].free.any():
        return
    count, data = count_units(data), family.sketch(data)
    blend = family.outcome(family.arguments(layout.linked(values), data.predictors))
    losses = _losses_without(family, blend, data) * count / count_units(data)
    if (is_spare := losses < _bic_penalty(Relabelling(layout), count)).any():
        yield (
            f"{_named(is_spare)} may be spurious: BIC prefers the model without "
            f"{'it' if is_spare.sum() == 1 else 'any one of them'}, since a few rows can lie that "
            "close together by chance. Use fewer components, or model.fit()."
        )


def _losses_without(family: "Mixture", blend: Blend, data: Observations) -> Floats:
    """Give the fall in log-likelihood when each component is dropped, and nothing is refitted.

    The density of a row or id changes by the factor (1 - responsibility) / (1 - weight).
    """
    units = data.predictors.units
    shares = data.weights if units is None else 1 / np.bincount(units)[units]
    with np.errstate(all="ignore"):
        responsibilities = special.softmax(family.log_joints(blend, data), axis=0)
        weights = blend.weights().reshape(family.size, -1)
        return np.asarray((np.log1p(-weights) - np.log1p(-responsibilities)) @ shares)


def _mergeable(
    family: "Mixture", data: Observations, labels: Relabelling, values: Floats, pairs: Pairs
) -> Pairs:
    """The pairs that one component replaces at no loss in BIC.

    That one is their average, or is fitted to their rows by least squares.
    """
    if not pairs:
        return []
    layout, count, data = labels.layout, count_units(data), family.sketch(data)
    blend = family.given_other_rows(layout.linked(values[None]), data, slice(None))
    memberships = np.tile(blend.responsibilities(data.y)[:, 0], (len(pairs), 1, 1))
    places = np.hstack([labels.own_places(p) for p in labels.parameters if p.domain != SIMPLEX])
    averaged = np.tile(values, (len(pairs), 1))
    for trial, own, pair in zip(averaged, memberships, map(list, pairs), strict=True):
        shares = own[pair] @ data.weights + 1e-300
        trial[places[pair]] = np.average(values[places[pair]], axis=0, weights=shares)
        own[pair] = own[pair].sum(axis=0) * shares[:, None] / shares.sum()
    refitted, of_weights = family.fitted(family.rough(data), memberships), layout.parameters[0].size
    refitted[:, :of_weights] = values[:of_weights]
    trials = np.where(layout.free, np.vstack([values, averaged, refitted]), values)
    with np.errstate(all="ignore"):
        blend = family.outcome(family.arguments(layout.linked(trials), data.predictors))
        whole, *merged = family.log_likelihood_terms(blend, data.y, data.weights).sum(axis=1)
    losses = whole - np.fmax.reduce(np.reshape(merged, (2, -1)))
    penalty = _bic_penalty(labels, count)
    return [pair for pair, loss in zip(pairs, losses, strict=True) if loss < penalty]


def _bic_penalty(labels: Relabelling, count: float) -> float:
    """The log-likelihood that one component must add to pay for its parameters."""
    places = np.hstack([labels.own_places(p) for p in labels.parameters if p.domain != SIMPLEX])
    weights = labels.layout.parameters[0]
    spared = labels.layout.free[places[0]].sum() + weights.free[weights.vectors[0]].sum()
    return float(spared * math.log(count) / 2)
