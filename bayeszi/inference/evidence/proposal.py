"""Fit the proposal of bridge sampling: a known density that is as like the posterior as can be."""

from dataclasses import replace

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.geometry import t_mixtures
from bayeszi.inference.geometry.proposal import Proposal, ProposalComponent
from bayeszi.inference.geometry.whitening import Whitening, matrix_power
from bayeszi.inference.optimisers.copies import relabelled_copy
from bayeszi.runtime.workers import Workers
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

_HELD_OUT_SHARE = 0.25
_MOST_DOUBLINGS, _MOST_COPIES = 5, 32
"""Both limit a proposal to 32 components, each of which every point must be evaluated under."""
_LEAST_GAIN = 0.01
"""Twice the components must add this much to the mean log density of held-out draws."""
_GRADIENTS, _GRADIENTS_PER_PARAMETER, _GRADIENT_STEPS = 1000, 10, 3
"""A single t is matched, in so many steps, to at least so many gradients in all and for each
parameter."""


def fit_proposal(
    ordered: Ordered, points: Floats, rng: np.random.Generator, workers: Workers
) -> Proposal:
    """Give the mixture of t's that predicts the last of `points` best from the others.

    The points are labelled as a fit reports them, and the proposal is for components in order.
    """
    in_order = ordered.sorted(points)
    whitening = _whitening(in_order)
    z, cut = whitening.whiten(in_order), round((1 - _HELD_OUT_SHARE) * len(points))
    mixture = _best_mixture(z[:cut], z[cut:], rng)
    single = _matched_to_gradients(ordered.target, points[:cut], workers)
    matched = _with_copies(ordered, single, points[:cut])
    if _score(matched, in_order[cut:]) > _score(_coloured(mixture, whitening), in_order[cut:]):
        return matched
    return _coloured(t_mixtures.fit_by_em(mixture, z), whitening)


def _best_mixture(training: Floats, held_out: Floats, rng: np.random.Generator) -> Proposal:
    """Double the number of components for as long as that predicts held-out draws better."""
    best = t_mixtures.fit_by_em(t_mixtures.single(training.shape[1]), training)
    for _ in range(_MOST_DOUBLINGS):
        larger = t_mixtures.fit_by_em(t_mixtures.split(best, rng), training)
        if _score(larger, held_out) < _score(best, held_out) + _LEAST_GAIN:
            break
        best = larger
    return best


def _matched_to_gradients(target: Target, points: Floats, workers: Workers) -> ProposalComponent:
    """Fit one t to gradients, which show a nearly normal shape in far fewer draws than moments."""
    component = ProposalComponent.about(_whitening(points))
    wanted = max(_GRADIENTS, _GRADIENTS_PER_PARAMETER * target.size)
    points = points[:: max(1, len(points) // wanted)]
    log_densities, gradients = target.with_gradient(points, workers, "Bridge sampling")
    if (usable := np.isfinite(log_densities) & np.isfinite(gradients).all(axis=1)).any():
        known = points[usable], gradients[usable], np.ones(usable.sum())
        for _ in range(_GRADIENT_STEPS):
            component = t_mixtures.matched_to_gradients(component, *known)
    return component


def _with_copies(ordered: Ordered, component: ProposalComponent, points: Floats) -> Proposal:
    """Copy a t once for each permutation of the mixture's components that sorts some of `points`.

    Where no parameter holds all components apart, sorting cuts one mode into distant pieces, and
    each piece needs its copy.
    """
    if not ordered.has_symmetries:
        return Proposal((component,), np.ones(1))
    orders, counts = np.unique(ordered.orders(points), axis=0, return_counts=True)
    frequent = np.argsort(-counts, kind="stable")[:_MOST_COPIES]
    copies = (
        replace(component, whitening=relabelled_copy(ordered, component.whitening, order))
        for order in orders[frequent]
    )
    # Each copy is whole, but only its share of the points is in order: the root minimises variance.
    return Proposal.of(copies, np.sqrt(counts[frequent]))


def _score(proposal: Proposal, points: Floats) -> float:
    return float(proposal.log_density(points).mean())


def _whitening(points: Floats) -> Whitening:
    """Whiten by way of the correlations, which are well conditioned whatever the units."""
    centre, sds = points.mean(axis=0), points.std(axis=0)
    sds = np.where(sds > 0, sds, 1.0)
    standardised = (points - centre) / sds
    correlations = standardised.T @ standardised / len(points)
    return Whitening(centre, sds[:, None] * matrix_power(correlations, 0.5))


def _coloured(mixture: Proposal, whitening: Whitening) -> Proposal:
    """Turn a mixture for whitened points into the one for the points themselves."""
    components = (
        replace(each, whitening=whitening.refined(each.whitening.centre, each.whitening.root))
        for each in mixture.components
    )
    return Proposal(tuple(components), mixture.shares)
