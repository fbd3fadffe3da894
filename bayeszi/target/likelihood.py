"""The compiled log-likelihood and its gradient, for any family's blocks.

Blocks are packed into two tables of records that point into one array of numbers, so that every
model has the same type and nothing is ever compiled for a particular one.
"""

from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Records
from bayeszi.families.blocks import Likelihood, Linear, Term
from bayeszi.families.kernel import D_DISPERSION, D_ETA, TILE, VALUE, run_kernel
from bayeszi.priors.groups import effect_name
from bayeszi.priors.parameters import Layout
from bayeszi.runtime.jit import routine
from bayeszi.runtime.loops import add_dots, add_rows, add_scaled, copy, dot, fill, total
from bayeszi.runtime.shares import SPARE_ROWS, share_weights

_NONE = -1
_BLOCK = np.dtype([(name, "i8") for name in ("rows", "weights", "first", "end", "alternatives")])
_TERM = np.dtype(
    [
        (name, "i8")
        for name in (
            *("kernel", "alternative", "y", "dispersion"),
            "repeats",  # whether the term before it has the same linear predictor
            *("intercept", "first_slope", "slopes", "design", "offset"),
            *("factors", "effects"),
        )
    ]
)


class PackedLikelihood(NamedTuple):
    blocks: Records
    terms: Records
    numbers: Floats
    most_terms: int


class _Pile:
    """Arrays laid end to end. They are copied only once, when the total size is known."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, Floats, Floats | float]] = []
        self.size = 0

    def add(self, array: Floats | None, shift: Floats | float = 0.0) -> int:
        """Gives where the array will start."""
        if array is None:
            return _NONE
        self._pieces.append((self.size, array, shift))
        self.size += array.size
        return self.size - array.size

    def numbers(self) -> Floats:
        """A matrix goes a tile of rows at a time, and within it column by column."""
        numbers = np.empty(self.size)
        for start, array, shift in self._pieces:
            step = TILE if array.ndim == 2 else max(array.size, 1)
            for row in range(0, len(array), step):
                tile = (array[row : row + step] - shift).T.ravel()
                numbers[start : start + tile.size] = tile
                start += tile.size
        return numbers


def pack_likelihood(likelihood: Likelihood, layout: Layout, centres: Floats) -> PackedLikelihood:
    """`centres` holds, for each coefficient, what to subtract from its column."""
    pile, blocks, terms = _Pile(), [], list[tuple[int, ...]]()

    def pack_linear(linear: Linear | None) -> tuple[int, ...]:
        if linear is None:
            return _NONE, 0, 0, 0, _NONE, 0, 0
        design, first = linear.design, layout.slices[linear.parameter].start + linear.first
        skip = int(design.has_intercept)
        shift = centres[first + skip : first + len(design.names)]
        start, offset = pile.add(design.matrix[:, skip:], shift), pile.add(design.offset)
        factors, effects = 0, 0
        if design.groups:  # each row's effects, as their places among the parameters
            places = design.groups.places + layout.slices[effect_name(linear.parameter)].start
            factors, effects = places.shape[1], pile.add(places)
        return first if skip else _NONE, first + skip, shift.size, start, offset, factors, effects

    def pack_term(term: Term, alternative: int, previous: Linear | None) -> tuple[int, ...]:
        entry, repeats = term.dispersion, term.linear is not None and term.linear is previous
        dispersion = layout.slices[entry.parameter].start + entry.place if entry else _NONE
        linear = pack_linear(None if repeats else term.linear)
        return term.kernel.address, alternative, pile.add(term.y), dispersion, repeats, *linear

    for block in likelihood.blocks:
        first, previous = len(terms), None
        for alternative, summands in enumerate(block.alternatives):
            for term in summands:
                terms.append(pack_term(term, alternative, previous))
                previous = term.linear
        weights = pile.add(block.weights)
        blocks.append((block.weights.size, weights, first, len(terms), len(block.alternatives)))
    table = np.array(blocks, _BLOCK)
    most_terms = int(np.max(table["end"] - table["first"]))
    return PackedLikelihood(table, np.array(terms, _TERM), pile.numbers(), most_terms)


def scratch_rows(packed: PackedLikelihood) -> int:
    """How many tiles `add_log_likelihood` works in."""
    return 2 * packed.most_terms + SPARE_ROWS


@routine
def add_log_likelihood(
    packed: PackedLikelihood,
    linked: Floats,
    values: Floats,
    d_linked: Floats,
    with_gradient: bool,
    tiles: Floats,
) -> None:
    """Add to `values` (and `d_linked`) at each row of `linked`, reading each tile of data once."""
    numbers, mixing = packed.numbers, tiles[packed.most_terms :]
    for b in range(packed.blocks.size):
        block = packed.blocks[b]
        terms = packed.terms[block["first"] : block["end"]]
        for start in range(0, block["rows"], TILE):
            rows = min(TILE, block["rows"] - start)
            weights = numbers[block["weights"] + start :][:rows]
            for point in range(values.size):
                _run_terms(terms, numbers, start, rows, linked[point], with_gradient, tiles)
                if terms.size == 1:
                    values[point] += dot(weights, tiles[0, VALUE:])
                else:
                    values[point] += _mix(terms, block["alternatives"], weights, tiles, mixing)
                if with_gradient:
                    _add_gradient(terms, numbers, start, weights, d_linked[point], tiles, mixing)


@routine
def _run_terms(
    terms: Records,
    numbers: Floats,
    start: int,
    rows: int,
    linked: Floats,
    with_gradient: bool,
    tiles: Floats,
) -> None:
    for t in range(terms.size):
        term, eta = terms[t], tiles[t, :rows]
        if term["repeats"]:
            copy(eta, tiles[t - 1])
        else:
            fill(eta, 0.0 if term["intercept"] == _NONE else linked[term["intercept"]])
            design = numbers[term["design"] + start * term["slopes"] :]
            add_rows(eta, linked[term["first_slope"] :][: term["slopes"]], design)
            if term["offset"] != _NONE:
                add_scaled(eta, 1.0, numbers[term["offset"] + start :])
            for j in range(term["factors"]):
                places = numbers[term["effects"] + start * term["factors"] + j * rows :]
                for i in range(rows):
                    eta[i] += linked[int(places[i])]
        dispersion = 0.0 if term["dispersion"] == _NONE else linked[term["dispersion"]]
        y = numbers[term["y"] + start :]
        run_kernel(term["kernel"], rows, y, dispersion, tiles[t], with_gradient)


@routine
def _mix(
    terms: Records, alternatives: int, weights: Floats, tiles: Floats, mixing: Floats
) -> float:
    """Weighted log-sum-exp over alternatives. Each one's share of the weights stays in `mixing`."""
    rows = weights.size
    for t in range(terms.size):
        share = mixing[terms[t]["alternative"], :rows]
        if t and terms[t]["alternative"] == terms[t - 1]["alternative"]:
            add_scaled(share, 1.0, tiles[t, VALUE:])
        else:
            copy(share, tiles[t, VALUE:])
    return share_weights(mixing, alternatives, weights)


@routine
def _add_gradient(
    terms: Records,
    numbers: Floats,
    start: int,
    weights: Floats,
    d_linked: Floats,
    tiles: Floats,
    mixing: Floats,
) -> None:
    """The chain rule, backwards, so that a repeated predictor meets its design only once."""
    rows = weights.size
    for t in range(terms.size - 1, -1, -1):
        term = terms[t]
        share = weights if terms.size == 1 else mixing[term["alternative"], :rows]
        d_eta = tiles[t, D_ETA:][:rows]
        for i in range(rows):
            d_eta[i] = share[i] * d_eta[i] if share[i] != 0.0 else 0.0  # 0 times an overflow is 0
        if t + 1 < terms.size and terms[t + 1]["repeats"]:
            add_scaled(d_eta, 1.0, tiles[t + 1, D_ETA:])
        if term["dispersion"] != _NONE:
            d_linked[term["dispersion"]] += dot(share, tiles[t, D_DISPERSION:])
        if term["intercept"] != _NONE:
            d_linked[term["intercept"]] += total(d_eta)
        design = numbers[term["design"] + start * term["slopes"] :]
        add_dots(d_linked[term["first_slope"] :][: term["slopes"]], design, d_eta)
        for j in range(term["factors"]):
            places = numbers[term["effects"] + start * term["factors"] + j * rows :]
            for i in range(rows):
                d_linked[int(places[i])] += d_eta[i]
