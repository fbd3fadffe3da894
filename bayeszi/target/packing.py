"""Any family's blocks as tables of records that point into one array of numbers.

So every model has the same type, and nothing is ever compiled for a particular one.
"""

from typing import Any, NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers, Records
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.penalised_terms import SMOOTH
from bayeszi.families.likelihood.blocks import Block, Likelihood, Linear
from bayeszi.families.likelihood.kernel import ARGUMENT_LANES, TILE
from bayeszi.priors.parameters import Layout
from bayeszi.runtime.loops import aligned, whole_vectors
from bayeszi.runtime.shares import SPARE_ROWS

NONE = -1


def _records(*names: str) -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in names])


# A field that names an array holds where that starts among the numbers.
_BLOCK = _records(
    "rows",
    "stride",
    "weights",
    "alternatives",
    "is_latent",
    "units",
    "first_term",
    "end_term",
    "first_argument",
    "end_argument",
)
_TERM = _records("kernel", "alternative", "statistics")
_ARGUMENT = _records(
    "term",  # within its block, which is also the tile that it has a lane in
    "lane",
    "varies",  # by row; otherwise it is the intercept alone
    "same_as",  # an earlier argument of the block, whose values it copies
    *("intercept", "first_slope", "slopes", "design", "offset"),
    *("first_column", "end_column"),  # of its group terms
    # A second design: that of all its smooths, or of the slopes that components share.
    *("first_further", "further", "basis"),
)
_PENALISED_COLUMN = _records("effects", "basis")


class PackedLikelihood(NamedTuple):
    blocks: Records
    terms: Records
    arguments: Records
    penalised_columns: Records
    numbers: Floats
    most_terms: int
    units: int


def scratch_rows(packed: PackedLikelihood) -> int:
    """How many tiles its evaluation works in."""
    return 2 * packed.most_terms + SPARE_ROWS


class _Pile:
    """Arrays laid end to end. They are copied only once, when the total size is known."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, Any, Floats | float]] = []
        self.size = 0
        self.designs: dict[tuple[Design, bytes, bytes], int] = {}

    def add(self, array: Floats | Integers | None, shift: Floats | float = 0.0) -> int:
        """Gives where the array will start."""
        if array is None:
            return NONE
        start, self.size = self.size, self.size + whole_vectors(array.size)
        self._pieces.append((start, array, shift))
        return start

    def add_columns(self, design: Design, columns: Integers, centres: Floats) -> int:
        """Once, however many components use them."""
        if (key := (design, columns.tobytes(), centres.tobytes())) not in self.designs:
            is_run = columns.size and np.ptp(columns) == columns.size - 1
            chosen = slice(columns[0], columns[-1] + 1) if is_run else columns
            self.designs[key] = self.add(design.matrix[:, chosen], centres)
        return self.designs[key]

    def numbers(self) -> Floats:
        """A matrix goes a tile of rows at a time, and within it column by column."""
        numbers = aligned(self.size)
        for start, array, shift in self._pieces:
            step = TILE if array.ndim == 2 else max(array.size, 1)
            for row in range(0, len(array), step):
                tile = (array[row : row + step] - shift).T.ravel()
                numbers[start : start + tile.size] = tile
                start += tile.size
        return numbers


class _Packer:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.pile = layout, _Pile()
        self.blocks, self.terms, self.arguments, self.columns = (
            list[tuple[int, ...]]() for _ in range(4)
        )

    def add(self, block: Block) -> None:
        first_term, first_argument, seen = len(self.terms), len(self.arguments), dict[Linear, int]()
        for alternative, terms in enumerate(block.alternatives):
            for term in terms:
                varies = tuple(linear.design is not None for linear in term.arguments)
                for lane, linear in zip(ARGUMENT_LANES, term.arguments, strict=False):
                    place = len(self.terms) - first_term, lane, linear.design is not None
                    same_as = seen.get(linear, NONE) if linear.design else NONE
                    seen.setdefault(linear, len(self.arguments) - first_argument)
                    self.arguments.append((*place, same_as, *self._predictor(linear, same_as)))
                statistics = self.pile.size
                for column in term.statistics:
                    self.pile.add(column)
                self.terms.append((term.kernel.address(varies), alternative, statistics))
        count = block.weights.size
        rows = count, whole_vectors(count), self.pile.add(block.weights), len(block.alternatives)
        spans = first_term, len(self.terms), first_argument, len(self.arguments)
        self.blocks.append((*rows, block.is_latent, self.pile.add(block.units), *spans))

    def _predictor(self, linear: Linear, same_as: int) -> tuple[int, ...]:
        design, parameter = linear.design, self.layout[linear.parameter]
        entries = np.array(linear.entries or range(parameter.size))
        places = self.layout.slices[parameter.name].start + entries
        if design is None or same_as != NONE:
            return places[0], 0, 0, 0, NONE, 0, 0, 0, 0, 0
        columns, centres = np.arange(design.has_intercept, entries.size), np.zeros(entries.size)
        if design.has_intercept:
            centres = parameter.centring[np.all(parameter.vectors == entries, 1).argmax(), entries]

        def slopes(own: Integers) -> tuple[int, ...]:
            first = places[own[0]] if own.size else 0
            return first, own.size, self.pile.add_columns(design, own, centres[own])

        divided = parameter.by_component
        is_own = divided.is_own[columns] if divided else np.full(columns.size, True)
        further = self._penalised(linear) if is_own.all() else (0, 0, *slopes(columns[~is_own]))
        intercept = places[0] if design.has_intercept else NONE
        return intercept, *slopes(columns[is_own]), self.pile.add(design.offset), *further

    def _penalised(self, linear: Linear) -> tuple[int, ...]:
        first_column, first_spline, bases = len(self.columns), 0, list[Any]()
        for term, name, first in linear.penalised_terms():
            start = self.layout.slices[name].start
            if term.kind == SMOOTH:
                first_spline, bases = start, [*bases, term.basis]
                continue
            for k, column in enumerate(term.columns):
                basis = None if term.basis is None or column == "Intercept" else term.basis[:, k]
                effects = start + first + term.places(k)
                self.columns.append((self.pile.add(effects), self.pile.add(basis)))
        splines = np.hstack(bases) if bases else np.zeros((0, 0))
        smooths = first_spline, splines.shape[1], self.pile.add(splines)
        return first_column, len(self.columns), *smooths


def pack_likelihood(likelihood: Likelihood, layout: Layout) -> PackedLikelihood:
    """Columns are centred wherever an intercept can make up for it."""
    packer = _Packer(layout)
    for block in likelihood.blocks:
        if block.weights.size:
            packer.add(block)
    blocks = np.array(packer.blocks, _BLOCK)
    return PackedLikelihood(
        blocks,
        np.array(packer.terms, _TERM),
        np.array(packer.arguments, _ARGUMENT),
        np.array(packer.columns, _PENALISED_COLUMN),
        packer.pile.numbers(),
        int(np.max(blocks["end_term"] - blocks["first_term"])),
        int(likelihood.units),
    )
