"""The compiled log-likelihood of rows that belong to units, such as one patient's visits."""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.likelihood.kernel import TILE
from bayeszi.runtime.jit import routine, spliced
from bayeszi.runtime.loops import fill
from bayeszi.runtime.shares import SPARE_ROWS, share_weights
from bayeszi.target.likelihood import add_gradient, evaluate_alternatives, weights_of_tile
from bayeszi.target.packing import NONE, PackedLikelihood


def unit_table(packed: PackedLikelihood) -> Floats:
    """Scratch space: a row for each alternative, spare rows, and last the units' weights of 1."""
    return np.ones((packed.blocks["alternatives"].max() + SPARE_ROWS + 1, packed.units))


@routine
def share_units(packed: PackedLikelihood, linked: Floats, tiles: Floats, table: Floats) -> float:
    """Leave the probability of each alternative for each unit. Gives the log-likelihood."""
    alternatives = len(table) - SPARE_ROWS - 1
    for k in range(alternatives):
        fill(table[k], 0.0)
    for b in range(packed.blocks.size):
        block = packed.blocks[b]
        for start in range(0, 0 if block["units"] == NONE else block["rows"], TILE):
            weights = weights_of_tile(packed, block, start)
            units = packed.numbers[block["units"] + start :]
            evaluate_alternatives(packed, block, start, weights.size, linked, False, tiles)
            for k in range(alternatives):
                for i in range(weights.size):
                    table[k, np.uint32(units[i])] += weights[i] * tiles[packed.most_terms + k, i]
    return share_weights(table, alternatives, table[len(table) - 1])


@spliced
def spread_to_rows(table: Floats, units: Floats, weights: Floats, shares: Floats) -> None:
    """Each row's weight is shared as its unit is."""
    for k in range(len(table) - SPARE_ROWS - 1):
        for i in range(weights.size):
            shares[k, i] = weights[i] * table[k, np.uint32(units[i])]


def add_log_likelihood(
    packed: PackedLikelihood,
    linked: Floats,
    values: Floats,
    d_linked: Floats,
    with_gradient: bool,
    tiles: Floats,
    table: Floats,
) -> None:
    """As in `likelihood`. The gradient takes a second pass, once the units' shares are known."""
    for point in range(values.size):
        values[point] += share_units(packed, linked[point], tiles, table)
        for b in range(packed.blocks.size if with_gradient else 0):
            block = packed.blocks[b]
            for start in range(0, 0 if block["units"] == NONE else block["rows"], TILE):
                weights = weights_of_tile(packed, block, start)
                units = packed.numbers[block["units"] + start :]
                evaluate_alternatives(
                    packed, block, start, weights.size, linked[point], True, tiles
                )
                spread_to_rows(table, units, weights, tiles[packed.most_terms :])
                add_gradient(packed, block, start, weights, d_linked[point], tiles)
