"""Compiled: share each row's weight among the alternatives from which it may have come.

EM shares by expectation, and Gibbs at random.
"""

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.likelihood.kernel import TILE
from bayeszi.runtime.jit import managed
from bayeszi.runtime.loops import copy
from bayeszi.runtime.shares import SPARE_ROWS
from bayeszi.target.density import Density
from bayeszi.target.likelihood import evaluate_tile, weights_of_tile
from bayeszi.target.packing import NONE
from bayeszi.target.prior import run_transforms
from bayeszi.target.units import share_units, spread_to_rows


def table_for(density: Density) -> Floats:
    """A row for each alternative, and a column for each row of the latent blocks in turn."""
    latent = density.likelihood.blocks[density.likelihood.blocks["is_latent"] == 1]
    return np.zeros((latent["alternatives"].max(initial=0), latent["rows"].sum()))


@managed
def share_rows(
    density: Density, point: Floats, table: Floats, rng: np.random.Generator | None
) -> float:
    """Fill the table, and `density.linked[0]`. Gives the log-likelihood plus `density.constant`."""
    packed, linked, unused = density.likelihood, density.linked[0], density.d_linked[0]
    run_transforms(density.prior, density.work, point, linked, unused, unused, unused, False)
    total, column, shares = density.constant, 0, density.tiles[packed.most_terms :]
    if packed.units:
        of_units = density.unit_table
        total += share_units(packed, linked, density.tiles, of_units)
        if rng is not None:
            draw_labels(of_units[len(of_units) - 1], len(of_units) - SPARE_ROWS - 1, of_units, rng)
    for b in range(packed.blocks.size):
        block = packed.blocks[b]
        for start in range(0, block["rows"], TILE):
            weights = weights_of_tile(packed, block, start)
            if block["units"] != NONE:
                units = packed.numbers[block["units"] + start :]
                spread_to_rows(density.unit_table, units, weights, shares)
            else:
                total += evaluate_tile(packed, block, start, weights, linked, False, density.tiles)
                if rng is not None and block["is_latent"]:
                    draw_labels(weights, block["alternatives"], shares, rng)
            if block["is_latent"]:
                for k in range(block["alternatives"]):
                    copy(table[k, column : column + weights.size], shares[k])
                column += weights.size
    return total


@managed
def draw_labels(weights: Floats, size: int, tile: Floats, rng: np.random.Generator) -> None:
    """Replace expected shares by a multinomial draw for each distinct row."""
    for i in range(weights.size):
        left = mass = weights[i]
        for k in range(size - 1):
            chance = tile[k, i] / mass if tile[k, i] < mass else 1.0
            mass -= tile[k, i]
            if left > 1:
                tile[k, i] = rng.binomial(int(left), chance)
            else:
                tile[k, i] = left if left and rng.random() < chance else 0.0
            left -= tile[k, i]
        tile[size - 1, i] = left
