"""Randomised quantile residuals (Dunn and Smyth 1996)."""

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers
from bayeszi.results.batches import map_batches
from bayeszi.target.specification import Specification


def predictive_cdf(
    specification: Specification, values: Floats, rows: Integers
) -> tuple[Floats, Floats]:
    """P(Y < y) and P(Y <= y), for an observation at each of these distinct rows."""
    family, data = specification.family, specification.sample.observations
    distinct, places = np.unique(rows, return_inverse=True)

    def average(batch: slice) -> Floats:
        outcome = specification.outcome(values, data.predictors.take(distinct[batch]))
        y = data.y[distinct[batch]]
        upto = below = outcome.cdf(y).mean(axis=0)
        if family.is_discrete:
            below = upto - np.exp(outcome.log_density(y)).mean(axis=0)
        elif family.has_zero_part:
            below = upto * (y > 0)
        return np.c_[below, upto].clip(0, 1)

    parts = map_batches(average, distinct.size, len(values), "Computing residuals")
    below, upto = np.vstack(parts)[places].T
    return below, upto


def quantile_residuals(below: Floats, upto: Floats, rng: np.random.Generator) -> Floats:
    level = below + rng.random(below.size) * (upto - below)
    return special.ndtri(level.clip(1e-15, 1 - 1e-15))
