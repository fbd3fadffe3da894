"""Randomised quantile residuals (Dunn and Smyth 1996)."""

from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers, thinned
from bayeszi.results.batches import map_batches
from bayeszi.results.frequencies import checked_observations
from bayeszi.results.posterior import Posterior
from bayeszi.target.specification import Specification

_DRAWS = 200


def follows_its_rows(specification: Specification) -> bool:
    """Whether a row can have a sizeable say in its own prediction.

    With p parameters for n rows, residuals shrink by about p / n, and chance explains 1 / sqrt(n).
    """
    layout, count = specification.layout, specification.sample.observations.frequencies.sum()
    return layout.has_penalised_terms or int(layout.free.sum()) ** 2 > count


def residual_draws(posterior: Posterior) -> Floats:
    """The draws against which single observations are judged.

    An average over the posterior lies too close to the rows that shaped it. One draw does not:
    under the model, it and the data have the joint distribution of the true parameters and the
    data, whatever the size and nesting of the groups (Johnson 2007, "Bayesian model assessment
    using pivotal quantities").
    """
    if follows_its_rows(posterior.specification):
        return posterior.values[-1:]
    return thinned(posterior.values, _DRAWS)


def predictive_cdf(
    specification: Specification, values: Floats, rows: Integers
) -> tuple[Floats, Floats]:
    """P(Y < y) and P(Y <= y), for an observation at each of these distinct rows."""
    family, data = specification.family, specification.sample.observations
    distinct, places = np.unique(rows, return_inverse=True)
    linked = specification.layout.linked(values)

    def average(batch: slice) -> Floats:
        outcome = family.given_other_rows(linked, data, distinct[batch])
        y = data.y[distinct[batch]]
        upto = below = outcome.cdf(y).mean(axis=0)
        if (has_mass := family.has_mass(y)).any():
            below = upto - np.where(has_mass, np.exp(outcome.log_density(y)).mean(axis=0), 0.0)
        return np.c_[below, upto].clip(0, 1)

    parts = map_batches(average, distinct.size, len(values), "Computing residuals")
    below, upto = np.vstack(parts)[places].T
    return below, upto


def quantile_residuals(below: Floats, upto: Floats, rng: np.random.Generator) -> Floats:
    level = below + rng.random(below.size) * (upto - below)
    return special.ndtri(level.clip(1e-15, 1 - 1e-15))


def sequential_residuals(posterior: Posterior) -> Floats:
    """For several responses, a row each: independent normals if the model is right.

    Each is that of one response given those before it (Rosenblatt 1952).
    """
    specification, values = posterior.specification, residual_draws(posterior)
    data, linked = specification.sample.observations, specification.layout.linked(values)

    def average(batch: slice) -> Floats:
        blend: Any = specification.family.given_other_rows(linked, data, batch)
        return np.asarray(blend.sequential_cdf(data.y[batch]).mean(axis=1))

    levels = map_batches(average, len(data.y), len(values) * data.y.shape[1], "Computing residuals")
    return special.ndtri(np.hstack(levels).clip(1e-15, 1 - 1e-15))[
        :, checked_observations(specification.sample)[1]
    ]
