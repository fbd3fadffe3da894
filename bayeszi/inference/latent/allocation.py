"""The E-step: divide each row's weight among the alternatives from which the row may have come.

The alternatives are a mixture's components, or a structural zero and a count. Row i with weight w_i
gives alternative k the share w_i p_ik / sum_j p_ij, where p_ik is the joint probability of that
alternative and the row's response. EM takes these shares, and Gibbs a multinomial draw with them as
its mean. Rows of one unit, such as a patient's visits, go together, by the unit's probabilities.
"""

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.families.likelihood.kernel import TILE
from bayeszi.runtime.jit import managed, routine
from bayeszi.runtime.loops import copy
from bayeszi.runtime.shares import SPARE_ROWS
from bayeszi.runtime.structs import Struct
from bayeszi.target.density import Density
from bayeszi.target.likelihood import evaluate_tile, tile_at
from bayeszi.target.packed import NONE
from bayeszi.target.prior import run_maps
from bayeszi.target.target import Target
from bayeszi.target.units import share_units, spread_to_rows


class Allocation(Struct):
    """The result of the latest E-step. Each thread needs its own."""

    shares: Floats
    """A row for each alternative, and a column for each row of the latent blocks in turn."""
    linked: Floats
    """The parameters at which the shares were found, on their link scales, one for each label."""
    slots: Records
    """For each label, its prior and its place in a point."""

    @classmethod
    def of(cls, target: Target, density: Density) -> "Allocation":
        """Make room for the results of `allocate` with this density, which is the target's."""
        latent = density.likelihood.blocks[density.likelihood.blocks["is_latent"] == 1]
        if latent.size:
            shares = np.zeros((latent["alternatives"].max(), latent["rows"].sum()))
        else:  # a single component has all rows for good
            shares = np.concatenate([block.weights for block in target.likelihood().blocks])[None]
        return cls(shares, density.linked[0], density.prior.slots)


@managed
def allocate(
    density: Density, point: Floats, allocation: Allocation, rng: np.random.Generator | None
) -> float:
    """Allocate the rows at a point, at random if given a generator.

    Returns the log-likelihood, plus the normalising constant of the prior if there is one.
    """
    packed, linked, unused = density.likelihood, allocation.linked, density.d_linked[0]
    run_maps(density.prior, density.work, point, linked, unused, unused, unused, False)
    total, column, shares = density.constant, 0, density.tiles[packed.most_terms :]
    if packed.units:
        of_units = density.unit_table
        total += share_units(packed, linked, density.tiles, of_units)
        if rng is not None:
            _draw_labels(of_units[len(of_units) - 1], len(of_units) - SPARE_ROWS - 1, of_units, rng)
    for b in range(packed.blocks.size):
        block = packed.blocks[b]
        for start in range(0, block["rows"], TILE):
            tile = tile_at(packed, block, start, density.tiles)
            weights = tile.weights
            if block["units"] != NONE:
                spread_to_rows(density.unit_table, tile)
            else:
                total += evaluate_tile(tile, linked, False)
                if rng is not None and block["is_latent"]:
                    _draw_labels(weights, block["alternatives"], shares, rng)
            if block["is_latent"]:
                for k in range(block["alternatives"]):
                    copy(allocation.shares[k, column : column + weights.size], shares[k])
                column += weights.size
    return total


@routine
def add_log_prior(density: Density, point: Floats, total: Floats) -> None:
    """Add to `total[0]` the rest of the log density at the point of the latest allocation."""
    linked, unused = density.linked[0], density.d_linked
    run_maps(density.prior, density.work, point, linked, unused[0], unused[1], total, True)


@managed
def _draw_labels(weights: Floats, size: int, shares: Floats, rng: np.random.Generator) -> None:
    """Replace each row's expected shares by a multinomial draw, made as a chain of binomials."""
    for i in range(weights.size):
        left = mass = weights[i]
        for k in range(size - 1):
            chance = shares[k, i] / mass if shares[k, i] < mass else 1.0
            mass -= shares[k, i]
            if left > 1:
                shares[k, i] = rng.binomial(int(left), chance)
            else:
                shares[k, i] = left if left and rng.random() < chance else 0.0
            left -= shares[k, i]
        shares[size - 1, i] = left
