"""Make, only on request, those groups of a DataTree that grow as rows times draws."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from bayeszi import limits
from bayeszi.arrays import Floats, end_to_end
from bayeszi.priors.joint import draw_prior, log_prior
from bayeszi.results.batches import batches
from bayeszi.results.datatree import SAMPLE_DIMS, parameter_group, response_group
from bayeszi.results.posterior import Posterior
from bayeszi.results.simulation import predictive_draws
from bayeszi.target.specification import OBSERVATION, Specification

Groups = dict[str, xr.Dataset]
PRIOR_DRAWS = 1000


def predictive(
    specification: Specification,
    values: Floats,
    data: Any,
    rng: np.random.Generator,
    new_levels: str = "raise",
) -> xr.DataArray:
    """Simulate responses for values shaped (chains, draws, labels). `row` is the table's index."""
    y, index = predictive_draws(specification, end_to_end(values), data, rng, new_levels)
    simulated = _by_observation(specification, y, values)[specification.observed_name]
    return simulated.assign_coords({"row": (OBSERVATION, index.to_flat_index())})


def _by_observation(specification: Specification, table: Floats, values: Floats) -> xr.Dataset:
    shaped = table.reshape(*values.shape[:2], *table.shape[1:])
    return response_group(specification, shaped, SAMPLE_DIMS)


def _log_likelihood(posterior: Posterior, rng: np.random.Generator) -> Groups:
    specification, values = posterior.specification, posterior.values
    _, rows = specification.sample.each_observation()
    fix = "Use fit.loo(), which does not hold it all at once."
    table = limits.room_for_draws("The pointwise log-likelihood", (len(values), rows.size), fix)
    for batch in batches(rows.size, len(values)):
        table[:, batch] = specification.log_likelihood(values, rows[batch])
    return {"log_likelihood": _by_observation(specification, table, posterior.draws.values)}


def _posterior_predictive(posterior: Posterior, rng: np.random.Generator) -> Groups:
    specification = posterior.specification
    y, _ = predictive_draws(specification, posterior.values, None, rng)
    return {"posterior_predictive": _by_observation(specification, y, posterior.draws.values)}


def _prior(posterior: Posterior, rng: np.random.Generator) -> Groups:
    specification = posterior.specification
    values = draw_prior(specification.layout, PRIOR_DRAWS, rng)
    y, _ = predictive_draws(specification, values, None, rng)
    return {
        "prior": parameter_group(specification.layout, values[None]),
        "prior_predictive": _by_observation(specification, y, values[None]),
    }


def _log_prior(posterior: Posterior, rng: np.random.Generator) -> Groups:
    layout = posterior.specification.layout
    return {"log_prior": parameter_group(layout, log_prior(layout, posterior.draws.values))}


MAKERS: dict[str, Callable[[Posterior, np.random.Generator], Groups]] = {
    "log_likelihood": _log_likelihood,
    "posterior_predictive": _posterior_predictive,
    "prior": _prior,
    "log_prior": _log_prior,
}
