"""Stacking of predictive distributions (Yao, Vehtari, Simpson and Gelman 2018).

ArviZ's implementation is not used, because it underflows where every model finds an observation
unlikely, and then gives equal weights.
"""

import numpy as np
from scipy import optimize

from bayeszi.arrays import Floats


def stacking_weights(elpd: Floats) -> Floats:
    """Return the weights of the mixture of models that has the best mean log score.

    `elpd` is shaped (observations, models). With p_ik = exp(elpd[i, k]), the weights w maximise

        mean_i log(sum_k w_k p_ik) - sum_k w_k,    w_k >= 0.

    The second term makes them sum to 1 at the maximum, so no equality constraint is needed.
    """
    count, models = elpd.shape
    densities = np.exp(elpd - elpd.max(axis=1, keepdims=True))
    # At the maximum no mixed density is below 1 / count. Under half of that the logarithm goes on
    # along its tangent, so that a step to the boundary meets no infinity.
    floor = 0.5 / count

    def loss(weights: Floats) -> tuple[float, Floats]:
        mixed = densities @ weights
        floored = np.maximum(mixed, floor)
        score = np.mean(np.log(floored) + (mixed - floored) / floor)
        return weights.sum() - score, 1 - (1 / floored) @ densities / count

    weights = optimize.minimize(
        loss,
        np.full(models, 1 / models),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * models,
        options={"ftol": 0, "gtol": 1e-10, "maxls": 100},
    ).x
    return np.asarray(weights / weights.sum())
