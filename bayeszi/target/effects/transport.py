"""The compiled transport from coordinates z to effects u, with the log prior and its gradient.

With Q = H + P = L D L' for a unit triangle L, it is u = L'^-1 (D^-1 L^-1 r + D^(-1/2) z), and the
log Jacobian is -sum(log D) / 2. The gradient runs these steps in reverse. The package's docstring
names the symbols.

If the quadratic is exact, the effects can be integrated out instead. Up to a constant, the log
integral is the log density at u = 0, plus the log Jacobian, plus r'Q^-1 r / 2.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Records
from bayeszi.priors.transforms.contract import Context
from bayeszi.runtime.jit import call_at, compiled, reduction, routine, spliced
from bayeszi.runtime.loops import add_dots, add_rows, add_scaled, copy, dot, fill
from bayeszi.runtime.records import record_type
from bayeszi.runtime.structs import Struct
from bayeszi.runtime.vectormath import log
from bayeszi.target.effects import cholesky, population
from bayeszi.target.effects.cholesky import Pattern


class Dispersion(NamedTuple):
    """How a predictor's H and r depend on another parameter, such as a residual sd.

    Both are divided by the variance of an observation on the link scale. Relative to its value
    where the quadratic was taken, that variance is modelled as

        1 - share + share exp(exponent (linked[entry] - anchor))

    For a normal it is sigma^2, so the share is 1 and the exponent 2. For the log mean of a negative
    binomial it is 1 / mu + 1 / alpha, of which only a share depends on alpha.
    """

    entry: int = 0
    exponent: float = 0.0
    share: float = 0.0
    anchor: float = 0.0
    """The entry's value, on the link scale, at which the quadratic was taken."""

    def weight(self, linked: Floats) -> float:
        """Give the factor by which H and r are multiplied at these linked parameters."""
        ratio = np.exp(self.exponent * (linked[self.entry] - self.anchor))
        return float(1 / (1 - self.share + self.share * ratio))


PREDICTOR = record_type(
    first=int,  # its columns of Q
    end=int,
    coefficients=int,  # where they begin in `linked`
    width=int,  # how many there are
    potential=int,  # where r at coefficients of 0 begins in `numbers`; its slope in each follows
    **Dispersion.__annotations__,
)
_UNWEIGHTED, _POTENTIAL, _SCALE, _NOISE, _EFFECTS = range(5)
_D_POTENTIAL, _D_EFFECTS, _SCRATCH, _VECTORS = range(5, 9)


class Transport(Struct):
    """The tables of the transport, with effects in the pattern's order of elimination.

    The effects come last in a point and in `linked`.
    """

    pattern: Pattern
    predictors: Records
    covariances: Records
    curvature: Floats
    """The matrix H, as entries of the pattern."""
    indices: Integers
    numbers: Floats
    """The records of the predictors and covariances point into this array and into `indices`."""
    precisions: Floats
    """The first row of `Workspace.precisions`, as it stays where R has no parameters."""

    @classmethod
    def empty(cls) -> "Transport":
        """Give tables of the same types for a model without effects."""
        pattern, numbers = Pattern.empty(), np.zeros(0)
        predictors, covariances = np.zeros(0, PREDICTOR), np.zeros(0, population.COVARIANCE)
        return cls(pattern, predictors, covariances, numbers, pattern.rows, numbers, numbers)


class Workspace(Struct):
    """The results that the forward pass leaves for the backward one, for a single thread."""

    matrices: Floats
    """The factor of Q, and the gradient in it."""
    vectors: Floats
    block_matrices: Floats
    """The scratch matrices of each `population.Block`."""
    precisions: Floats
    """The elements of every block's R, as `population.Block` describes."""

    @classmethod
    def of(cls, transport: Transport) -> "Workspace":
        blocks = transport.covariances
        width, thetas = blocks["width"].max(initial=0), blocks["thetas"].max(initial=0)
        return cls(
            matrices=np.zeros((2, transport.curvature.size)),
            vectors=np.zeros((_VECTORS, transport.pattern.order.size)),
            block_matrices=np.zeros((blocks.size, population.MATRICES, width, width)),
            precisions=np.tile(transport.precisions, (1 + thetas, 1)),
        )


@spliced
def _block(transport: Transport, work: Workspace, c: int) -> population.Block:
    return population.Block(
        record=transport.covariances[c],
        indices=transport.indices,
        numbers=transport.numbers,
        matrices=work.block_matrices[c],
        precisions=work.precisions,
        scratch=work.vectors[_SCRATCH],
    )


@routine
def _weight(predictor: Any, linked: Floats) -> float:
    """Give the factor by which a predictor's `Dispersion` multiplies H and r."""
    log_ratio = predictor["exponent"] * (linked[predictor["entry"]] - predictor["anchor"])
    return 1 / (1 - predictor["share"] + predictor["share"] * math.exp(log_ratio))


@routine
def _factorise(transport: Transport, work: Workspace, linked: Floats) -> None:
    """Form Q = H + P and r at these parameters, factorise Q, and keep L^-1 r and D^(-1/2)."""
    pattern, matrix, scales = transport.pattern, work.matrices[0], work.vectors[_SCALE]
    fill(matrix, 0.0)
    for p in range(transport.predictors.size):
        predictor = transport.predictors[p]
        weight, first, end = _weight(predictor, linked), predictor["first"], predictor["end"]
        entries = slice(pattern.starts[first], pattern.starts[end])
        add_scaled(matrix[entries], weight, transport.curvature[entries])
        potential, weighted = work.vectors[_UNWEIGHTED, first:end], work.vectors[_POTENTIAL, first:]
        given = transport.numbers[predictor["potential"] :]
        copy(potential, given)
        coefficients = linked[predictor["coefficients"] :][: predictor["width"]]
        add_rows(potential, coefficients, given[end - first :])
        for j in range(potential.size):
            weighted[j] = weight * potential[j]
    for c in range(transport.covariances.size):
        population.add_precision(_block(transport, work, c), linked, matrix)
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
def _substitute(pattern: Pattern, work: Workspace, z: Floats, effects: Floats) -> None:
    """Turn the coordinates z into the effects, once Q is factorised."""
    order, noise, solution = pattern.order, work.vectors[_NOISE], work.vectors[_EFFECTS]
    for j in range(order.size):
        solution[j] = noise[j] = z[order[j]] * work.vectors[_SCALE, j]
    cholesky.substitute(pattern, work.matrices[0], work.vectors[_POTENTIAL], solution)
    for j in range(order.size):
        effects[order[j]] = solution[j]


@routine
def _substitute_backwards(pattern: Pattern, work: Workspace, given: Floats, d_z: Floats) -> None:
    """Pass the `given` gradient in the effects on to z, and with the Jacobian's to the factor."""
    order, vectors = pattern.order, work.vectors
    factor, d_matrix = work.matrices[0], work.matrices[1]
    effects, d_effects, d_potential = vectors[_EFFECTS], vectors[_D_EFFECTS], vectors[_D_POTENTIAL]
    for j in range(order.size):
        d_effects[j] = given[order[j]]
    cholesky.substitute_backwards(pattern, factor, effects, d_effects, d_matrix, d_potential)
    for j in range(order.size):
        d_z[order[j]] = d_effects[j] * vectors[_SCALE, j]
        # D divides the mean, and its root divides the noise and the Jacobian.
        d_log_pivot = d_effects[j] * (vectors[_NOISE, j] / 2 - effects[j]) - 0.5
        d_matrix[pattern.starts[j]] = d_log_pivot * factor[pattern.starts[j]]


@routine
def _integrate(pattern: Pattern, work: Workspace) -> float:
    """Give r'Q^-1 r / 2, and pass its gradient and the Jacobian's to the factor.

    With v = L^-1 r, it is the sum of v^2 / (2 D).
    """
    potential, d_potential = work.vectors[_POTENTIAL], work.vectors[_D_POTENTIAL]
    factor, d_matrix = work.matrices[0], work.matrices[1]
    fill(d_matrix, 0.0)
    for j in range(potential.size):
        inverse = factor[pattern.starts[j]]
        mean = d_potential[j] = potential[j] * inverse
        d_matrix[pattern.starts[j]] = -(mean * mean + inverse) / 2
    return dot(potential, d_potential) / 2


@routine
def _factorise_backwards(
    transport: Transport, work: Workspace, linked: Floats, d_linked: Floats
) -> None:
    """Pass the gradient in the factor on to all that Q and r depend on."""
    vectors, factor, d_matrix = work.vectors, work.matrices[0], work.matrices[1]
    potential, d_potential = vectors[_POTENTIAL], vectors[_D_POTENTIAL]
    cholesky.eliminate_backwards(transport.pattern, factor, potential, d_matrix, d_potential)
    for c in range(transport.covariances.size):
        population.precision_backwards(_block(transport, work, c), linked, d_matrix, d_linked)
    for p in range(transport.predictors.size):
        _predictor_backwards(transport, transport.predictors[p], work, linked, d_linked)


@routine
def _predictor_backwards(
    transport: Transport, predictor: Any, work: Workspace, linked: Floats, d_linked: Floats
) -> None:
    """Pass the gradient in r and H on to a predictor's coefficients and to its dispersion."""
    weight, first, end = _weight(predictor, linked), predictor["first"], predictor["end"]
    d_potential = work.vectors[_D_POTENTIAL, first:end]
    for j in range(d_potential.size):
        d_potential[j] *= weight
    given = transport.numbers[predictor["potential"] :]
    d_coefficients = d_linked[predictor["coefficients"] :][: predictor["width"]]
    add_dots(d_coefficients, given[end - first :], d_potential)
    if predictor["exponent"]:
        entries = slice(transport.pattern.starts[first], transport.pattern.starts[end])
        d_log_weight = weight * dot(work.matrices[1][entries], transport.curvature[entries])
        d_log_weight += dot(d_potential, work.vectors[_UNWEIGHTED, first:])
        share = 1 - (1 - predictor["share"]) * weight
        d_linked[predictor["entry"]] -= predictor["exponent"] * share * d_log_weight


def run(context: Context, transport: Transport, work: Workspace) -> None:
    """Run the effects' map forwards or backwards, as `Context` describes.

    Its table holds one number, which says whether the effects are integrated out.
    """
    point, linked, d_linked = context.point, context.linked, context.d_linked
    pattern, first, is_integrated = transport.pattern, context.first, context.table[0]
    first_z = point.size - pattern.order.size
    if not context.backwards:
        _factorise(transport, work, linked)
        if is_integrated:
            fill(linked[first:], 0.0)
        else:
            _substitute(pattern, work, point[first_z:], linked[first:])
        return
    log_density = _log_jacobian(work)
    for c in range(transport.covariances.size):
        block = _block(transport, work, c)
        log_density += population.log_normaliser(block)
        log_density += 0.0 if is_integrated else population.log_kernel(block, linked, d_linked)
    if is_integrated:
        log_density += _integrate(pattern, work)
    else:
        _substitute_backwards(pattern, work, d_linked[first:], context.gradient[first_z:])
    _factorise_backwards(transport, work, linked, d_linked)
    context.log_prior[0] += log_density


@compiled
def map_rows(
    address: int,
    context: Context,
    transport: Transport,
    work: Workspace,
    rows: Floats,
    log_jacobians: Floats,
) -> None:
    """In each row of linked parameters, replace z by the effects.

    If `log_jacobians` is not empty, do the reverse, and fill it. `address` is that of
    `run`, and the context has one scratch vector as its point and its linked parameters.
    """
    pattern, order, factor = transport.pattern, transport.pattern.order, work.matrices[0]
    effects, potential = work.vectors[_EFFECTS], work.vectors[_POTENTIAL]
    for i in range(len(rows)):
        copy(context.linked, rows[i])
        call_at(address, (context, transport, work))
        row = rows[i, context.first :]
        if not log_jacobians.size:
            copy(row, context.linked[context.first :])
            continue
        log_jacobians[i] = _log_jacobian(work)
        for j in range(order.size):
            effects[j] = row[order[j]]
        for j in range(order.size):
            mean = cholesky.conditional_mean(pattern, factor, potential, effects, j)
            row[order[j]] = (effects[j] - mean) / work.vectors[_SCALE, j]
