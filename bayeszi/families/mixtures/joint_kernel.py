"""The compiled log density of a multivariate normal, and its gradient.

As in `joint_normal`, column j has the standard score z_j = (y_j - a_j - sum_m b_jm y_m) / s_j, over
the columns m before it, and adds -z_j^2 / 2 - log(s_j sqrt(2 pi)). The derivatives of that are
z_j / s_j in a_j, z_j y_m / s_j in b_jm, and z_j^2 - 1 in log s_j.

Time goes on passes over the rows. One pass does all that for a column and its last four slopes, and
only further slopes take more.
"""

import math

from bayeszi.arrays import Floats
from bayeszi.families.bases.stirling import LOG_ROOT_TWO_PI
from bayeszi.families.likelihood.kernel import TILE, JointTile
from bayeszi.runtime.jit import inline, reduction, vector_loop
from bayeszi.runtime.loops import add_dots, add_rows, fill

_AT_ONCE = 4
_Regression = tuple[float, ...]
"""A column's a, its last four slopes, and 1 / s. Slopes that it lacks are 0."""
_Columns = tuple[Floats, ...]
"""The column itself, the four that go with those slopes, and the sum of the other slopes' terms."""


def joint_normal_kernel(tile: JointTile) -> None:
    """Give the rows' log densities, or add their gradient. The arguments are a, log s and b."""
    y, linked, d_linked, rows = tile.columns, tile.linked, tile.d_linked, tile.weights.size
    means, sds, slopes = int(tile.places[0]), int(tile.places[1]), int(tile.places[2])
    values, shifts = tile.scratch[:rows], tile.scratch[TILE : TILE + rows]
    scores = tile.scratch[2 * TILE :]
    fill(values, 0.0)
    fill(shifts, 0.0)
    for j in range(tile.width):
        first = max(j - _AT_ONCE, 0)
        if first:
            fill(shifts, 0.0)
            add_rows(shifts, linked[slopes : slopes + first], y)
        b, precision = linked[slopes + first : slopes + j], math.exp(-linked[sds + j])
        regression = linked[means + j], _at(b, 0), _at(b, 1), _at(b, 2), _at(b, 3), precision
        columns = (
            y[j * rows :],
            y[first * rows :],
            y[min(first + 1, j) * rows :],
            y[min(first + 2, j) * rows :],
            y[min(first + 3, j) * rows :],
            shifts,
        )
        if tile.backwards:
            sums = _derivatives(tile.weights, regression, columns, scores)
            d_linked[means + j] += sums[_AT_ONCE]
            d_linked[sds + j] += sums[_AT_ONCE + 1]
            for m in range(b.size):
                d_linked[slopes + first + m] += sums[m]
            if first:
                add_dots(d_linked[slopes : slopes + first], y, scores[:rows])
        else:
            _add_log_densities(values, linked[sds + j] + LOG_ROOT_TWO_PI, regression, columns)
        slopes += j


@inline
def _at(slopes: Floats, m: int) -> float:
    return slopes[m] if m < slopes.size else 0.0


@inline
def _standard_score(i: int, regression: _Regression, columns: _Columns) -> float:
    a, b0, b1, b2, b3, precision = regression
    y, y0, y1, y2, y3, shifts = columns
    return (y[i] - (a + shifts[i] + b0 * y0[i] + b1 * y1[i] + b2 * y2[i] + b3 * y3[i])) * precision


@vector_loop
def _add_log_densities(
    values: Floats, constant: float, regression: _Regression, columns: _Columns
) -> None:
    for i in range(values.size):
        z = _standard_score(i, regression, columns)
        values[i] -= 0.5 * z * z + constant


@reduction
def _derivatives(
    weights: Floats, regression: _Regression, columns: _Columns, scores: Floats
) -> tuple[float, ...]:
    """Sum the derivatives in the four slopes, a and log s. Each row's in a is left in `scores`."""
    _, y0, y1, y2, y3, _ = columns
    d_b0 = d_b1 = d_b2 = d_b3 = d_a = d_log_s = 0.0
    for i in range(weights.size):
        z = _standard_score(i, regression, columns)
        weighted = weights[i] * z
        scores[i] = score = weighted * regression[-1]
        d_b0 += score * y0[i]
        d_b1 += score * y1[i]
        d_b2 += score * y2[i]
        d_b3 += score * y3[i]
        d_a += score
        d_log_s += weighted * z - weights[i]
    return d_b0, d_b1, d_b2, d_b3, d_a, d_log_s
