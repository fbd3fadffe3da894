"""Pareto-smoothed importance sampling (Vehtari et al. 2024), for many rows at once.

The tests hold it equal to ArviZ's, which takes one row at a time and holds the GIL.
"""

import math

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.inference.diagnostics.importance import generalised_pareto


def tail_size(draws: int, relative_efficiency: float) -> int:
    """Count the largest weights that are smoothed. `relative_efficiency` is the ESS per draw."""
    is_large = draws * relative_efficiency > 225
    return int(3 * math.sqrt(draws / relative_efficiency) if is_large else draws / 5)


def leave_each_out(log_likelihood: Floats, tail: int) -> Floats:
    """Estimate how well each row would be predicted by a fit without it.

    `log_likelihood` is shaped (rows, draws), and is overwritten. A draw's weight is 1 / likelihood,
    and the `tail` largest are replaced by quantiles of a generalised Pareto distribution fitted to
    them. The result has three columns: the log predictive density with the row left out (elpd),
    that with the row included, and Pareto k.
    """
    draws = log_likelihood.shape[1]
    log_likelihood.partition(tail, axis=1)
    log_likelihood[:, : tail + 1].sort(axis=1)
    lowest = log_likelihood[:, tail::-1]
    least, most = lowest[:, -1:], log_likelihood.max(axis=1, keepdims=True)
    fitted = _log_sum_exp(log_likelihood, most) - math.log(draws)

    # Weights are 1 / likelihood, and the largest is 1. The first of these is the cutoff.
    log_weights = least - lowest
    cutoff, weights = np.split(np.exp(log_weights), [1], axis=1)
    k, scale = (x[:, None] for x in generalised_pareto(weights - cutoff))
    quantiles = scale * np.expm1(-k * np.log1p(-(np.arange(tail) + 0.5) / tail)) / k
    smoothed = np.minimum(cutoff + quantiles, 1.0)
    body = np.subtract(least, log_likelihood[:, tail:])
    body = np.exp(body, out=body).sum(axis=1)
    # Outside the tail, a weight times its likelihood is the least likelihood.
    ratios = np.c_[np.log(smoothed) - log_weights[:, 1:], np.full(len(k), math.log(draws - tail))]
    total = _log_sum_exp(ratios, ratios.max(axis=1, keepdims=True))
    elpd, k = least[:, 0] + total - np.log(body + smoothed.sum(axis=1)), k[:, 0]

    # Where the largest weights are equal, or so unequal that they underflow, they stay as they are.
    # Hill's (1975) estimate of k needs only their logarithms.
    is_raw = ~(np.isfinite(elpd) & np.isfinite(k))
    raw = least[:, 0] + math.log(draws) - np.log(body + weights.sum(axis=1))
    hill = np.mean(lowest[:, 1:2] - lowest[:, 1:], axis=1)
    elpd, k = np.where(is_raw, raw, elpd), np.where(is_raw, hill, k)
    is_impossible = least[:, 0] == -np.inf
    return np.c_[np.where(is_impossible, -np.inf, elpd), fitted, np.where(is_impossible, np.inf, k)]


def _log_sum_exp(x: Floats, largest: Floats) -> Floats:
    """Compute log(sum(exp(x))) for each row, given its largest. SciPy's takes more passes."""
    shift = np.where(np.isfinite(largest), largest, 0.0)
    terms = x - shift
    return np.asarray(shift[:, 0] + np.log(np.exp(terms, out=terms).sum(axis=1)))
