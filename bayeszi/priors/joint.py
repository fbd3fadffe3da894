"""The prior of all parameters together, on the scale on which they are reported."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from bayeszi.arrays import Floats, Tensor
from bayeszi.errors import BayesziError
from bayeszi.priors.column_covariances import COR, SIGMA, InverseWishart
from bayeszi.priors.correlations import beta_shapes, from_partials, log_normalisers, to_partials
from bayeszi.priors.domains import REAL
from bayeszi.priors.parameters import Covariance, Layout, Parameter, Population
from bayeszi.priors.relabelling import Relabelling
from bayeszi.priors.tilts import apply_tilts, shifts

_TINY, _NEARLY_ONE = np.finfo(float).tiny, 1 - 1e-12


def draw_prior(layout: Layout, count: int, rng: np.random.Generator) -> Floats:
    """Independent draws, shaped (count, labels), with components in the posterior's order."""
    joint = {}
    if wishart := inverse_wishart(layout):
        joint[SIGMA], joint[COR] = wishart.draw(count, rng)
    values = np.hstack(
        [joint[p.name] if p.name in joint else draw_parameter(p, count, rng) for p in layout]
    )
    parts = layout.split(values)
    for each, population in layout.populations:
        parts[each.name][:] = coloured(population, parts, parts[each.name])
    for each in layout:
        if each.is_tilted:
            apply_tilts(each, layout, values, 1.0)
    return Relabelling(layout).sorted(values)


def inverse_wishart(layout: Layout) -> InverseWishart | None:
    """The prior of the sds and correlations of a mixture's columns, if they have any."""
    return InverseWishart.of(layout.columns, layout[SIGMA].priors) if layout.columns else None


def coloured(population: Population, parts: Mapping[str, Floats], z: Floats) -> Floats:
    """Effects from standard normal draws, given the other parameters' values by name."""
    blocks = (
        population.root(own, parts) @ z[..., own.effects].reshape(-1, own.width, own.levels)
        for own in population.covariances
    )
    return np.concatenate([each.reshape(*z.shape[:-1], -1) for each in blocks], axis=-1)


def draw_parameter(parameter: Parameter, count: int, rng: np.random.Generator) -> Floats:
    if parameter.population:  # in units of their sd
        return rng.standard_normal((count, parameter.size))
    if parameter.matrices:
        return np.hstack([_draw_lkj(parameter, each, count, rng) for each in parameter.matrices])
    if parameter.flat.any():
        raise BayesziError(
            f"The prior of {parameter.name} is flat, so nothing can be drawn from it. "
            "Give it a proper prior, or give the parameters' values."
        )
    if parameter.priors[0].name == "dirichlet":
        values = rng.dirichlet([prior.arguments[0] for prior in parameter.priors], count)
    else:
        values = np.stack([each.draw(parameter.domain, count, rng) for each in parameter.priors], 1)
    if parameter.prior_basis is not None:
        is_mixed = np.any(parameter.prior_basis != np.eye(parameter.size), axis=1) & parameter.free
        values = np.where(is_mixed, np.linalg.solve(parameter.prior_basis, values.T).T, values)
    # Vague priors on positive numbers yield draws that round to zero.
    return values if parameter.domain == REAL else values.clip(min=_TINY)


def _draw_lkj(
    parameter: Parameter, matrix: Covariance, count: int, rng: np.random.Generator
) -> Floats:
    shapes = beta_shapes(_eta(parameter, matrix), matrix.width)
    partials = 2 * rng.beta(shapes, shapes, (count, shapes.size)) - 1
    return np.asarray(from_partials(partials.clip(-_NEARLY_ONE, _NEARLY_ONE), matrix.width))


def _eta(parameter: Parameter, matrix: Covariance) -> float:
    return parameter.priors[matrix.first_correlation].arguments[0]


def log_lkj(parameter: Parameter, values: Tensor, xp: Any = np) -> Tensor:
    """Terms that add up to (eta - 1) log det R, normalised: det R is the product of 1 - t^2."""
    terms = []
    for matrix in parameter.matrices:
        eta, width = _eta(parameter, matrix), matrix.width
        partials = to_partials(values[..., matrix.correlations], width, xp)
        terms.append(
            np.float64(eta - 1) * xp.log1p(-(partials**2))
            - log_normalisers(beta_shapes(eta, width))
        )
    return xp.concatenate(terms, axis=-1)


def log_population(
    population: Population, parts: Mapping[str, Tensor], effects: Tensor, xp: Any = np
) -> Tensor:
    """The log density of each effect, given those before it in its group."""
    terms = []
    for own in population.covariances:
        root, z = population.root(own, parts, xp), list[Tensor]()
        for k, effect in enumerate(own.by_row(effects)):
            rest = effect - sum(root[..., k, m, None] * z[m] for m in range(k))
            z.append(rest / (sd := root[..., k, k, None]))
            terms.append(-(z[k] ** 2) / 2 - xp.log(sd) - np.log(2 * np.pi) / 2)
    return xp.concatenate(terms, axis=-1)


def log_prior(layout: Layout, values: Floats) -> Floats:
    """Terms, one for each label, that add up to the log prior density."""
    tilted, values = [each for each in layout if each.is_tilted], np.array(values)
    for each in tilted:
        apply_tilts(each, layout, values, -1.0)
    parts = layout.split(values)
    terms = {p.name: _log_terms(p, parts[p.name]) for p in layout if not p.population}
    if wishart := inverse_wishart(layout):
        log_inflations = wishart.columns.log_inflations(parts[COR])
        terms[SIGMA] = wishart.log_density_of_sds(parts[SIGMA], log_inflations)
        terms[COR] = wishart.log_density_of_correlations(parts[COR])
    for each in tilted:
        if each.domain != REAL:  # the Jacobian of scaling
            terms[each.name] -= shifts(each, layout, values)
    for each, population in layout.populations:
        terms[each.name] = log_population(population, parts, parts[each.name])
    return np.concatenate([terms[each.name] for each in layout], axis=-1)


def _log_terms(parameter: Parameter, values: Floats) -> Floats:
    if parameter.matrices:
        return np.asarray(log_lkj(parameter, values))
    if parameter.priors[0].name == "dirichlet":
        a = np.array([prior.arguments[0] for prior in parameter.priors])
        return special.xlogy(a - 1, values) - special.gammaln(a) + special.gammaln(a.sum()) / a.size
    if parameter.prior_basis is not None:
        values = values @ parameter.prior_basis.T
    pairs = zip(parameter.priors, np.moveaxis(values, -1, 0), strict=True)
    terms = np.stack([prior.log_density(x, parameter.domain) for prior, x in pairs], axis=-1)
    return terms + log_basis_volumes(parameter)


def log_basis_volumes(parameter: Parameter) -> Floats:
    """The log determinant of `prior_basis`, spread over the free entries."""
    if not (parameter.by_component and parameter.has_correlated_contrasts):
        return np.zeros(parameter.size)
    log_volume = np.linalg.slogdet(parameter.by_component.contrast_root())[1]
    return np.asarray(-log_volume / parameter.size * parameter.free)
