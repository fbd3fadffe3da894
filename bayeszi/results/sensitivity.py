"""Measure how much each estimate depends on the priors, by power scaling.

The method is that of Kallioinen, Paananen, Buerkner and Vehtari (2023). The prior, or the
likelihood, is raised to a power near 1 by reweighting the draws. A parameter's sensitivity is how
far its marginal then moves, in cumulative Jensen-Shannon distance, per doubling of the power. The
population distribution of group effects or splines is part of the model, and is not scaled.
"""

from contextlib import suppress

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError
from bayeszi.priors.joint import log_prior
from bayeszi.results.batches import map_batches
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior

THRESHOLD = 0.05
"""The sensitivity from which a parameter is flagged, as the method's authors suggest."""
OK, CONFLICT, WEAK = "ok", "prior and data may conflict", "weak data, so the prior decides"
_POWERS = 0.99, 1.01
_FEWEST_DRAWS = 50


def sensitivity(posterior: Posterior) -> pd.DataFrame:
    """Tabulate each parameter's sensitivity to the prior and to the likelihood, and diagnose it.

    Sensitivity to both suggests a conflict. Sensitivity to the prior alone suggests weak data.
    """
    prior = to_prior(posterior)
    likelihood = _sensitivities(posterior, _log_likelihood(posterior))
    diagnosis = np.select([prior < THRESHOLD, likelihood < THRESHOLD], [OK, WEAK], CONFLICT)
    return HeadedTable.of(
        pd.DataFrame({"prior": prior, "likelihood": likelihood, "diagnosis": diagnosis}),
        "How far each posterior moves when the priors, or the likelihood, count for more or less",
        f"From {THRESHOLD} under prior, an estimate leans on the priors",
    )


def to_prior(posterior: Posterior) -> pd.Series:
    """Return the sensitivities to the prior alone, which are cheap as they need no likelihood."""
    layout, values = posterior.specification.layout, posterior.values
    if len(values) < _FEWEST_DRAWS:
        raise BayesziError(
            f"Power scaling needs at least {_FEWEST_DRAWS} draws. Fit again with more."
        )
    is_scaled = _is_top_level(posterior)

    def total(draws: slice) -> Floats:
        return np.asarray(log_prior(layout, values[draws])[:, is_scaled].sum(axis=1))

    totals = map_batches(total, len(values), values.shape[1], "Scaling the priors")
    return _sensitivities(posterior, np.concatenate(totals))


def _is_top_level(posterior: Posterior) -> Floats:
    """Mark the free parameters other than group effects and spline coefficients."""
    layout = posterior.specification.layout
    return np.concatenate([each.free & (each.population is None) for each in layout])


def _log_likelihood(posterior: Posterior) -> Floats:
    specification, values = posterior.specification, posterior.values
    totals = map_batches(
        lambda draws: specification.total_log_likelihood(values[draws]),
        len(values),
        len(specification.sample.observations.y),
        "Scaling the likelihood",
    )
    return np.concatenate(totals)


def _sensitivities(posterior: Posterior, log_density: Floats) -> pd.Series:
    """Return each top-level parameter's sensitivity to scaling this log density of the draws."""
    places = np.flatnonzero(_is_top_level(posterior))
    result = pd.Series(0.0, [posterior.specification.layout.labels[i] for i in places])
    if not np.isfinite(log_density).all():
        raise BayesziError(
            "Some draws lie where a prior or the likelihood is 0 or infinite, so that power "
            "scaling has no weights. Give priors that keep off the boundary."
        )
    if np.ptp(log_density) > 1e-9:  # flat and uniform priors stay as they are at any power
        lower, upper = (_weights(log_density, power)[None] for power in _POWERS)
        for k, draws in enumerate(posterior.values[:, places].T):
            if np.ptp(draws):
                result.iloc[k] = array_stats.power_scale_sense(draws[None], lower, upper, *_POWERS)
    return result


def _weights(log_density: Floats, power: float) -> Floats:
    """Return the Pareto-smoothed importance weights that raise a density to `power`."""
    log_weights = (power - 1) * log_density
    with suppress(ValueError):  # a tail of equal weights cannot be smoothed, and need not be
        log_weights = array_stats.power_scale_lw(log_density, power)
    return np.asarray(special.softmax(log_weights))
