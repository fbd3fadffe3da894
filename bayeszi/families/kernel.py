"""Row kernels: one term of a log-likelihood, with its derivatives, as a vectorised loop."""

from collections.abc import Callable
from functools import cached_property
from types import FunctionType
from typing import Any, Self

import numpy as np

from bayeszi.arrays import Floats, Tensor
from bayeszi.runtime import jit
from bayeszi.runtime.loops import copy, in_lanes

TILE = 256
"""Rows are taken this many at a time, so that every intermediate stays in the first cache."""
ETA, VALUE, D_ETA, D_DISPERSION = (lane * TILE for lane in range(4))
"""Where a tile keeps the linear predictor that goes in, and the results that come out."""
TILE_SIZE = 4 * TILE

Triple = tuple[float, float, float]
RowTerm = Callable[[float, float, float], Triple]
row_term: RowTerm  # bound anew for each kernel's copy of `_loop`


class Kernel:
    """Declares a function `(eta, y, log_dispersion) -> (value, d/d eta, d/d log_dispersion)`.

    Each kernel compiles on first use to a C function of its own. Everything else reaches it by
    address, so that one compiled likelihood and one set of samplers serve every family.
    """

    def __init__(self, function: RowTerm) -> None:
        self.name, self.__module__ = function.__name__, function.__module__
        self.scalar = jit.inline(function)
        self.symbolic: Callable[..., Tensor]

    def __reduce__(self) -> str:
        return self.name  # pickled by reference, since an address means nothing elsewhere

    def in_pytensor(self, function: Callable[..., Tensor]) -> Self:
        """Declare the value again, as `(pytensor.tensor, eta, y, log_dispersion) -> tensor`."""
        self.symbolic = function
        return self

    @property
    def address(self) -> int:
        return self._machine_code

    @cached_property
    def _machine_code(self) -> int:
        # A closure over `scalar` would get a new key in numba's disk cache in every process.
        loop = FunctionType(_loop.__code__, {**globals(), "row_term": self.scalar})
        loop.__qualname__ = loop.__name__ = f"{self.name}_loop"
        return jit.address_of(loop, 0, np.zeros(0), 0.0, np.zeros(0), True)

    def __call__(self, eta: Any, y: Any, log_dispersion: Any = 0.0) -> Floats:
        """The value, for arrays that broadcast. The dispersion is constant along the last axis."""
        shape = np.broadcast_shapes(np.shape(eta), np.shape(y), np.shape(log_dispersion))
        width = shape[-1] if shape else 1
        if not width:
            return np.empty(shape)
        values = np.array(np.broadcast_to(eta, shape), float, order="C").reshape(-1, width)
        ys = np.array(np.broadcast_to(y, shape), float, order="C").reshape(-1, width)
        dispersions = np.broadcast_to(log_dispersion, shape).reshape(-1, width)[:, 0]
        _apply(self.address, values, ys, np.array(dispersions, float), np.empty(TILE_SIZE))
        return values.reshape(shape)


def _loop(rows: int, y: Floats, log_dispersion: float, tile: Floats, with_gradient: bool) -> None:
    if with_gradient:
        in_lanes(_value_and_gradient, rows, (y, log_dispersion, tile, row_term))  # noqa: F821
    else:
        in_lanes(_value, rows, (y, log_dispersion, tile, row_term))  # noqa: F821


@jit.inline
def _value(i: int, y: Floats, log_dispersion: float, tile: Floats, term: RowTerm) -> None:
    tile[VALUE + i] = term(tile[ETA + i], y[i], log_dispersion)[0]


@jit.inline
def _value_and_gradient(
    i: int, y: Floats, log_dispersion: float, tile: Floats, term: RowTerm
) -> None:
    results = term(tile[ETA + i], y[i], log_dispersion)
    tile[VALUE + i], tile[D_ETA + i], tile[D_DISPERSION + i] = results


@jit.inline
def run_kernel(
    address: int, rows: int, y: Floats, log_dispersion: float, tile: Floats, with_gradient: bool
) -> None:
    """Call the kernel at `address` on a tile; `with_gradient` asks for the derivatives too."""
    jit.call_at(address, (rows, y, log_dispersion, tile, with_gradient))


@jit.compiled
def _apply(address: int, values: Floats, y: Floats, log_dispersions: Floats, tile: Floats) -> None:
    for row in range(values.shape[0]):
        for start in range(0, values.shape[1], TILE):
            piece = values[row, start : start + TILE]
            copy(tile[: piece.size], piece)
            run_kernel(address, piece.size, y[row, start:], log_dispersions[row], tile, False)
            copy(piece, tile[VALUE:])
