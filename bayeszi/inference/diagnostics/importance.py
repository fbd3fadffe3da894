"""How well a proposal covers a target, judged by importance weights."""

import math

import numpy as np
from scipy import special

from bayeszi.arrays import Floats

WORST_PARETO_K = 0.7
_EVEN = 5.0
"""No weight above this many times the mean."""


def normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - max(log_weights.max(), -np.finfo(float).max))
    return np.asarray(weights / max(weights.sum(), 1.0))


def efficiency(log_weights: Floats) -> float:
    """The weights' effective sample size, as a share of their number."""
    weights = normalised(log_weights)
    return float(weights.sum() / max(weights @ weights * weights.size, 1.0))


def log_mean_weight(log_weights: Floats) -> float:
    """The log of the target's normalising constant, roughly. No single weight can inflate it."""
    clipped = np.minimum(log_weights, np.quantile(log_weights, 0.99, method="lower"))
    return float(np.logaddexp.reduce(clipped) - math.log(clipped.size))


def has_heavy_tail(log_weights: Floats) -> bool:
    """Pareto k is free of scale, so among weights that are all nearly equal it is only noise."""
    is_uneven = not 0 < normalised(log_weights).max() * log_weights.size < _EVEN
    return is_uneven and pareto_k(log_weights) > WORST_PARETO_K


def pareto_k(log_weights: Floats) -> float:
    """The shape of the weights' upper tail, as in PSIS. Weights have 1/k finite moments.

    A generalised Pareto fit by the profile-likelihood average of Zhang and Stephens (2009), drawn
    a little towards 1/2 (Vehtari et al. 2024). Equal to ArviZ's, which is slow to import.
    """
    size = max(5, int(min(log_weights.size / 5, 3 * math.sqrt(log_weights.size))))
    top = np.sort(normalised(log_weights.ravel()))[-size - 1 :]
    excess = top[1:] - top[0]
    quartile = excess[int(size / 4 - 0.5)]
    if quartile <= 0:
        return math.inf if excess[-1] > 1e-9 * top[0] or top[0] == 0 else 0.0
    nodes = 30 + math.isqrt(size)
    rates = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    rate = special.softmax(size * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float((np.log1p(-rate * excess).sum() + 5) / (size + 10))
