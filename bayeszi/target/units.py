"""The compiled log-likelihood of rows that belong to units, such as one patient's visits.

All rows of a unit come from the same alternative. So if row i has the weight w[i] and the log
density l[i, k] under alternative k, a unit adds

    log(sum over k of exp(sum over its rows i of w[i] l[i, k]))
"""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.likelihood.kernel import TILE
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import fill
from bayeszi.runtime.shares import SPARE_ROWS, share_weights
from bayeszi.target.likelihood import Batch, Tile, add_gradient, evaluate_alternatives, tile_at
from bayeszi.target.packed import NONE, PackedLikelihood


def unit_table(packed: PackedLikelihood) -> Floats:
    """Allocate scratch space: a row for each alternative, spare rows, and last a row of ones.

    It has a column for each unit. The ones are the units' weights.
    """
    return np.ones((packed.blocks["alternatives"].max() + SPARE_ROWS + 1, packed.units))


@routine
def share_units(packed: PackedLikelihood, linked: Floats, scratch: Floats, table: Floats) -> float:
    """Give the units' log-likelihood, and leave in `table` each alternative's probability."""
    alternatives = len(table) - SPARE_ROWS - 1
    for k in range(alternatives):
        fill(table[k], 0.0)
    for b in range(packed.blocks.size):
        block = packed.blocks[b]
        for start in range(0, 0 if block["units"] == NONE else block["rows"], TILE):
            tile = tile_at(packed, block, start, scratch)
            units, weights = packed.numbers[block["units"] + start :], tile.weights
            evaluate_alternatives(tile, linked, False)
            for k in range(alternatives):
                for i in range(weights.size):
                    table[k, np.uint32(units[i])] += weights[i] * scratch[packed.most_terms + k, i]
    return share_weights(table, alternatives, table[len(table) - 1])


@routine
def spread_to_rows(table: Floats, tile: Tile) -> None:
    """Divide each row's weight among the alternatives, by the probabilities of its unit."""
    packed, block, start, weights, scratch = tile
    units = packed.numbers[block["units"] + start :]
    for k in range(len(table) - SPARE_ROWS - 1):
        for i in range(weights.size):
            scratch[packed.most_terms + k, i] = weights[i] * table[k, np.uint32(units[i])]


def add_unit_terms(packed: PackedLikelihood, batch: Batch, scratch: Floats, table: Floats) -> None:
    """Add the units' log-likelihood at each point of a batch.

    The gradient takes a second pass over the rows, once the units' probabilities are known.
    """
    for point in range(batch.values.size):
        batch.values[point] += share_units(packed, batch.linked[point], scratch, table)
        for b in range(packed.blocks.size if batch.with_gradient else 0):
            block = packed.blocks[b]
            for start in range(0, 0 if block["units"] == NONE else block["rows"], TILE):
                tile = tile_at(packed, block, start, scratch)
                evaluate_alternatives(tile, batch.linked[point], True)
                spread_to_rows(table, tile)
                add_gradient(tile, batch.linked[point], batch.d_linked[point])
