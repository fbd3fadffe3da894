"""Ask the likelihood about a prior that is so tight that the draws show nothing but the prior.

The number that the prior is about is moved by itself, further and further in both directions. If
the likelihood gains more than chance allows, the data conflict with the prior.
"""

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.priors.parameters import Parameter
from bayeszi.results.batches import batches
from bayeszi.target.specification import Specification

_COARSE_STEPS, _FINE_STEPS = np.r_[-(3.0 ** np.arange(8, 0, -1)), 0, 3.0 ** np.arange(1, 9)], 12
"""Steps are in posterior sds. The fine ones lie between the neighbours of the best coarse one."""


def likelihood_objects(
    specification: Specification, values: Floats, parameter: Parameter, entry: int, level: float
) -> bool:
    """Test one entry's prior by the likelihood ratio, at this level of significance."""
    coarse, freedom = _log_likelihoods(specification, values, parameter, entry, _COARSE_STEPS)
    best = int(np.clip(coarse.argmax(), 1, coarse.size - 2))
    steps = np.linspace(_COARSE_STEPS[best - 1], _COARSE_STEPS[best + 1], _FINE_STEPS)
    fine, _ = _log_likelihoods(specification, values, parameter, entry, steps)
    gain = max(coarse.max(), fine.max()) - coarse[coarse.size // 2]
    return bool(special.chdtrc(freedom, 2 * gain) < level)


def _log_likelihoods(
    specification: Specification, values: Floats, parameter: Parameter, entry: int, steps: Floats
) -> tuple[Floats, int]:
    """Give the log-likelihood after each step, and the degrees of freedom of a gain in it."""
    layout = specification.layout
    # A mixture's mean can lie between its modes.
    centre = values[0] if specification.family.components else values.mean(axis=0)
    probes = np.tile(centre, (steps.size, 1))
    parts, draws = layout.split(probes), layout.split(values)[parameter.name]
    moved, freedom = parts[parameter.name], 1
    if (basis := parameter.prior_basis) is not None:
        moved += np.outer(steps * np.std(draws @ basis[entry]), np.linalg.inv(basis)[:, entry])
    else:
        before, sd = moved[0, entry], parameter.link(draws[:, entry]).std()
        moved[:, entry] = parameter.unlink(parameter.link(before) + steps * sd)
        for effects in _effects_with_sd(specification, parts, parameter, entry):
            effects *= moved[:, entry, None] / before
            freedom = effects.shape[1]  # which could each gain a little by chance
    pieces = batches(len(probes), len(specification.sample.observations.y))
    found = np.concatenate([specification.total_log_likelihood(probes[x]) for x in pieces])
    return np.where(np.isfinite(found), found, -np.inf), freedom


def _effects_with_sd(
    specification: Specification, parts: dict[str, Floats], parameter: Parameter, entry: int
) -> list[Floats]:
    """Give views of the effects whose sd this entry is: the likelihood knows it only by them."""
    return [
        term.by_row(parts[each.name])[entry - term.first_sd]
        for each, population in specification.layout.populations
        for term in population.covariances
        if population.sd == parameter.name and term.sds.start <= entry < term.sds.stop
    ]
