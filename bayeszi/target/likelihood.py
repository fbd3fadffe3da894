"""The compiled log-likelihood and its gradient, for any family's packed blocks.

Row i of a block, with the weight w[i], adds

    w[i] log(sum over alternatives k of exp(sum over the terms t of k of f_t(eta[i])))

An alternative is one way in which the row can have arisen, such as a component of a mixture. A term
f_t is one of the family's kernels. Each of its arguments eta is a linear predictor: an intercept,
plus products of designs with slopes, an offset and group effects.

The gradient in an argument is w[i] times the alternative's posterior probability times the kernel's
derivative. Rows are taken a tile at a time, so that intermediate results stay in cache.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.families.likelihood.kernel import TILE, JointTile, run_kernel
from bayeszi.runtime.jit import call_at, inline, reduction, routine, spliced
from bayeszi.runtime.loops import add_dots, add_rows, add_scaled, copy, dot, fill, total
from bayeszi.runtime.shares import share_weights
from bayeszi.runtime.vectormath import select
from bayeszi.target.packed import NONE, PackedLikelihood


class Batch(NamedTuple):
    """Points at which to evaluate. Their log-likelihoods are added to `values`."""

    linked: Floats
    """A row of linked parameters for each point. Their gradients are added to `d_linked`."""
    values: Floats
    d_linked: Floats
    with_gradient: bool


class Tile(NamedTuple):
    """The rows of a block from `start` on, as many as it has `weights`."""

    packed: PackedLikelihood
    block: Any
    start: int
    weights: Floats
    scratch: Floats
    """A row for each term, and from `packed.most_terms` on, a row for each alternative."""


@spliced
def tile_at(packed: PackedLikelihood, block: Any, start: int, scratch: Floats) -> Tile:
    """Give the tile of a block that begins at row `start`."""
    weights = packed.numbers[block["weights"] + start :][: min(TILE, block["rows"] - start)]
    return Tile(packed, block, start, weights, scratch)


@routine
def add_log_likelihood(packed: PackedLikelihood, batch: Batch, scratch: Floats) -> None:
    """Add the log-likelihood at each point of a batch, reading each tile of data only once.

    Blocks whose rows belong to units are left to `units.add_unit_terms`.
    """
    for b in range(packed.blocks.size):
        block = packed.blocks[b]
        for start in range(0, block["rows"] if block["units"] == NONE else 0, TILE):
            tile = tile_at(packed, block, start, scratch)
            for point in range(batch.values.size):
                batch.values[point] += evaluate_tile(tile, batch.linked[point], batch.with_gradient)
                if batch.with_gradient:
                    add_gradient(tile, batch.linked[point], batch.d_linked[point])


@routine
def evaluate_tile(tile: Tile, linked: Floats, with_gradient: bool) -> float:
    """Give the log-likelihood of a tile's rows.

    If there are several terms, each alternative's share of the weights stays in its scratch row.
    """
    packed, block, _, weights, scratch = tile
    evaluate_alternatives(tile, linked, with_gradient)
    if block["end_term"] - block["first_term"] == 1:
        return dot(weights, scratch[0])
    return share_weights(scratch[packed.most_terms :], block["alternatives"], weights)


@routine
def evaluate_alternatives(tile: Tile, linked: Floats, with_gradient: bool) -> None:
    """Run each term's kernel. If there are several, add them up in their alternatives' rows."""
    packed, block, start, weights, scratch = tile
    terms, rows = packed.terms[block["first_term"] : block["end_term"]], weights.size
    arguments = packed.arguments[block["first_argument"] : block["end_argument"]]
    for a in range(arguments.size):
        argument = arguments[a]
        eta = scratch[argument["term"], argument["lane"] :][:rows]
        if not argument["varies"]:
            eta[0] = linked[argument["intercept"]]
        elif argument["same_as"] != NONE:
            earlier = arguments[argument["same_as"]]
            copy(eta, scratch[earlier["term"], earlier["lane"] :])
        else:
            _predict(packed, argument, start, linked, eta)
    for t in range(terms.size):
        kernel, statistics = terms[t]["kernel"], packed.numbers[terms[t]["statistics"] + start :]
        if terms[t]["width"]:
            _run_joint(tile, t, linked, linked, weights, False)
        else:
            run_kernel(kernel, rows, statistics, block["stride"], scratch[t], with_gradient)
        if terms.size == 1:
            break
        log_density = scratch[packed.most_terms + terms[t]["alternative"], :rows]
        if t and terms[t]["alternative"] == terms[t - 1]["alternative"]:
            add_scaled(log_density, 1.0, scratch[t])
        else:
            copy(log_density, scratch[t])


@routine
def _run_joint(
    tile: Tile, t: int, linked: Floats, d_linked: Floats, weights: Floats, backwards: bool
) -> None:
    """Call the compiled code of the block's term t, which is a `JointTerm`."""
    numbers, term = tile.packed.numbers, tile.packed.terms[tile.block["first_term"] + t]
    width, places = term["width"], numbers[term["places"] :]
    columns = numbers[term["statistics"] + tile.start * width :]
    rows = JointTile(columns, width, places, linked, d_linked, weights, tile.scratch[t], backwards)
    call_at(term["kernel"], (rows,))


@routine
def _predict(
    packed: PackedLikelihood, argument: Any, start: int, linked: Floats, eta: Floats
) -> None:
    """Fill `eta` with an argument's linear predictor, for the rows from `start` on."""
    numbers, products, columns = packed.numbers, packed.products, packed.group_columns
    fill(eta, 0.0 if argument["intercept"] == NONE else linked[argument["intercept"]])
    for p in range(argument["first_product"], argument["end_product"]):
        design = numbers[products[p]["design"] + start * products[p]["slopes"] :]
        add_rows(eta, linked[products[p]["first_slope"] :][: products[p]["slopes"]], design)
    if argument["offset"] != NONE:
        add_scaled(eta, 1.0, numbers[argument["offset"] + start :])
    for c in range(argument["first_column"], argument["end_column"]):
        places, basis = numbers[columns[c]["effects"] + start :], columns[c]["basis"]
        _gather(eta, linked, places, numbers[basis + start :], basis != NONE)


@inline
def _weighted(share: float, derivative: float) -> float:
    return select(share != 0.0, share * derivative, 0.0)  # 0 times an overflow is 0


@reduction
def _weighted_total(shares: Floats, derivatives: Floats) -> float:
    result = 0.0
    for i in range(shares.size):
        result += _weighted(shares[i], derivatives[i])
    return result


@routine
def add_gradient(tile: Tile, linked: Floats, d_linked: Floats) -> None:
    """Add the gradient of a tile that has just been evaluated, by the chain rule.

    Arguments are taken last to first. One that repeats an earlier one passes its derivative to
    that, so that their design is multiplied only once.
    """
    packed, block, start, weights, scratch = tile
    numbers, products, columns = packed.numbers, packed.products, packed.group_columns
    terms, rows = packed.terms[block["first_term"] : block["end_term"]], weights.size
    arguments = packed.arguments[block["first_argument"] : block["end_argument"]]
    for t in range(terms.size):
        if terms[t]["width"]:
            share = scratch[packed.most_terms + terms[t]["alternative"], :rows]
            _run_joint(tile, t, linked, d_linked, share if terms.size > 1 else weights, True)
    for a in range(arguments.size):
        argument, share = arguments[a], weights
        if terms.size > 1:
            share = scratch[packed.most_terms + terms[argument["term"]]["alternative"], :rows]
        d_eta = scratch[argument["term"], argument["lane"] + TILE :][:rows]
        if not argument["varies"]:
            d_linked[argument["intercept"]] += _weighted_total(share, d_eta)
            continue
        for i in range(rows):
            d_eta[i] = _weighted(share[i], d_eta[i])
    for a in range(arguments.size - 1, -1, -1):
        argument = arguments[a]
        if not argument["varies"]:
            continue
        d_eta = scratch[argument["term"], argument["lane"] + TILE :][:rows]
        if argument["same_as"] != NONE:
            earlier = arguments[argument["same_as"]]
            add_scaled(scratch[earlier["term"], earlier["lane"] + TILE :][:rows], 1.0, d_eta)
            continue
        if argument["intercept"] != NONE:
            d_linked[argument["intercept"]] += total(d_eta)
        for p in range(argument["first_product"], argument["end_product"]):
            design = numbers[products[p]["design"] + start * products[p]["slopes"] :]
            add_dots(d_linked[products[p]["first_slope"] :][: products[p]["slopes"]], design, d_eta)
        for c in range(argument["first_column"], argument["end_column"]):
            places, basis = numbers[columns[c]["effects"] + start :], columns[c]["basis"]
            _scatter(d_linked, d_eta, places, numbers[basis + start :], basis != NONE)


@routine
def _gather(eta: Floats, linked: Floats, places: Floats, basis: Floats, has_basis: bool) -> None:
    """Add each row's group effect to `eta`, times its entry of `basis` if that is a slope."""
    for i in range(eta.size):
        eta[i] += linked[np.uint32(places[i])] * (basis[i] if has_basis else 1.0)


@routine
def _scatter(
    d_linked: Floats, d_eta: Floats, places: Floats, basis: Floats, has_basis: bool
) -> None:
    """Add each row's derivative to that of its group effect, which is `_gather` in reverse."""
    for i in range(d_eta.size):
        d_linked[np.uint32(places[i])] += d_eta[i] * (basis[i] if has_basis else 1.0)
