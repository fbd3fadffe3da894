"""The compiled log-likelihood and its gradient, for any family's packed blocks."""

from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.families.likelihood.kernel import TILE, run_kernel
from bayeszi.runtime.jit import inline, reduction, routine, spliced
from bayeszi.runtime.loops import add_dots, add_rows, add_scaled, copy, dot, fill, total
from bayeszi.runtime.shares import share_weights
from bayeszi.runtime.vectormath import select
from bayeszi.target.packing import NONE, PackedLikelihood


@spliced
def add_log_likelihood(
    packed: PackedLikelihood,
    linked: Floats,
    values: Floats,
    d_linked: Floats,
    with_gradient: bool,
    tiles: Floats,
) -> None:
    """Add to `values` (and `d_linked`) at each row of `linked`, reading each tile of data once.

    Blocks with units are left to `units`.
    """
    for b in range(packed.blocks.size):
        block = packed.blocks[b]
        for start in range(0, block["rows"] if block["units"] == NONE else 0, TILE):
            weights = weights_of_tile(packed, block, start)
            for point in range(values.size):
                values[point] += evaluate_tile(
                    packed, block, start, weights, linked[point], with_gradient, tiles
                )
                if with_gradient:
                    add_gradient(packed, block, start, weights, d_linked[point], tiles)


@spliced
def weights_of_tile(packed: PackedLikelihood, block: Any, start: int) -> Floats:
    return packed.numbers[block["weights"] + start :][: min(TILE, block["rows"] - start)]


@spliced
def evaluate_tile(
    packed: PackedLikelihood,
    block: Any,
    start: int,
    weights: Floats,
    linked: Floats,
    with_gradient: bool,
    tiles: Floats,
) -> float:
    """The log-likelihood of the rows from `start` on.

    With several terms, each alternative's share of the weights stays in `tiles[most_terms:]`.
    """
    evaluate_alternatives(packed, block, start, weights.size, linked, with_gradient, tiles)
    if block["end_term"] - block["first_term"] == 1:
        return dot(weights, tiles[0])
    return share_weights(tiles[packed.most_terms :], block["alternatives"], weights)


@spliced
def evaluate_alternatives(
    packed: PackedLikelihood,
    block: Any,
    start: int,
    rows: int,
    linked: Floats,
    with_gradient: bool,
    tiles: Floats,
) -> None:
    """Run the terms. If there are several, add them up by alternative in `tiles[most_terms:]`."""
    numbers = packed.numbers
    arguments = packed.arguments[block["first_argument"] : block["end_argument"]]
    for a in range(arguments.size):
        argument = arguments[a]
        eta = tiles[argument["term"], argument["lane"] :][:rows]
        if not argument["varies"]:
            eta[0] = linked[argument["intercept"]]
        elif argument["same_as"] != NONE:
            copy(
                eta,
                tiles[
                    arguments[argument["same_as"]]["term"], arguments[argument["same_as"]]["lane"] :
                ],
            )
        else:
            _predict(argument, packed.penalised_columns, numbers, start, linked, eta)
    terms, shares = (
        packed.terms[block["first_term"] : block["end_term"]],
        tiles[packed.most_terms :],
    )
    for t in range(terms.size):
        statistics = numbers[terms[t]["statistics"] + start :]
        run_kernel(terms[t]["kernel"], rows, statistics, block["stride"], tiles[t], with_gradient)
        if terms.size == 1:
            break
        log_density = shares[terms[t]["alternative"], :rows]
        if t and terms[t]["alternative"] == terms[t - 1]["alternative"]:
            add_scaled(log_density, 1.0, tiles[t])
        else:
            copy(log_density, tiles[t])


@spliced
def _predict(
    argument: Any, columns: Records, numbers: Floats, start: int, linked: Floats, eta: Floats
) -> None:
    fill(eta, 0.0 if argument["intercept"] == NONE else linked[argument["intercept"]])
    design = numbers[argument["design"] + start * argument["slopes"] :]
    add_rows(eta, linked[argument["first_slope"] :][: argument["slopes"]], design)
    if argument["extra_slopes"]:
        design = numbers[argument["extra_design"] + start * argument["extra_slopes"] :]
        add_rows(eta, linked[argument["first_extra_slope"] :][: argument["extra_slopes"]], design)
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


@spliced
def add_gradient(
    packed: PackedLikelihood,
    block: Any,
    start: int,
    weights: Floats,
    d_linked: Floats,
    tiles: Floats,
) -> None:
    """The chain rule, backwards, so that a repeated predictor meets its design only once."""
    numbers, columns, rows = packed.numbers, packed.penalised_columns, weights.size
    terms = packed.terms[block["first_term"] : block["end_term"]]
    arguments = packed.arguments[block["first_argument"] : block["end_argument"]]
    for a in range(arguments.size):
        argument, share = arguments[a], weights
        if terms.size > 1:
            share = tiles[packed.most_terms + terms[argument["term"]]["alternative"], :rows]
        d_eta = tiles[argument["term"], argument["lane"] + TILE :][:rows]
        if not argument["varies"]:
            d_linked[argument["intercept"]] += _weighted_total(share, d_eta)
            continue
        for i in range(rows):
            d_eta[i] = _weighted(share[i], d_eta[i])
    for a in range(arguments.size - 1, -1, -1):
        argument = arguments[a]
        if not argument["varies"]:
            continue
        d_eta = tiles[argument["term"], argument["lane"] + TILE :][:rows]
        if argument["same_as"] != NONE:
            earlier = arguments[argument["same_as"]]
            add_scaled(tiles[earlier["term"], earlier["lane"] + TILE :][:rows], 1.0, d_eta)
            continue
        if argument["intercept"] != NONE:
            d_linked[argument["intercept"]] += total(d_eta)
        design = numbers[argument["design"] + start * argument["slopes"] :]
        add_dots(d_linked[argument["first_slope"] :][: argument["slopes"]], design, d_eta)
        if argument["extra_slopes"]:
            design = numbers[argument["extra_design"] + start * argument["extra_slopes"] :]
            add_dots(
                d_linked[argument["first_extra_slope"] :][: argument["extra_slopes"]], design, d_eta
            )
        for c in range(argument["first_column"], argument["end_column"]):
            places, basis = numbers[columns[c]["effects"] + start :], columns[c]["basis"]
            _scatter(d_linked, d_eta, places, numbers[basis + start :], basis != NONE)


@routine
def _gather(eta: Floats, linked: Floats, places: Floats, basis: Floats, has_basis: bool) -> None:
    for i in range(eta.size):
        eta[i] += linked[np.uint32(places[i])] * (basis[i] if has_basis else 1.0)


@routine
def _scatter(
    d_linked: Floats, d_eta: Floats, places: Floats, basis: Floats, has_basis: bool
) -> None:
    for i in range(d_eta.size):
        d_linked[np.uint32(places[i])] += d_eta[i] * (basis[i] if has_basis else 1.0)
