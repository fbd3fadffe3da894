"""Compiled log-sum-exp over alternatives, such as a mixture's components, for weighted rows."""

import math

from bayeszi.arrays import Floats
from bayeszi.runtime.jit import inline, routine
from bayeszi.runtime.loops import dot, fill, in_lanes
from bayeszi.runtime.vectormath import decay, log, logaddexp, select

SPARE_ROWS = 2
"""How many rows of scratch space must follow the alternatives."""


@routine
def share_weights(table: Floats, alternatives: int, weights: Floats) -> float:
    """Turn log densities into shares of the weights, and give the weighted log-likelihood.

    On entry `table[k, i]` is log f_ki, the log joint density of observation i and alternative k.
    With f_i = sum_k f_ki and weights w_i, it becomes w_i f_ki / f_i, which is the derivative of the
    result, sum_i w_i log f_i, with respect to log f_ki.
    """
    count = weights.size
    logs, sums = table[alternatives, :count], table[alternatives + 1, :count]
    if alternatives == 2:
        in_lanes(_share_between_two, count, (table[0], table[1], weights, logs))
        return dot(weights, logs)
    fill(logs, -math.inf)
    fill(sums, 0.0)
    for k in range(alternatives):
        row = table[k]
        for i in range(count):
            logs[i] = select(row[i] > logs[i], row[i], logs[i])
    for k in range(alternatives):
        in_lanes(_add_relative, count, (table[k], logs, sums))
    in_lanes(_normalise, count, (weights, logs, sums))
    for k in range(alternatives):
        row = table[k]
        for i in range(count):
            row[i] *= sums[i]
    return dot(weights, logs)


@inline
def _share_between_two(
    i: int, first: Floats, second: Floats, weights: Floats, logs: Floats
) -> None:
    logs[i], to_first, to_second = logaddexp(first[i], second[i])
    first[i], second[i] = weights[i] * to_first, weights[i] * to_second


@inline
def _add_relative(i: int, row: Floats, largest: Floats, sums: Floats) -> None:
    """Replace a log density by its density relative to the largest, and add that to the sum."""
    row[i] = decay(largest[i] - row[i])[0]
    sums[i] += row[i]


@inline
def _normalise(i: int, weights: Floats, logs: Floats, sums: Floats) -> None:
    """Replace the largest log density by log f_i, and the sum by the factor that gives shares."""
    logs[i] += log(sums[i])
    sums[i] = weights[i] / sums[i]
