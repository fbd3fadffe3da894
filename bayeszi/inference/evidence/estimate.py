"""Estimate a target's log evidence from its posterior draws, by bridge sampling."""

import math

import numpy as np

from bayeszi.arrays import Floats, Mask, end_to_end, thinned
from bayeszi.errors import BayesziError
from bayeszi.inference.evidence.bridge import Bridge, bridge
from bayeszi.inference.evidence.proposal import fit_proposal
from bayeszi.inference.geometry.proposal import Proposal
from bayeszi.runtime.workers import Workers
from bayeszi.target.ordering import Ordered
from bayeszi.target.target import Target

_DRAWS_FOR_ORDER, _MOST_TRAINING_DRAWS, _MOST_POSTERIOR_DRAWS = 300, 10_000, 40_000
"""The most draws that choose the components' order, fit the proposal, and enter the bridge. Longer
chains are thinned, which saves more time than it loses precision."""
_BATCH, _MOST_BATCHES = 5000, 20
"""The proposal is drawn from in batches of this size, up to this many times."""
_SMALL_ERROR = 0.01
"""A standard error above this gets more batches, at one evaluation of the target for each draw."""
_UNDERFLOW = 1e-280
"""A value below this has underflowed. It is above the floors at which samplers hold such values."""


def bridge_sample(
    target: Target, values: Floats, rng: np.random.Generator, workers: Workers
) -> Bridge:
    """Estimate the log evidence from draws shaped (chains, draws, labels).

    The first half of each chain shapes the proposal and the second enters the bridge: a proposal is
    too dense at the draws that it was fitted to, which would bias the estimate downwards. A
    mixture's evidence counts every order of its components.
    """
    first, second = np.array_split(values, 2, axis=1)
    # Draw by draw and not chain by chain, so that the held-out end has some of every chain.
    training = end_to_end(_thin(first, _MOST_TRAINING_DRAWS).swapaxes(0, 1))
    training = training[_is_interior(target, training)]
    if len(training) <= 2 * target.size:
        raise _no_bridge()
    # Any order gives the same evidence, but one that cuts through the posterior is harder to match.
    ordered = Ordered.of(target).clearest(thinned(training, _DRAWS_FOR_ORDER))
    proposal = fit_proposal(ordered, target.coordinates.points(training), rng, workers)

    second = _thin(second, _MOST_POSTERIOR_DRAWS)
    at_posterior, interior = np.full(second.shape[:2], np.inf), _is_interior(target, second)
    points = ordered.sorted(target.coordinates.points(second[interior]))
    at_posterior[interior] = _log_ratios(ordered, proposal, points, workers)

    def propose() -> Floats:
        with np.errstate(all="ignore"):  # its tails reach to where parameters overflow
            drawn = proposal.draw(_BATCH, rng)
            counts = _is_interior(target, target.coordinates.values(drawn))
            return np.where(counts, _log_ratios(ordered, proposal, drawn, workers), -np.inf)

    at_proposal = propose()
    if not (np.isfinite(at_posterior).any() and np.isfinite(at_proposal).any()):
        raise _no_bridge()
    result = bridge(at_posterior, at_proposal)
    if result.standard_error > _SMALL_ERROR:
        # Independent draws are the cheap ones, and with more of them the chains matter less.
        batches = math.ceil(min((result.standard_error / _SMALL_ERROR) ** 2, _MOST_BATCHES - 1))
        more = (propose() for _ in range(batches))
        result = bridge(at_posterior, np.concatenate([at_proposal, *more]))
    if not math.isfinite(result.standard_error):
        raise _no_bridge()
    return result._replace(log_constant=result.log_constant + ordered.log_copies)


def _thin(chains: Floats, most: int) -> Floats:
    return chains[:, :: math.ceil(chains[..., 0].size / most)]


def _is_interior(target: Target, values: Floats) -> Mask:
    """Mark the draws that have not rounded to the edge of their support.

    Vague priors put much mass that close to an edge, and such a draw has no unconstrained point.
    The bridge stays exact if those count as zero in both of its means, the posterior's and the
    proposal's.
    """
    underflows = (abs(values[..., target.layout.free]) < _UNDERFLOW).any(axis=-1)
    return np.asarray(np.isfinite(target.coordinates.points(values)).all(axis=-1) & ~underflows)


def _log_ratios(ordered: Ordered, proposal: Proposal, points: Floats, workers: Workers) -> Floats:
    """Give log(p / q), where p is the posterior with its components in order and q the proposal."""
    ratios = ordered.log_density(points, workers, "Bridge sampling") - proposal.log_density(points)
    return np.where(np.isfinite(ratios), ratios, -np.inf)


def _no_bridge() -> BayesziError:
    return BayesziError(
        "The evidence cannot be estimated: the draws are stuck, or lie at the edge of a "
        "parameter's range, as when a component collapses onto tied values. Use priors that keep "
        "parameters from their edges, such as the defaults, or compare by fit.loo()."
    )
