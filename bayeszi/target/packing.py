"""Pack any family's blocks into the tables that compiled code reads."""

from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.data.designs.design import Design
from bayeszi.data.designs.penalised_terms import SMOOTH
from bayeszi.families.likelihood.blocks import Block, JointTerm, Likelihood, Linear
from bayeszi.families.likelihood.kernel import ARGUMENT_LANES, TILE, JointTile
from bayeszi.priors.parameters import Layout
from bayeszi.runtime.jit import address_of
from bayeszi.runtime.loops import aligned, whole_vectors
from bayeszi.runtime.records import records
from bayeszi.target.packed import (
    ARGUMENT,
    BLOCK,
    GROUP_COLUMN,
    NONE,
    PRODUCT,
    TERM,
    PackedLikelihood,
)

_Fields = dict[str, Any]


class _Numbers:
    """Arrays laid end to end. They are copied only once, when the total size is known."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, Any, Floats | float]] = []
        self.size = 0
        self.designs: dict[tuple[Design, bytes, bytes], int] = {}

    def add(self, array: Floats | Integers | None, shift: Floats | float = 0.0) -> int:
        """Append `array - shift`, and give the place at which it will start."""
        if array is None:
            return NONE
        start, self.size = self.size, self.size + whole_vectors(array.size)
        self._pieces.append((start, array, shift))
        return start

    def add_columns(self, design: Design, columns: Integers, centres: Floats) -> int:
        """Append centred columns of a design, only once however many components use them."""
        if (key := (design, columns.tobytes(), centres.tobytes())) not in self.designs:
            is_run = np.ptp(columns) == columns.size - 1
            chosen = slice(columns[0], columns[-1] + 1) if is_run else columns
            self.designs[key] = self.add(design.matrix[:, chosen], centres)
        return self.designs[key]

    def joined(self) -> Floats:
        """Copy all arrays into one. A matrix goes by tiles, and by columns within each."""
        numbers = aligned(self.size)
        for start, array, shift in self._pieces:
            step = TILE if array.ndim == 2 else max(array.size, 1)
            for row in range(0, len(array), step):
                tile = (array[row : row + step] - shift).T.ravel()
                numbers[start : start + tile.size] = tile
                start += tile.size
        return numbers


class _Packer:
    """The records of a likelihood, collected block by block."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.numbers = layout, _Numbers()
        self.blocks, self.terms, self.arguments = (list[_Fields]() for _ in range(3))
        self.products, self.columns = list[_Fields](), list[_Fields]()

    def add(self, block: Block) -> None:
        first_term, first_argument, seen = len(self.terms), len(self.arguments), dict[Linear, int]()
        for alternative, terms in enumerate(block.alternatives):
            for term in terms:
                if isinstance(term, JointTerm):
                    self.terms.append({"alternative": alternative} | self._joint(term))
                    continue
                varies = tuple(linear.design is not None for linear in term.arguments)
                for lane, linear in zip(ARGUMENT_LANES, term.arguments, strict=False):
                    same_as = seen.get(linear, NONE) if linear.design else NONE
                    seen.setdefault(linear, len(self.arguments) - first_argument)
                    place = {"term": len(self.terms) - first_term, "lane": lane, "same_as": same_as}
                    self.arguments.append(place | self._predictor(linear, same_as))
                kernel, statistics = term.kernel.address(varies), self.numbers.size
                for column in term.statistics:
                    self.numbers.add(column)
                self.terms.append(
                    {"kernel": kernel, "alternative": alternative, "statistics": statistics}
                )
        self.blocks.append(
            {
                "rows": block.weights.size,
                "stride": whole_vectors(block.weights.size),
                "weights": self.numbers.add(block.weights),
                "alternatives": len(block.alternatives),
                "is_latent": block.is_latent,
                "units": self.numbers.add(block.units),
                "first_term": first_term,
                "end_term": len(self.terms),
                "first_argument": first_argument,
                "end_argument": len(self.arguments),
            }
        )

    def _joint(self, term: JointTerm) -> _Fields:
        """Pack a joint term, whose arguments need no records since it reads them itself."""
        width, vector = len(term.responses.names), np.zeros(0)
        example = JointTile(vector, 0, vector, vector, vector, vector, vector, True)
        places = [self._predictor(each, NONE)["intercept"] for each in term.arguments]
        return {
            "kernel": address_of(term.compiled, example),
            "statistics": self.numbers.add_columns(
                term.responses, np.arange(width), np.zeros(width)
            ),
            "width": width,
            "places": self.numbers.add(np.array(places)),
        }

    def _predictor(self, linear: Linear, same_as: int) -> _Fields:
        """Pack a linear predictor, and give the fields of its argument that describe it."""
        design, parameter = linear.design, self.layout[linear.parameter]
        entries = np.array(linear.entries or range(parameter.size))
        places = self.layout.slices[parameter.name].start + entries
        if design is None or same_as != NONE:
            return {"varies": design is not None, "intercept": places[0], "offset": NONE}
        first_product, first_column = len(self.products), len(self.columns)
        columns, centres = np.arange(design.has_intercept, entries.size), np.zeros(entries.size)
        if design.has_intercept:
            centres = parameter.centring[np.all(parameter.vectors == entries, 1).argmax(), entries]
        split = parameter.by_component
        is_shared = ~split.is_specific[columns] if split else np.zeros(columns.size, bool)
        for chosen in (columns[~is_shared], columns[is_shared]):  # these lie apart in `linked`
            if chosen.size:
                start = self.numbers.add_columns(design, chosen, centres[chosen])
                self._add_product(start, places[chosen[0]], chosen.size)
        self._add_penalised_terms(linear)
        return {
            "varies": True,
            "intercept": places[0] if design.has_intercept else NONE,
            "offset": self.numbers.add(design.offset),
            "first_product": first_product,
            "end_product": len(self.products),
            "first_column": first_column,
            "end_column": len(self.columns),
        }

    def _add_product(self, design: int, first_slope: int, slopes: int) -> None:
        self.products.append({"design": design, "first_slope": first_slope, "slopes": slopes})

    def _add_penalised_terms(self, linear: Linear) -> None:
        first_spline, bases = 0, list[Any]()
        for term, name, first in linear.penalised_terms():
            start = self.layout.slices[name].start
            if term.kind == SMOOTH:
                first_spline, bases = start, [*bases, term.basis]
                continue
            for k, column in enumerate(term.columns):
                basis = None if term.basis is None or column == "Intercept" else term.basis[:, k]
                effects = self.numbers.add(start + first + term.places(k))
                self.columns.append({"effects": effects, "basis": self.numbers.add(basis)})
        if bases:
            splines = np.hstack(bases)
            self._add_product(self.numbers.add(splines), first_spline, splines.shape[1])


def pack_likelihood(likelihood: Likelihood, layout: Layout) -> PackedLikelihood:
    """Pack a likelihood, and centre its columns wherever an intercept can make up for that."""
    packer = _Packer(layout)
    for block in likelihood.blocks:
        if block.weights.size:
            packer.add(block)
    blocks = records(BLOCK, packer.blocks)
    return PackedLikelihood(
        blocks=blocks,
        terms=records(TERM, packer.terms),
        arguments=records(ARGUMENT, packer.arguments),
        products=records(PRODUCT, packer.products),
        group_columns=records(GROUP_COLUMN, packer.columns),
        numbers=packer.numbers.joined(),
        most_terms=int(np.max(blocks["end_term"] - blocks["first_term"])),
        units=int(likelihood.units),
    )
