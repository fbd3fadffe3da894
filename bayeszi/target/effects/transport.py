"""Compiled: from coordinates z to the effects, and on the way back their log prior and gradient."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Records
from bayeszi.runtime.jit import compiled, reduction, routine
from bayeszi.runtime.loops import add_dots, add_rows, add_scaled, copy, dot, fill
from bayeszi.runtime.vectormath import log
from bayeszi.target.effects import cholesky, population
from bayeszi.target.effects.cholesky import Pattern

PREDICTOR = np.dtype(
    [
        *((name, "i8") for name in ("first", "end")),  # of its columns in Q
        *((name, "i8") for name in ("coefficients", "width")),  # in `linked`
        ("potential", "i8"),  # where that begins: r at coefficients of 0, then its slope in each
        ("dispersion", "i8"),  # this and the rest are a `Dispersion`
        *((name, "f8") for name in ("exponent", "share", "anchor")),
    ]
)
_POTENTIAL, _SCALE, _NOISE, _EFFECTS, _D_POTENTIAL, _D_EFFECTS, _VECTORS = range(7)


class Transport(NamedTuple):
    """Effects come last in a point, and in `linked`. Here they are in the pattern's order."""

    pattern: Pattern
    predictors: Records
    covariances: Records
    places: Integers
    curvature: Floats
    """H."""
    potentials: Floats

    @classmethod
    def empty(cls) -> "Transport":
        pattern, numbers = Pattern.empty(), np.zeros(0)
        predictors, covariances = np.zeros(0, PREDICTOR), np.zeros(0, population.COVARIANCE)
        return cls(pattern, predictors, covariances, pattern.rows, numbers, numbers)


class Workspace(NamedTuple):
    """What the way forwards leaves for the way back. Each thread needs its own."""

    matrices: Floats
    """The factor of Q, and the gradient in it."""
    vectors: Floats
    small: Floats

    @classmethod
    def of(cls, transport: Transport) -> "Workspace":
        width = transport.covariances["width"].max(initial=0)
        return cls(
            np.zeros((2, transport.curvature.size)),
            np.zeros((_VECTORS, transport.pattern.order.size)),
            np.zeros((transport.covariances.size, population.MATRICES, width, width)),
        )


@routine
def _weight(predictor: Any, linked: Floats) -> float:
    """By which H and r are multiplied."""
    log_ratio = predictor["exponent"] * (linked[predictor["dispersion"]] - predictor["anchor"])
    return 1 / (1 - predictor["share"] + predictor["share"] * math.exp(log_ratio))


@routine
def _factorise(transport: Transport, work: Workspace, linked: Floats) -> None:
    pattern, matrix, scales = transport.pattern, work.matrices[0], work.vectors[_SCALE]
    fill(matrix, 0.0)
    for p in range(transport.predictors.size):
        own = transport.predictors[p]
        weight, first, end = _weight(own, linked), own["first"], own["end"]
        entries = slice(pattern.starts[first], pattern.starts[end])
        add_scaled(matrix[entries], weight, transport.curvature[entries])
        potential = work.vectors[_POTENTIAL, first:end]
        given = transport.potentials[own["potential"] :]
        copy(potential, given)
        add_rows(potential, linked[own["coefficients"] :][: own["width"]], given[end - first :])
        for j in range(potential.size):
            potential[j] *= weight
    for c in range(transport.covariances.size):
        population.add_precision(
            transport.covariances[c], linked, work.small[c], transport.places, matrix
        )
    cholesky.eliminate(pattern, matrix, work.vectors[_POTENTIAL])
    for j in range(scales.size):
        scales[j] = matrix[pattern.starts[j]]
    for j in range(scales.size):  # apart, so as to be vectorised
        scales[j] = np.sqrt(scales[j])


@reduction
def _log_jacobian(work: Workspace) -> float:
    total, scales = 0.0, work.vectors[_SCALE]
    for j in range(scales.size):
        total += log(scales[j])
    return total


@routine
def _forwards(transport: Transport, work: Workspace, point: Floats, linked: Floats) -> None:
    order, vectors = transport.pattern.order, work.vectors
    z, effects = point[point.size - order.size :], linked[linked.size - order.size :]
    _factorise(transport, work, linked)
    for j in range(order.size):
        vectors[_EFFECTS, j] = vectors[_NOISE, j] = z[order[j]] * vectors[_SCALE, j]
    cholesky.substitute(transport.pattern, work.matrices[0], vectors[_POTENTIAL], vectors[_EFFECTS])
    for j in range(order.size):
        effects[order[j]] = vectors[_EFFECTS, j]


@routine
def _backwards(
    transport: Transport, work: Workspace, linked: Floats, d_linked: Floats, gradient: Floats
) -> float:
    pattern, order, vectors = transport.pattern, transport.pattern.order, work.vectors
    factor, d_matrix = work.matrices[0], work.matrices[1]
    effects, d_effects, d_potential = vectors[_EFFECTS], vectors[_D_EFFECTS], vectors[_D_POTENTIAL]
    log_density = _log_jacobian(work)
    for c in range(transport.covariances.size):
        log_density += population.log_population(
            transport.covariances[c], linked, work.small[c], d_linked
        )
    given, d_z = d_linked[d_linked.size - order.size :], gradient[gradient.size - order.size :]
    for j in range(order.size):
        d_effects[j] = given[order[j]]
    cholesky.substitute_backwards(pattern, factor, effects, d_effects, d_matrix, d_potential)
    for j in range(order.size):
        d_z[order[j]] = d_effects[j] * vectors[_SCALE, j]
        # D divides the mean, and its root divides the noise and the Jacobian.
        d_log_pivot = d_effects[j] * (vectors[_NOISE, j] / 2 - effects[j]) - 0.5
        d_matrix[pattern.starts[j]] = d_log_pivot * factor[pattern.starts[j]]
    cholesky.eliminate_backwards(pattern, factor, vectors[_POTENTIAL], d_matrix, d_potential)
    for c in range(transport.covariances.size):
        population.add_precision_backwards(
            transport.covariances[c], linked, work.small[c], transport.places, d_matrix, d_linked
        )
    for p in range(transport.predictors.size):
        _predictor_backwards(transport, transport.predictors[p], work, linked, d_linked)
    return log_density


@routine
def _predictor_backwards(
    transport: Transport, own: Any, work: Workspace, linked: Floats, d_linked: Floats
) -> None:
    weight, first, end = _weight(own, linked), own["first"], own["end"]
    d_potential = work.vectors[_D_POTENTIAL, first:end]
    for j in range(d_potential.size):
        d_potential[j] *= weight
    given = transport.potentials[own["potential"] :]
    add_dots(d_linked[own["coefficients"] :][: own["width"]], given[end - first :], d_potential)
    if own["exponent"]:
        entries = slice(transport.pattern.starts[first], transport.pattern.starts[end])
        d_log_weight = weight * dot(work.matrices[1][entries], transport.curvature[entries])
        for k in range(own["width"] + 1):
            coefficient = linked[own["coefficients"] + k - 1] if k else 1.0
            d_log_weight += coefficient * dot(d_potential, given[k * (end - first) :])
        share = 1 - (1 - own["share"]) * weight
        d_linked[own["dispersion"]] -= own["exponent"] * share * d_log_weight


def run(
    transport: Transport,
    work: Workspace,
    point: Floats,
    linked: Floats,
    d_linked: Floats,
    gradient: Floats,
    log_prior: Floats,
    backwards: bool,
) -> None:
    """For numba: as a transform's `compiled`, after all of those forwards and before them back."""
    if backwards:
        log_prior[0] += _backwards(transport, work, linked, d_linked, gradient)
    else:
        _forwards(transport, work, point, linked)


@compiled
def to_effects(transport: Transport, work: Workspace, linked: Floats) -> None:
    """In each row, replace z by the effects."""
    for i in range(len(linked)):
        _forwards(transport, work, linked[i], linked[i])


@compiled
def to_coordinates(
    transport: Transport, work: Workspace, linked: Floats, log_jacobians: Floats
) -> None:
    """The inverse."""
    pattern, vectors, order = transport.pattern, work.vectors, transport.pattern.order
    for i in range(len(linked)):
        _factorise(transport, work, linked[i])
        log_jacobians[i], own = _log_jacobian(work), linked[i, linked.shape[1] - order.size :]
        for j in range(order.size):
            vectors[_EFFECTS, j] = own[order[j]]
        for j in range(order.size):
            mean = cholesky.conditional_mean(
                pattern, work.matrices[0], vectors[_POTENTIAL], vectors[_EFFECTS], j
            )
            own[order[j]] = (vectors[_EFFECTS, j] - mean) / vectors[_SCALE, j]
