"""Judge how well a proposal covers a target, from the importance weights of its draws."""

import math

import numpy as np

from bayeszi.arrays import Floats

WORST_PARETO_K = 0.7
"""Above this Pareto k, importance sampling is unreliable (Vehtari et al. 2024)."""
_EVEN_WEIGHT_RATIO = 5.0
"""Weights count as even if none reaches this many times their mean."""


def normalised(log_weights: Floats) -> Floats:
    """Give weights that sum to 1, or zeros if every log weight is -inf."""
    weights = np.exp(log_weights - max(log_weights.max(), -np.finfo(float).max))
    return np.asarray(weights / max(weights.sum(), 1.0))


def efficiency(log_weights: Floats) -> float:
    """Give the weights' effective sample size, (sum w)^2 / sum w^2, as a share of their number."""
    weights = normalised(log_weights)
    return float(weights.sum() / max(weights @ weights * weights.size, 1.0))


def log_mean_weight(log_weights: Floats) -> float:
    """Estimate roughly the log of the target's normalising constant.

    The weights are clipped at their 99th percentile, so that no single one can inflate it.
    """
    clipped = np.minimum(log_weights, np.quantile(log_weights, 0.99, method="lower"))
    return float(np.logaddexp.reduce(clipped) - math.log(clipped.size))


def has_heavy_tail(log_weights: Floats) -> bool:
    """Tell whether the weights are uneven and have a Pareto k above `WORST_PARETO_K`.

    Pareto k is free of scale, so among weights that are all nearly equal it is only noise.
    """
    is_uneven = not 0 < normalised(log_weights).max() * log_weights.size < _EVEN_WEIGHT_RATIO
    return is_uneven and pareto_k(log_weights) > WORST_PARETO_K


def pareto_k(log_weights: Floats) -> float:
    """Estimate the shape k of the weights' upper tail, as in PSIS (Vehtari et al. 2024).

    The weights have finite moments of orders below 1 / k. The estimate equals that of ArviZ, which
    is slow to import.
    """
    size = max(5, int(min(log_weights.size / 5, 3 * math.sqrt(log_weights.size))))
    top = np.sort(normalised(log_weights.ravel()))[-size - 1 :]
    excess = top[1:] - top[0]
    if _quartile(excess) <= 0:
        return math.inf if excess[-1] > 1e-9 * top[0] or top[0] == 0 else 0.0
    return float(generalised_pareto(excess[None])[0][0])


def generalised_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """Fit a generalised Pareto distribution to each ascending row, giving shapes and scales.

    The method is the profile-likelihood average of Zhang and Stephens (2009), with the shape drawn
    a little towards 1/2 (Vehtari et al. 2024). The results are NaN where a quarter of a row is 0.
    """
    size = excess.shape[1]
    nodes = 30 + math.isqrt(size)
    steps = (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / 3
    rates = 1 / excess[:, -1:] + steps / _quartile(excess)[:, None]
    terms = -rates[:, :, None] * excess[:, None]
    shapes = np.log1p(terms, out=terms) @ np.full(size, 1 / size)
    profile = size * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(profile - profile.max(axis=1, keepdims=True))
    rate = np.sum(weights * rates, axis=1) / weights.sum(axis=1)
    shape = np.log1p(-rate[:, None] * excess).mean(axis=1)
    return (size * shape + 5) / (size + 10), -shape / rate


def _quartile(ascending: Floats) -> Floats:
    return ascending[..., int(ascending.shape[-1] / 4 - 0.5)]
