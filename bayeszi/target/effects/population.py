"""The effects' prior in compiled code: its precision, its log density and their gradients.

A block of effects u, shaped (width, levels), has the precision P = T (x) R. R is that of the
levels, from their `LevelCovariance`. T = (C C')^-1 is that of the columns, where row i of the
triangle C is sd[i] times a unit vector made of the partial correlations tanh(y). In `linked`, sds
are logs and correlations are those y.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.priors.level_covariances import PrecisionContext
from bayeszi.runtime.jit import address_of, call_at, routine, spliced
from bayeszi.runtime.loops import add_scaled, dot
from bayeszi.runtime.records import record_type

COVARIANCE = record_type(
    width=int,
    levels=int,
    elements=int,  # how many R has: its diagonal, and then those below it
    thetas=int,  # how many parameters R has
    address=int,  # of R's machine code, if it has parameters
    # The addresses of the functions that only some blocks need:
    fill_columns=int,
    columns_backwards=int,
    fill_levels=int,
    levels_backwards=int,
    # Where these begin in `linked`:
    effects=int,
    sds=int,
    correlations=int,
    # Where these begin in `Block.indices`:
    places=int,  # the entry of Q for each element of P, in the order of `Placed.elements`
    rows=int,  # the two levels of each element of R
    columns=int,
    theta_entries=int,  # the entry of `linked` for each parameter of R
    precision=int,  # its first column of `Workspace.precisions`
    first_number=int,  # its covariance's table, in `Block.numbers`
    end_number=int,
)
_ROOT, _INVERSE, _PRECISION, _D_PRECISION, _PRODUCT, _D_ROOT, _PARTIALS, MATRICES = range(8)
"""Each block's scratch matrices: C, C^-1, T, the gradient in T, a product, the gradient in C, and
one with tanh(y) below its diagonal and cosh(y) above."""


class Block(NamedTuple):
    """One block of effects, with the tables that it points into and its scratch space."""

    record: Any
    indices: Integers
    numbers: Floats
    matrices: Floats
    precisions: Floats
    """The elements of R and then log det R, in row 0 from the block's first column on.

    Row 1 + k has their derivatives in theta[k].
    """
    scratch: Floats


def addresses(width: int, thetas: int) -> dict[str, int]:
    """Compile the code for several columns or for an R with parameters, and give its addresses."""
    record, vector, matrices = np.zeros(1, COVARIANCE)[0], np.zeros(0), np.zeros((0, 0, 0))
    block = Block(record, np.zeros(0, np.uint32), vector, matrices, np.zeros((0, 0)), vector)
    found = {}
    if width > 1:
        found["fill_columns"] = address_of(_fill_columns, record, matrices, vector)
        found["columns_backwards"] = address_of(_columns_backwards, record, matrices, vector)
    if thetas:
        found["fill_levels"] = address_of(_fill_levels, block, vector)
        found["levels_backwards"] = address_of(_levels_backwards, block, vector, vector, vector)
    return found


@routine
def _pair(record: Any, row: int, column: int) -> int:
    """Give the entry of `linked` that holds the y of a row and an earlier column of C."""
    before = column * (2 * record["width"] - column - 1) // 2
    return int(record["correlations"] + before + row - column - 1)


@routine
def _effects(record: Any, k: int) -> slice:
    """Give the entries of `linked` that hold row k of the block's effects."""
    first = record["effects"] + k * record["levels"]
    return slice(first, first + record["levels"])


@routine
def _first_element(record: Any, row: int, column: int) -> int:
    """Give the first element of R that this element of T multiplies in a triangle of P.

    Above T's diagonal, the products with R's diagonal repeat those below it, and are skipped.
    """
    return int(0 if column <= row else record["levels"])


@spliced
def _precision(block: Block, row: int) -> Floats:
    return block.precisions[row, block.record["precision"] :]


@routine
def add_precision(block: Block, linked: Floats, matrix: Floats) -> None:
    """Add P to `matrix`. C, C^-1, T and R stay in the block's scratch space."""
    record, elements = block.record, block.record["elements"]
    if record["width"] > 1:
        call_at(record["fill_columns"], (record, block.matrices, linked))
    else:
        block.matrices[_ROOT, 0, 0] = sd = math.exp(linked[record["sds"]])
        block.matrices[_PRECISION, 0, 0] = 1 / (sd * sd)
    if record["thetas"]:
        call_at(record["fill_levels"], (block, linked))
    places = block.indices[record["places"] :]
    for i in range(record["width"]):
        for j in range(record["width"]):
            among_levels = _precision(block, 0)[_first_element(record, i, j) : elements]
            among_columns = block.matrices[_PRECISION, i, j]
            for e in range(among_levels.size):
                matrix[places[e]] += among_columns * among_levels[e]
            places = places[among_levels.size :]


def _fill_levels(block: Block, linked: Floats) -> None:
    """Compute R and log det R, with their derivatives in theta."""
    record, elements = block.record, block.record["elements"]
    theta = block.scratch[: record["thetas"]]
    results = block.precisions[:, record["precision"] :]
    for k in range(theta.size):
        theta[k] = linked[block.indices[record["theta_entries"] + k]]
    table = block.numbers[record["first_number"] : record["end_number"]]
    context = PrecisionContext(theta, table, results[:, :elements], results[:, elements])
    call_at(record["address"], (context,))


def _fill_columns(record: Any, matrices: Floats, linked: Floats) -> None:
    """Compute C, its inverse by forward substitution, and T = C'^-1 C^-1.

    C[i, j] = sd[i] tanh(y[i, j]) / product over m < j of cosh(y[i, m]), with 1 for tanh(y[i, i]).
    """
    width, root, inverse = record["width"], matrices[_ROOT], matrices[_INVERSE]
    for i in range(width):
        left = math.exp(linked[record["sds"] + i])
        for j in range(i):
            y = linked[_pair(record, i, j)]
            tanh, cosh = math.tanh(y), math.cosh(y)
            matrices[_PARTIALS, i, j], matrices[_PARTIALS, j, i] = tanh, cosh
            root[i, j], left = left * tanh, left / cosh
        root[i, i], inverse[i, i] = left, 1 / left
        for j in range(i):
            inverse[i, j] = 0.0
            for m in range(j, i):
                inverse[i, j] -= root[i, m] * inverse[m, j] / left
    for i in range(width):
        for j in range(i + 1):
            element = 0.0
            for m in range(i, width):
                element += inverse[m, i] * inverse[m, j]
            matrices[_PRECISION, i, j] = matrices[_PRECISION, j, i] = element


@routine
def log_normaliser(block: Block) -> float:
    """Give (width log det R) / 2 - levels log det C, and set the gradient in T to 0."""
    record, matrices = block.record, block.matrices
    total = record["width"] * _precision(block, 0)[record["elements"]] / 2
    for i in range(record["width"]):
        total -= record["levels"] * math.log(matrices[_ROOT, i, i])
        for j in range(record["width"]):
            matrices[_D_PRECISION, i, j] = 0.0
    return float(total)


@routine
def log_kernel(block: Block, linked: Floats, d_linked: Floats) -> float:
    """Give -u'Pu / 2, add its gradient in u to `d_linked`, and keep its gradient in T."""
    record, matrices, among_levels = block.record, block.matrices, _precision(block, 0)
    rows, columns = block.indices[record["rows"] :], block.indices[record["columns"] :]
    product, total = block.scratch[: record["levels"]], 0.0
    for i in range(record["width"]):
        u = linked[_effects(record, i)]
        for level in range(product.size):  # product = R u
            product[level] = among_levels[level] * u[level]
        for e in range(product.size, record["elements"]):
            product[rows[e]] += among_levels[e] * u[columns[e]]
            product[columns[e]] += among_levels[e] * u[rows[e]]
        for j in range(record["width"]):
            matrices[_D_PRECISION, i, j] = -dot(product, linked[_effects(record, j)]) / 2
            total += matrices[_PRECISION, i, j] * matrices[_D_PRECISION, i, j]
            add_scaled(d_linked[_effects(record, j)], -matrices[_PRECISION, i, j], product)
    return float(total)


@routine
def precision_backwards(block: Block, linked: Floats, d_matrix: Floats, d_linked: Floats) -> None:
    """Add the gradient in the sds, correlations and theta: through Q, and through the density."""
    record, places = block.record, block.indices[block.record["places"] :]
    for i in range(record["width"]):
        for j in range(record["width"]):
            among_levels = _precision(block, 0)[_first_element(record, i, j) : record["elements"]]
            total = 0.0
            for e in range(among_levels.size):
                total += d_matrix[places[e]] * among_levels[e]
            block.matrices[_D_PRECISION, i, j] += total / 2
            block.matrices[_D_PRECISION, j, i] += total / 2
            places = places[among_levels.size :]
    if record["width"] > 1:
        call_at(record["columns_backwards"], (record, block.matrices, d_linked))
    else:
        d_log_precision = block.matrices[_PRECISION, 0, 0] * block.matrices[_D_PRECISION, 0, 0]
        d_linked[record["sds"]] -= 2 * d_log_precision + record["levels"]
    if record["thetas"]:
        call_at(record["levels_backwards"], (block, linked, d_matrix, d_linked))


def _levels_backwards(block: Block, linked: Floats, d_matrix: Floats, d_linked: Floats) -> None:
    for k in range(block.record["thetas"]):
        entry = block.indices[block.record["theta_entries"] + k]
        d_linked[entry] += _theta_derivative(block, _precision(block, 1 + k), linked, d_matrix)


@routine
def _theta_derivative(block: Block, d_precision: Floats, linked: Floats, d_matrix: Floats) -> float:
    """Give the derivative in one theta, from those of R's elements and of log det R.

    It is width (log det R)' / 2, plus the sum over the elements (a, b) of P of P'[a, b]
    (d_matrix[a, b] - u[a] u[b]), where a prime marks a derivative in theta. On the diagonal, u[a]
    u[b] is halved.
    """
    record, place = block.record, block.record["places"]
    rows, columns = block.indices[record["rows"] :], block.indices[record["columns"] :]
    total = record["width"] * d_precision[record["elements"]] / 2
    for i in range(record["width"]):
        for j in range(record["width"]):
            u, v = linked[_effects(record, i)], linked[_effects(record, j)]
            for e in range(_first_element(record, i, j), record["elements"]):
                share = 0.5 if i == j and e < record["levels"] else 1.0  # P's diagonal counts once
                d_element = d_matrix[block.indices[place]] - share * u[rows[e]] * v[columns[e]]
                total += d_element * block.matrices[_PRECISION, i, j] * d_precision[e]
                place += 1
    return float(total)


def _columns_backwards(record: Any, matrices: Floats, d_linked: Floats) -> None:
    """Add the gradient in the log sds and in y, from the gradient G in T.

    The gradient in C is -2 T G C'^-1 - diag(levels / C[i, i]), whose second part comes from the log
    determinant in the density.
    """
    width, root, d_root = record["width"], matrices[_ROOT], matrices[_D_ROOT]
    product, inverse = matrices[_PRODUCT], matrices[_INVERSE]
    for i in range(width):
        for j in range(width):
            product[i, j] = 0.0
            for m in range(j + 1):
                product[i, j] += matrices[_D_PRECISION, i, m] * inverse[j, m]
    for i in range(width):
        for j in range(i + 1):
            d_root[i, j] = -record["levels"] / root[i, i] if i == j else 0.0
            for m in range(width):
                d_root[i, j] -= 2 * matrices[_PRECISION, i, m] * product[m, j]
        later, left = d_root[i, i] * root[i, i], root[i, i]
        for j in range(i - 1, -1, -1):
            tanh, cosh = matrices[_PARTIALS, i, j], matrices[_PARTIALS, j, i]
            d_linked[_pair(record, i, j)] += d_root[i, j] * left / cosh - tanh * later
            later, left = later + d_root[i, j] * root[i, j], left * cosh
        d_linked[record["sds"] + i] += later
