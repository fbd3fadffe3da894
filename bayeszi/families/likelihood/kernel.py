"""Row kernels: one term of a log-likelihood, with its derivatives, as a vectorised loop."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.runtime import jit
from bayeszi.runtime.fingerprints import fingerprint
from bayeszi.runtime.loops import copy, fill, in_lanes

TILE = 256
"""Rows are taken this many at a time, so that every intermediate stays in the first cache."""
MOST_STATISTICS, MOST_ARGUMENTS = 2, 3
_MEMO = (1 + 2 * MOST_ARGUMENTS) * TILE
TILE_SIZE = _MEMO + 3 * TILE
"""A tile has lanes for the value, for each argument and its derivative, and for a memo."""
ARGUMENT_LANES = _FIRST, _SECOND, _THIRD = TILE, 3 * TILE, 5 * TILE

Results = tuple[float, ...]
"""A kernel's value, and its derivative in each argument."""


class JointTile(NamedTuple):
    """Some rows of a `JointTerm`, as its compiled code is given them."""

    columns: Floats
    """The rows' values in each of `width` columns, end to end."""
    width: int
    places: Floats
    """Where each argument begins in `linked`."""
    linked: Floats
    d_linked: Floats
    weights: Floats
    scratch: Floats
    """Its first entries take the rows' log densities."""
    backwards: bool
    """Whether instead to add the gradient of their weighted sum to `d_linked`."""


class Kernel:
    """One term of a row's log density, from a function `(statistics, /, arguments) -> Results`.

    It is used as a decorator. The function is vectorised if it has no branches.

    Statistics are functions of the response. Arguments are parameters on their link scale, and each
    comes per row or as a constant. For each such pattern the kernel compiles on first use to a C
    function, in which what depends only on constants is computed once. Everything else reaches it
    by address, so that one compiled likelihood and one set of samplers serve every family.
    """

    declared: ClassVar[dict[str, "Kernel"]] = {}
    """All kernels that have been made so far, by their identities."""
    is_normal = False
    """Whether it is the normal log density of its statistic, given a mean and a log sd."""

    def __init__(
        self,
        function: Callable[..., Results],
        *,
        like: "Kernel | None" = None,
        has_memo: bool = False,
    ) -> None:
        """Declare a kernel. With `like`, the function takes the same inputs as that kernel.

        With `has_memo` it takes a last array, in which rows can share work. Its first entry is NaN
        at the start of each tile.
        """
        code = function.__code__
        self.statistics: int = like.statistics if like else code.co_posonlyargcount
        self.arguments: int = (
            like.arguments if like else code.co_argcount - self.statistics - has_memo
        )
        if self.statistics > MOST_STATISTICS or not 0 < self.arguments <= MOST_ARGUMENTS:
            raise TypeError(
                f"A kernel takes up to {MOST_STATISTICS} statistics, a /, and then from 1 to "
                f"{MOST_ARGUMENTS} arguments."
            )
        self.has_memo = has_memo
        self.name = function.__name__
        # The linker goes by name, so different code must never share one.
        self.identity: str = f"{self.name}_{fingerprint(function)}"
        function.__qualname__ = self.identity
        self.scalar = jit.inline(function)
        self.symbolic: Callable[..., Tensor]
        self._addresses: dict[tuple[bool, ...], int] = {}
        self.declared[self.identity] = self

    def in_pytensor(self, function: Callable[..., Tensor]) -> Self:
        """Declare the value again, as `(pytensor.tensor, *statistics, *arguments) -> tensor`."""
        self.symbolic = function
        return self

    def address(self, varies: tuple[bool, ...]) -> int:
        """Compile the loop whose arguments come per row where `varies`, and give its address."""
        if varies not in self._addresses:
            vector = np.zeros(0)
            self._addresses[varies] = jit.address_of(self._loop(varies), 0, vector, 0, vector, True)
        return self._addresses[varies]

    def compile_every_loop(self) -> None:
        """Compile it for all patterns. Each can occur, as in a prediction for a single row."""
        for varies in itertools.product((False, True), repeat=self.arguments):
            self.address(varies)

    def __call__(self, *inputs: Any) -> Floats:
        """Evaluate it for statistics and arguments that broadcast, with rows on the last axis."""
        shape = np.broadcast_shapes(*map(np.shape, inputs))
        if not math.prod(shape):
            return np.empty(shape)
        # Long rows are the quickest, and one value for a whole row is quicker still.
        tables = [_as_table(x, shape) for x in inputs]
        tables[: self.statistics] = map(_without_repeats, tables[: self.statistics])
        size = np.broadcast_shapes(*(x.shape for x in tables))
        values = np.empty(size)
        lines: Floats = values
        if all(x.size in (1, values.size) for x in tables):
            lines, *tables = (x.reshape(1, -1) for x in (values, *tables))
        statistics, arguments = tables[: self.statistics], tables[self.statistics :]
        _apply(
            self.address(tuple(x.shape[1] > 1 for x in arguments)),
            _padded(statistics, MOST_STATISTICS),
            _padded(arguments, MOST_ARGUMENTS),
            lines,
            np.empty(TILE_SIZE + MOST_STATISTICS * TILE),
        )
        if values.size == math.prod(shape):
            return values.reshape(shape)
        return np.broadcast_to(values.reshape(*shape[:-1], -1) if size[0] > 1 else values[0], shape)

    def _loop(self, varies: tuple[bool, ...]) -> Callable[..., None]:
        """Write the loop as a closure. numba takes what it captures as constants, and prunes."""
        scalar, statistics, arguments = self.scalar, self.statistics, self.arguments
        memos = int(self.has_memo)
        first_varies, second_varies, third_varies = (*varies, False, False)[:MOST_ARGUMENTS]

        def results(i: int, y: Floats, z: Floats, tile: Floats, constants: Results) -> Results:
            known = (y[i] if statistics > 0 else 0.0, z[i] if statistics > 1 else 0.0)
            given = (
                tile[_FIRST + i] if first_varies else constants[0],
                tile[_SECOND + i] if second_varies else constants[1],
                tile[_THIRD + i] if third_varies else constants[2],
            )
            inputs = known[:statistics] + given[:arguments] + (tile[_MEMO:],)[:memos]
            return scalar(*inputs) + (0.0, 0.0)  # noqa: RUF005

        def value(i: int, y: Floats, z: Floats, tile: Floats, constants: Results) -> None:
            tile[i] = at_row(i, y, z, tile, constants)[0]

        def with_derivatives(
            i: int, y: Floats, z: Floats, tile: Floats, constants: Results
        ) -> None:
            found = at_row(i, y, z, tile, constants)
            tile[i], tile[_FIRST + TILE + i] = found[0], found[1]
            if arguments > 1:
                tile[_SECOND + TILE + i] = found[2]
            if arguments > 2:
                tile[_THIRD + TILE + i] = found[3]

        def loop(rows: int, y: Floats, stride: int, tile: Floats, with_gradient: bool) -> None:
            tile[_MEMO] = math.nan
            inputs = y, y[stride:], tile, (tile[_FIRST], tile[_SECOND], tile[_THIRD])
            if with_gradient:
                in_lanes(full_body, rows, inputs)
            else:
                in_lanes(value_body, rows, inputs)

        pattern = "".join("r" if each else "c" for each in varies)
        for function in (results, value, with_derivatives, loop):
            function.__qualname__ = f"{self.identity}_{pattern}_{function.__name__}"
        loop.__name__ = f"{self.name}_loop"
        at_row = jit.inline(results)
        value_body, full_body = jit.inline(value), jit.inline(with_derivatives)
        return loop


@jit.inline
def run_kernel(
    address: int, rows: int, statistics: Floats, stride: int, tile: Floats, with_gradient: bool
) -> None:
    """Call a kernel on a tile. A constant is first in its lane; statistics lie `stride` apart."""
    jit.call_at(address, (rows, statistics, stride, tile, with_gradient))


def _as_table(x: Any, shape: tuple[int, ...]) -> Floats:
    """Reshape an input to two axes, of length 1 along any on which it does not vary."""
    array = np.atleast_1d(x)
    if math.prod(array.shape[:-1]) > 1 and array.shape[:-1] != shape[:-1]:
        array = np.broadcast_to(array, (*shape[:-1], array.shape[-1]))
    return np.require(array, float, ["C_CONTIGUOUS", "WRITEABLE"]).reshape(-1, array.shape[-1])


def _without_repeats(table: Floats) -> Floats:
    is_constant = len(table) == 1 and table[0, 0] == table[0, -1] and not np.ptp(table)
    return table[:, :1] if is_constant else table


def _padded(tables: Sequence[Floats], length: int) -> tuple[Floats, ...]:
    return (*tables, *[np.empty((1, 0))] * (length - len(tables)))


@jit.compiled
def _apply(
    address: int,
    statistics: tuple[Floats, ...],
    arguments: tuple[Floats, ...],
    values: Floats,
    scratch: Floats,
) -> None:
    """Fill `values` with a kernel's results, one tile at a time."""
    known = scratch[TILE_SIZE:]
    for row in range(values.shape[0]):
        for start in range(0, values.shape[1], TILE):
            piece = values[row, start : start + TILE]
            for j in range(MOST_STATISTICS):
                _load(known[j * TILE :][: piece.size], statistics[j], row, start)
            for j in range(MOST_ARGUMENTS):
                _load(scratch[ARGUMENT_LANES[j] :][: piece.size], arguments[j], row, start)
            run_kernel(address, piece.size, known, TILE, scratch, False)
            copy(piece, scratch)


@jit.routine
def _load(lane: Floats, table: Floats, row: int, start: int) -> None:
    line = table[row if len(table) > 1 else 0]
    if line.size > 1:
        copy(lane, line[start:])
    elif line.size:
        fill(lane, line[0])
