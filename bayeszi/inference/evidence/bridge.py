"""The optimal bridge estimate of a normalising constant (Meng and Wong 1996), and its error.

With p the unnormalised posterior, q the proposal, Z the constant and s the posterior's share of
the effective draws, the estimate solves

    E_q[p / (s p + (1 - s) Z q)] = E_posterior[Z q / (s p + (1 - s) Z q)].

Both sides are the overlap of the two densities: 1 if they are equal and 0 if they are disjoint.
Their terms are bounded, so that the estimate has a finite variance whatever the tails. That is the
sum of the two means' relative variances (Fruehwirth-Schnatter 2004).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.inference.diagnostics.convergence import ess

_MARGIN = 50.0
"""The root is bracketed this far beyond the log ratios, where each term is all but 0 or 1."""


class Bridge(NamedTuple):
    """An estimate of log Z, with the parts of its variance."""

    log_constant: float
    posterior_variance: float
    """The part of the variance of `log_constant` that comes from the posterior's draws."""
    proposal_variance: float
    """The part of that variance that comes from the proposal's draws."""
    overlapping_draws: float
    """How many equal, independent terms the weaker of the two means is worth."""

    @property
    def standard_error(self) -> float:
        return math.sqrt(self.posterior_variance + self.proposal_variance)


def bridge(at_posterior: Floats, at_proposal: Floats) -> Bridge:
    """Estimate log Z from log(p / q) at the posterior's draws and at the proposal's.

    The posterior's are shaped (chains, draws). A posterior draw at inf, or a proposal's at -inf,
    counts as zero. Some of each must be finite.
    """
    # The autocorrelation is that of the terms, which need a first estimate.
    effective = float(at_posterior.size)
    for _ in range(2):
        log_odds = math.log(effective / at_proposal.size)
        root = _solve(at_posterior + log_odds, at_proposal + log_odds, log_odds)
        posterior_terms = special.expit(root - at_posterior - log_odds)
        proposal_terms = special.expit(at_proposal + log_odds - root)
        effective = _effective_size(posterior_terms)
    of_posterior, of_proposal = map(_relative_variance, (posterior_terms, proposal_terms))
    posterior_variance = of_posterior / effective
    if (chains := len(posterior_terms)) > 1:
        # Slow drift escapes the autocorrelations, and shows between the chains.
        between = _relative_variance(posterior_terms.mean(axis=1)) / chains
        posterior_variance = max(posterior_variance, between)
    overlapping = min(effective / (1 + of_posterior), at_proposal.size / (1 + of_proposal))
    return Bridge(root, posterior_variance, of_proposal / at_proposal.size, overlapping)


def _solve(at_posterior: Floats, at_proposal: Floats, log_odds: float) -> float:
    """Find log Z by bracketing, as the usual fixed-point iteration is slow at small overlaps."""
    from scipy.optimize import brentq

    def imbalance(log_constant: float) -> float:
        left = special.logsumexp(special.log_expit(at_proposal - log_constant))
        right = special.logsumexp(special.log_expit(log_constant - at_posterior))
        return float(left - right + math.log(at_posterior.size / at_proposal.size) - log_odds)

    ratios = np.r_[at_posterior.ravel(), at_proposal]
    finite = ratios[np.isfinite(ratios)]
    low, high = finite.min() - _MARGIN, finite.max() + _MARGIN
    return float(brentq(imbalance, low, high, xtol=1e-8, maxiter=2000))


def _effective_size(terms: Floats) -> float:
    """Estimate the effective sample size from split chains, but give no more than the terms."""
    half = terms.shape[1] // 2
    halves = np.vstack([terms[:, :half], terms[:, -half:]])
    return float(min(ess(halves[None] / max(halves.max(), np.finfo(float).tiny))[0], terms.size))


def _relative_variance(terms: Floats) -> float:
    return float(np.var(terms / terms.mean(), ddof=1)) if terms.any() else math.inf
