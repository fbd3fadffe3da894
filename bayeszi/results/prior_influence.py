"""Notice when a prior decides a main coefficient or conflicts with the data.

It reads only the draws' moments, so that every fit can afford it. Each prior is taken as a parabola
through three points, one posterior sd apart. Its slope then says how far the prior has moved its
own number, and its curvature what share of that number's precision it supplies. Both pass on to the
main coefficients through the posterior's correlations. This is exact for a normal posterior, where
it equals power scaling (Kallioinen and others 2023), which `sensitivity` does in full.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, end_to_end, thinned
from bayeszi.data.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.data.slopes import far_origins
from bayeszi.errors import listing
from bayeszi.priors.distributions import Prior
from bayeszi.priors.intervals import REAL, Interval
from bayeszi.priors.parameters import Layout
from bayeszi.priors.tilts import apply_tilts
from bayeszi.target.specification import Specification

_DRAWS = 1000
_DECISIVE_SHIFT, _DECISIVE_SHARE = 2 / 3, 0.5
"""In standard errors, and of the precision. Where the data set a limit on one side only, the real
gap to the maximum likelihood was up to 1.5 times the shift, so this one notices a gap of 1."""
_CONFLICT = 3.5
"""How many sds the data may lie from what a prior expects: 1 time in 2,000 if the prior is true."""
_LEAST_SLOPE = 0.1
"""A vague prior can have next to no mass below an estimate, but it is flat there and harmless."""
_PILED_UP, _FILLED = 1.15, 2.0
"""Distances from a prior's bound, in sds. An exponential's mean is 1 from it, and a half normal's
1.32. A uniform's is 1.73 from both of its bounds."""
_ADVICE = (
    "Check that you believe the priors as the model prints them, in the data's units, and report "
    "them. To see how much they matter, give wider ones and fit again."
)


class _Pull(NamedTuple):
    """What one prior does to the number that it is about."""

    label: str
    draws: Floats
    """Of that number, standardised on its link scale."""
    slope: float
    share: float
    conflicts: bool
    is_bounded: bool
    """Whether the draws press against a bound that only the prior sets."""


def prior_notices(specification: Specification, values: Floats) -> list[str]:
    """Give one message if the priors matter for draws shaped (chains, draws, labels), or none."""
    layout, values = specification.layout, thinned(end_to_end(values), _DRAWS)
    with np.errstate(all="ignore"):
        pulls = list(_pulls(layout, values))
        findings = [*_conflicts(pulls), *_decisions(layout, values, pulls)] if pulls else []
    findings += [_ADVICE] * bool(findings)
    findings += _far_origins(specification.sample.observations)
    return [" ".join(findings)] if findings else []


def _far_origins(data: Observations) -> Iterator[str]:
    """This prior acts on a correlation very near to -1, where no parabola would show it."""
    for group, name, _ in far_origins(data.predictors[MEAN], data.weights):
        if group.is_correlated:
            yield (
                f"The prior of {group} is about the groups' values where {name} is 0, far outside "
                "the data. It holds their slopes together, which can narrow the intervals of the "
                f"coefficients. Write center({name}) in that term."
            )
            return


def _conflicts(pulls: list[_Pull]) -> Iterator[str]:
    if labels := [pull.label for pull in pulls if pull.conflicts]:
        yield f"The data conflict with the prior of {listing(labels, 4)}."


def _decisions(layout: Layout, values: Floats, pulls: list[_Pull]) -> Iterator[str]:
    main = next((each for each in layout if MEAN in (each.name, each.predictor)), None)
    if main is None:
        return
    linked = main.link(layout.split(values)[main.name][:, main.free])
    standardised = (linked - linked.mean(axis=0)) / linked.std(axis=0)
    correlations = np.array([pull.draws for pull in pulls]) @ standardised / len(values)
    slopes, shares = np.array([(pull.slope, pull.share) for pull in pulls]).T
    share = shares @ correlations**2
    # Without the priors the sd would be 1 / sqrt(1 - share), and the shift 1 / (1 - share).
    shift = abs(slopes @ correlations) / np.sqrt(1 - share.clip(0.0, _DECISIVE_SHARE))
    bounded = {pull.label for pull in pulls if pull.is_bounded}
    labels = [label for label, is_free in zip(main.labels, main.free, strict=True) if is_free]
    is_decided = (share > _DECISIVE_SHARE) | (shift > _DECISIVE_SHIFT)
    if decided := [x for x, flag in zip(labels, is_decided, strict=True) if flag or x in bounded]:
        weights = (slopes**2 + shares) * np.max(correlations**2 * is_decided, axis=1)
        cause = pulls[np.nan_to_num(weights).argmax()].label
        through = "" if cause in labels or not is_decided.any() else f" of {cause}"
        yield (
            f"The prior{through} decides much of the estimate or the interval of "
            f"{listing(decided, 4)}."
        )


def _pulls(layout: Layout, values: Floats) -> Iterator[_Pull]:
    """Priors of whole vectors and matrices, such as the Dirichlet and LKJ, are left out."""
    for each in layout:
        if each.is_tilted:
            apply_tilts(each, layout, values := values.copy(), -1.0)
        if each.population:
            continue
        own = values[:, layout.slices[each.name]]
        own = own if each.prior_basis is None else own @ each.prior_basis.T
        for label, prior, draws in zip(each.labels, each.priors, own.T, strict=True):
            if prior.distribution.cdf and (pull := _pull(label, prior, each.domain, draws)):
                yield pull


def _pull(label: str, prior: Prior, domain: Interval, draws: Floats) -> _Pull | None:
    support = domain & prior.support
    linked = support.link(draws)
    centre, sd = linked.mean(), linked.std()
    if not 0 < sd < math.inf:
        return None
    points = support.unlink(centre + sd * np.array([-1.0, 0.0, 1.0]))
    below, middle, above = prior.distribution.form(*prior.arguments).log_density(points)
    if prior.name == "lognormal":  # as a normal on the link scale
        below, above = below - sd, above + sd
    slope, share = (above - below) / 2, 2 * middle - below - above
    if not math.isfinite(share):
        return None
    # If the prior is true, the posterior's mean varies by what the prior does not keep for itself.
    surprise = special.ndtri(prior.cdf(points[1], domain)) / math.sqrt(np.clip(1 - share, 0.1, 1))
    conflicts = abs(surprise) > _CONFLICT and slope * np.sign(surprise) < -_LEAST_SLOPE
    is_bounded = False
    if support != REAL:
        gaps = abs(np.array(support.bounds) - draws.mean()) / draws.std()
        own_gaps = gaps[np.not_equal(support.bounds, domain.bounds)]
        is_bounded = bool(own_gaps.size) and (own_gaps.min() < _PILED_UP or gaps.max() < _FILLED)
    return _Pull(label, (linked - centre) / sd, slope, share, bool(conflicts), is_bounded)
