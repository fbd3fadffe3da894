"""The prior of all parameters together, on the scale on which they are reported."""

import numpy as np
from scipy import special

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError
from bayeszi.priors.intervals import REAL
from bayeszi.priors.parameters import Layout, Parameter
from bayeszi.priors.relabelling import Relabelling
from bayeszi.priors.tilts import apply_tilts, shifts

_TINY = np.finfo(float).tiny


def draw_prior(layout: Layout, count: int, rng: np.random.Generator) -> Floats:
    """Independent draws, shaped (count, labels), with components in the posterior's order."""
    values = np.hstack([draw_parameter(each, count, rng) for each in layout])
    for each, population in layout.group_effects:
        values[:, layout.slices[each.name]] *= layout.population_sds(population, values)
    for each in layout:
        if each.is_tilted:
            apply_tilts(each, layout, values, 1.0)
    return Relabelling(layout).sorted(values)


def draw_parameter(parameter: Parameter, count: int, rng: np.random.Generator) -> Floats:
    if parameter.population:  # in units of their sd
        return rng.standard_normal((count, parameter.size))
    if parameter.flat.any():
        raise BayesziError(
            f"The prior of {parameter.name} is flat, so nothing can be drawn from it. "
            "Give it a proper prior, or give the parameters' values."
        )
    if parameter.priors[0].name == "dirichlet":
        values = rng.dirichlet([prior.arguments[0] for prior in parameter.priors], count)
    else:
        values = np.stack([each.draw(parameter.domain, count, rng) for each in parameter.priors], 1)
    if parameter.priors[0].at_centre and parameter.means is not None:
        values[:, 0] -= values @ parameter.means
    # Vague priors on positive numbers yield draws that round to zero.
    return values if parameter.domain == REAL else values.clip(min=_TINY)


def log_prior(layout: Layout, values: Floats) -> Floats:
    """Terms, one for each label, that add up to the log prior density."""
    tilted, values = [each for each in layout if each.is_tilted], np.array(values)
    for each in tilted:
        apply_tilts(each, layout, values, -1.0)
    parts = layout.split(values)
    terms = {p.name: _log_terms(p, parts[p.name]) for p in layout if not p.population}
    for each in tilted:
        if each.domain != REAL:  # the Jacobian of scaling
            terms[each.name] -= shifts(each, layout, values)
    for each, population in layout.group_effects:
        sd = layout.population_sds(population, values)
        terms[each.name] = -((parts[each.name] / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))
    return np.concatenate([terms[each.name] for each in layout], axis=-1)


def _log_terms(parameter: Parameter, values: Floats) -> Floats:
    if parameter.priors[0].name == "dirichlet":
        a = np.array([prior.arguments[0] for prior in parameter.priors])
        return special.xlogy(a - 1, values) - special.gammaln(a) + special.gammaln(a.sum()) / a.size
    entries = list(np.moveaxis(values, -1, 0))
    if parameter.priors[0].at_centre:
        entries[0] = entries[0] + values @ parameter.means
    pairs = zip(parameter.priors, entries, strict=True)
    return np.stack([prior.log_density(x, parameter.domain) for prior, x in pairs], axis=-1)
