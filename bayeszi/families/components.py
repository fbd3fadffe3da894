"""A mixture's components: their default priors, their starts, and what can go wrong with them."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.errors import listing
from bayeszi.families.contract import Family
from bayeszi.priors.defaults import Default
from bayeszi.priors.distributions import Prior, normal
from bayeszi.priors.parameters import Layout
from bayeszi.priors.relabelling import Relabelling

_LEAST_GAP = 2.3
"""In posterior sds of the gap. A gap that is really 0 comes out near 1.3 after sorting."""
_FEWER = "Use fewer components, or tell them apart by their priors."


def exposures(data: Observations) -> Floats:
    offset = data.predictors[MEAN].offset
    return np.ones(data.y.size) if offset is None else np.exp(offset)


def centre_and_spread(data: Observations) -> tuple[float, float]:
    """Of y per unit of exposure. Where either would be a useless 0, a stand-in."""
    exposure = exposures(data)
    mean = float(data.weights @ data.y / (data.weights @ exposure))
    sd = math.sqrt(np.average((data.y / exposure - mean) ** 2, weights=data.weights * exposure))
    return mean if data.y.any() else 1.0, sd if np.ptp(data.y / exposure) else abs(mean) or 1.0


def rate_defaults(data: Observations, size: int) -> dict[str, Default]:
    mean, sd = centre_and_spread(data)
    # One guess serves all components, and a far higher one makes a small mean look flat.
    counts = min(np.average(data.y, weights=data.weights) + 0.1, 1e5 * max(data.y.min(), 1.0))
    prior, log_mean = Prior("gamma", (1.0, 0.2 / mean)), math.log(mean)
    return {MEAN: Default(prior, log_mean, log_mean, counts, unit=min(sd / mean, 1))}


def normal_defaults(data: Observations, size: int) -> dict[str, Default]:
    mean, sd = centre_and_spread(data)
    wide, log_sigma = normal(mean, max(2.5 * sd, np.ptp(data.y) / 2)), math.log(sd / size)
    away_from_zero = Prior("inv_gamma", (2.0, sd / (2 * size)))
    return {
        MEAN: Default(wide, mean, mean, (size / sd) ** 2, unit=sd),
        "sigma": Default(away_from_zero, log_sigma, log_sigma, 2.0),
    }


def seeded(
    data: Observations, size: int, is_discrete: bool, number: int, rng: np.random.Generator
) -> Floats:
    """Start `number`: centres at quantiles, then as by k-means++ or at random, some refined."""
    rates = (data.y + 0.3) / exposures(data) if is_discrete else data.y
    x = np.sqrt(rates) if is_discrete else rates  # on which a Poisson's spread is constant
    if number == 0:
        centres = np.quantile(
            x, (np.arange(size) + 0.5) / size, weights=data.weights, method="inverted_cdf"
        )
    else:
        centres, gaps = np.empty(size), np.ones(x.size)
        for k in range(size):
            odds = data.weights * (gaps if gaps.any() else 1.0)
            centres[k] = x[np.searchsorted(odds.cumsum(), rng.random() * odds.sum())]
            distance = (x - centres[k]) ** 2 if number % 3 else 1.0 * (x != centres[k])
            gaps = np.minimum(gaps, distance) if k else distance
    sd = math.sqrt(np.cov(x, aweights=data.weights, ddof=0)) or 1.0
    centres = centres + 0.01 * sd / size * rng.standard_normal(size)  # equal centres never part
    counts, sigma = np.ones(size), np.full(size, sd / math.sqrt(size))
    for _ in range(0 if number % 2 else 2):
        nearest = abs(x[:, None] - centres).argmin(axis=1)
        counts = np.bincount(nearest, data.weights, size) + np.ones(size)
        centres = (np.bincount(nearest, data.weights * x, size) + centres) / counts
        squares = np.bincount(nearest, data.weights * (x - centres[nearest]) ** 2, size)
        sigma = np.sqrt((squares + (sd / size) ** 2) / counts)
    shares = counts / counts.sum()
    return np.r_[shares, centres**2] if is_discrete else np.r_[shares, centres, sigma]


def collapsed(data: Observations, layout: Layout, values: Floats) -> Mask:
    """Gaussian components on only one or two distinct values, where the likelihood spikes."""
    parts = layout.split(values)
    if "sigma" not in parts:
        return np.zeros(parts["mu"].size, bool)
    reach = 4 * parts["sigma"]
    y, mu = data.distinct_y, parts["mu"]
    held = np.searchsorted(y, mu + reach, "right") - np.searchsorted(y, mu - reach)
    return (held >= 1) & (held <= 2) & layout["sigma"].free


def problems(family: Family, data: Observations, layout: Layout, values: Floats) -> Iterator[str]:
    """From sorted posterior draws, or from a single row that is a maximum."""
    parts, typical = layout.split(values), np.median(values, axis=0)
    if (spiked := collapsed(data, layout, typical)).any():
        yield (
            f"Component {listing(np.flatnonzero(spiked))} has collapsed onto tied or isolated "
            "values, so only a floor or the prior keeps its sigma positive. Use fewer components, "
            "or fix sigma."
        )
        return
    vanished = (np.quantile(parts["weight"], 0.1, axis=0) * data.count < 1) & layout["weight"].free
    if vanished.any():
        yield (
            f"Component {listing(np.flatnonzero(vanished))} may be empty: its "
            f"weight is near 0. {_FEWER}"
        )
    labels = Relabelling(layout)
    pairs = [pair for members in labels.classes for pair in pairwise(members)]
    if len(values) == 1:
        blurred = _mergeable(family, data, layout, typical, pairs)
    else:
        gaps = dict(
            zip(
                pairs,
                (gap for key in labels.keys for gap in np.diff(values[:, key]).T),
                strict=True,
            )
        )
        blurred = [pair for pair, gap in gaps.items() if gap.mean() <= _LEAST_GAP * gap.std()]
    if blurred:
        yield (
            f"Components {listing(f'{j} and {k}' for j, k in blurred)} overlap so much that their "
            f"order, and so their separate estimates, mean little. Predictions still hold. {_FEWER}"
        )


def _mergeable(
    family: Family, data: Observations, layout: Layout, values: Floats, pairs: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """The pairs that one component with their joint moments replaces at no loss in BIC."""
    trials = np.tile(values, (1 + len(pairs), 1))
    for trial, pair in zip(trials[1:], map(list, pairs), strict=True):
        parts = layout.split(trial)
        shares, mu = parts["weight"][pair] + 1e-300, parts["mu"][pair]
        parts["mu"][pair] = mean = np.average(mu, weights=shares)
        if "sigma" in parts:
            parts["sigma"][pair] = (
                np.average(parts["sigma"][pair] ** 2 + (mu - mean) ** 2, weights=shares) ** 0.5
            )
    trials, data = np.where(layout.free, trials, values), family.sketch(data)
    log_likelihoods = (
        family.outcome(family.arguments(layout.linked(trials), data.predictors)).log_density(data.y)
        @ data.weights
    )
    penalty = sum(each.free.any() for each in layout) * math.log(data.count) / 2
    return [
        pair
        for pair, log_likelihood in zip(pairs, log_likelihoods[1:], strict=True)
        if log_likelihoods[0] - log_likelihood < penalty
    ]
