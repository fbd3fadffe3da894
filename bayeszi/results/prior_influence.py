"""Notice when a prior decides a main coefficient or conflicts with the data.

It reads mostly the draws' moments, so that every fit can afford it. Each prior is taken as a
parabola through three points, one posterior sd apart. Its slope then says how far the prior has
moved its own number, and its curvature what share of that number's precision it supplies. Both pass
on to the main coefficients through the posterior's correlations. This is exact for a normal
posterior, where it equals power scaling (Kallioinen and others 2023), which `sensitivity` does in
full.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, end_to_end, thinned
from bayeszi.data.designs.slopes import far_origins
from bayeszi.data.formulas.formula import MEAN
from bayeszi.data.sample import Observations
from bayeszi.errors import listing
from bayeszi.priors.domains import REAL
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.results.prior_probes import likelihood_objects
from bayeszi.target.specification import Specification

_DRAWS = 1000
_DECISIVE_SHIFT, _DECISIVE_SHARE = 2 / 3, 0.3
"""A prior decides if it shifts an estimate by so many standard errors, or supplies this share of
its precision. The first noticed every gap of one standard error on 70 textbook models. The second
notices a prior that the data only cut in half, whose share is 0.36."""
_CONFLICTS = (3.5, 0.1), (2.5, 0.75)
"""How many sds the data may lie from what a prior expects, if it also moves its number by so many
posterior sds. A vague prior can have next to no mass below an estimate, and yet be flat there."""
_TIGHT, _MOST_PROBES, _PROBE_LEVEL = 0.5, 8, 5e-4
"""The likelihood is asked about the priors that supply this share of their own precision."""
_PILED_UP, _FILLED = 1.15, 2.0
"""Draws press against a prior's bounds if their mean is within so many sds of one, or of both. An
exponential's mean is 1 from its bound, a half normal's 1.32, and a uniform's 1.73 from both."""
_ADVICE = (
    "Check that you believe the priors as the model prints them, in the data's units, and report "
    "them. To see how much they matter, give wider ones and fit again."
)


class _Pull(NamedTuple):
    """What one prior does to the number that it is about."""

    parameter: Parameter
    entry: int
    label: str
    draws: Floats
    """The draws of that number, standardised on its link scale."""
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
        findings = [*_conflicts(specification, values, pulls), *_decisions(layout, values, pulls)]
    findings += [_ADVICE] * bool(findings)
    findings += _far_origins(specification.sample.observations)
    return [" ".join(findings)] if findings else []


def _far_origins(data: Observations) -> Iterator[str]:
    """Name a group slope whose origin needs a correlation near -1, which the LKJ prior resists."""
    for group, name, _ in far_origins(data.predictors[MEAN], data.weights):
        if group.is_correlated:
            yield (
                f"The prior of {group} is about the groups' values where {name} is 0, far outside "
                "the data. It holds their slopes together, which can narrow the intervals of the "
                f"coefficients. Write center({name}) in that term."
            )
            return


def _conflicts(specification: Specification, values: Floats, pulls: list[_Pull]) -> Iterator[str]:
    tight = [x for x in pulls if not x.conflicts and (x.is_bounded or x.share > _TIGHT)]
    objected = {
        pull.label
        for pull in sorted(tight, key=lambda x: (not x.is_bounded, -x.share))[:_MOST_PROBES]
        if likelihood_objects(specification, values, pull.parameter, pull.entry, _PROBE_LEVEL)
    }
    if labels := [pull.label for pull in pulls if pull.conflicts or pull.label in objected]:
        yield f"The data conflict with the prior of {listing(labels, 4)}."


def _decisions(layout: Layout, values: Floats, pulls: list[_Pull]) -> Iterator[str]:
    """Judge the main coefficients as reported, and also as their priors have them.

    Only the second finds the same whatever the predictors' origins are.
    """
    main = next((each for each in layout if MEAN in (each.name, each.predictor)), None)
    if main is None or not pulls or not main.free.any():
        return
    direct = [pull for pull in pulls if pull.parameter is main]
    linked = main.link(layout.split(values)[main.name][:, main.free])
    standardised = (linked - linked.mean(0)) / linked.std(0)
    judged = np.column_stack([standardised, *(pull.draws for pull in direct)])
    labels = np.r_[np.array(main.labels)[main.free], [pull.label for pull in direct]]
    correlations = np.array([pull.draws for pull in pulls]) @ judged / len(values)
    slopes, shares = np.array([(pull.slope, pull.share) for pull in pulls]).T
    share = shares @ correlations**2
    # In standard errors. Without the priors, the shift in posterior sds would be 1 / (1 - share)
    # times as large, and the sd 1 / sqrt(1 - share) times.
    shift = abs(slopes @ correlations) / np.sqrt(1 - share.clip(0.0, _DECISIVE_SHARE))
    is_decided = (share > _DECISIVE_SHARE) | (shift > _DECISIVE_SHIFT)
    decided = {*labels[is_decided], *(pull.label for pull in direct if pull.is_bounded)}
    if decided:
        weights = (slopes**2 + shares) * np.max(correlations**2 * is_decided, axis=1)
        cause = pulls[np.nan_to_num(weights).argmax()]
        through = f" of {cause.label}" if is_decided.any() and cause.parameter is not main else ""
        yield (
            f"The prior{through} decides much of the estimate or the interval of "
            f"{listing((x for x in main.labels if x in decided), 4)}."
        )


def _pulls(layout: Layout, values: Floats) -> Iterator[_Pull]:
    """Yield the pull of each prior on a single number, which leaves out the Dirichlet and LKJ."""
    for each in layout:
        if shear := layout.shears.get(each.name):
            shear.unconstrain(values := values.copy())
        if each.population:
            continue
        entries = values[:, layout.slices[each.name]]
        entries = entries if each.prior_basis is None else entries @ each.prior_basis.T
        for entry, (label, draws) in enumerate(zip(each.labels, entries.T, strict=True)):
            if each.priors[entry].distribution.cdf and (pull := _pull(each, entry, label, draws)):
                yield pull


def _pull(parameter: Parameter, entry: int, label: str, draws: Floats) -> _Pull | None:
    prior, domain = parameter.priors[entry], parameter.domain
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
    # Over data drawn from the prior, a posterior mean has 1 - share of the prior's variance.
    surprise = special.ndtri(prior.cdf(points[1], domain)) / math.sqrt(np.clip(1 - share, 0.1, 1))
    pull_back = -slope * np.sign(surprise)
    conflicts = any(abs(surprise) > far and pull_back > firm for far, firm in _CONFLICTS)
    standardised, is_bounded = (linked - centre) / sd, False
    if support != REAL:
        gaps = abs(np.array(support.bounds) - draws.mean()) / draws.std()
        given_gaps = gaps[np.not_equal(support.bounds, domain.bounds)]
        is_bounded = bool(given_gaps.size) and (
            given_gaps.min() < _PILED_UP or gaps.max() < _FILLED
        )
    return _Pull(parameter, entry, label, standardised, slope, share, conflicts, is_bounded)
