"""Stacking of predictive distributions (Yao, Vehtari, Simpson and Gelman 2018).

ArviZ's underflows where every model finds an observation unlikely, and then gives equal weights.
"""

import numpy as np
from scipy import optimize

from bayeszi.arrays import Floats


def stacking_weights(elpd: Floats) -> Floats:
    """The mixture of models with the best mean log score. `elpd` is (observations, models).

    Subtracting the sum of the weights from the score makes them sum to 1 at the maximum, which
    leaves only bounds to keep.
    """
    count, models = elpd.shape
    densities = np.exp(elpd - elpd.max(axis=1, keepdims=True))
    # At the maximum no mixed density is below 1 / count. Under half of that the logarithm goes on
    # along its tangent, so that a step to the boundary meets no infinity.
    floor = 0.5 / count

    def loss(weights: Floats) -> tuple[float, Floats]:
        mixed = densities @ weights
        held = np.maximum(mixed, floor)
        score = np.mean(np.log(held) + (mixed - held) / floor)
        return weights.sum() - score, 1 - (1 / held) @ densities / count

    weights = optimize.minimize(
        loss,
        np.full(models, 1 / models),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * models,
        options={"ftol": 0, "gtol": 1e-10, "maxls": 100},
    ).x
    return np.asarray(weights / weights.sum())
