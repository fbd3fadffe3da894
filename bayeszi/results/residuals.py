"""Randomised quantile residuals (Dunn and Smyth 1996).

Each observation is mapped through its predictive distribution function, and then through the normal
quantile function. If the model is right the result is standard normal, for any family.
"""

from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Integers, thinned
from bayeszi.results.batches import map_batches
from bayeszi.results.frequencies import checked_observations
from bayeszi.results.posterior import Posterior
from bayeszi.target.specification import Specification

_DRAWS = 200
"""Draws over which the predictive distribution is averaged. More are smoother but slower."""


def follows_its_rows(specification: Specification) -> bool:
    """Tell whether the model is so flexible that a row noticeably affects its own prediction.

    That is taken to hold with any group term or smooth, and otherwise if p^2 > n. With p parameters
    for n observations, residuals shrink by about p / n, and chance explains 1 / sqrt(n).
    """
    layout, count = specification.layout, specification.sample.observations.frequencies.sum()
    return layout.has_penalised_terms or int(layout.free.sum()) ** 2 > count


def residual_draws(posterior: Posterior) -> Floats:
    """Choose the draws against which single observations are judged.

    In a flexible model the posterior average lies too close to the data. A single draw does not:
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
    """Return P(Y < y) and P(Y <= y) for one observation at each of these distinct rows.

    Both are averaged over the draws in `values`. They differ only where y has a point mass.
    """
    family, data = specification.family, specification.sample.observations
    distinct, places = np.unique(rows, return_inverse=True)
    linked = specification.layout.linked(values)

    def average(batch: slice) -> Floats:
        outcome = family.given_other_rows(linked, data, distinct[batch])
        y = data.y[distinct[batch]]
        upto = below = outcome.cdf(y).mean(axis=0)
        if (has_mass := family.support.has_mass(y)).any():
            below = upto - np.where(has_mass, np.exp(outcome.log_density(y)).mean(axis=0), 0.0)
        return np.c_[below, upto].clip(0, 1)

    parts = map_batches(average, distinct.size, len(values), "Computing residuals")
    below, upto = np.vstack(parts)[places].T
    return below, upto


def quantile_residuals(below: Floats, upto: Floats, rng: np.random.Generator) -> Floats:
    """Draw a level uniformly between P(Y < y) and P(Y <= y), and return its normal quantile."""
    level = below + rng.random(below.size) * (upto - below)
    return special.ndtri(level.clip(1e-15, 1 - 1e-15))


def sequential_residuals(posterior: Posterior) -> Floats:
    """Return residuals of a model with several responses, shaped (responses, observations).

    Each is that of one response given those before it (Rosenblatt 1952), so they are independent
    standard normals if the model is right.
    """
    specification, values = posterior.specification, residual_draws(posterior)
    data, linked = specification.sample.observations, specification.layout.linked(values)

    def average(batch: slice) -> Floats:
        outcome: Any = specification.family.given_other_rows(linked, data, batch)
        return np.asarray(outcome.sequential_cdf(data.y[batch]).mean(axis=1))

    width = len(values) * len(specification.margins)
    levels = np.hstack(map_batches(average, len(data.y), width, "Computing residuals"))
    _, rows = checked_observations(specification.sample)
    return special.ndtri(levels[:, rows].clip(1e-15, 1 - 1e-15))
