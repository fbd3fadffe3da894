"""Vector loops for compiled code. numba's array expressions allocate, and are slow to compile.

A loop runs over the length of its first array. The others may be longer, and nothing checks that
they are not shorter.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayeszi.arrays import Floats
from bayeszi.runtime.jit import reduction, vector_loop

_LANES = 8
"""The number of doubles in a cache line, and in the widest vector registers."""


def whole_vectors(size: int) -> int:
    """Round a size up to a multiple of the vector length."""
    return -(-size // _LANES) * _LANES


def aligned(size: int) -> Floats:
    """Make an empty array that starts at a cache line, so that no vector straddles two."""
    spare = np.empty(size + _LANES)
    return spare[-spare.ctypes.data // spare.itemsize % _LANES :][:size]


@intrinsic
def in_lanes(typing: Any, body: Any, count: Any, arguments: Any) -> Any:
    """Call `body(i, *arguments)` for i in range(count), several vectors at a time.

    Left to itself LLVM takes one, and the processor then waits on the long chain of dependent
    steps in an exp or a log. numba has no way to ask for more, so the loop is written out here.
    """
    inner = typing.resolve_function_type(body, (types.int64, *arguments), {})

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        call, rest = context.get_function(body, inner), cgutils.unpack_tuple(builder, args[2])
        with cgutils.for_range(builder, args[1]) as loop:
            call(builder, [loop.index, *rest])
            last = builder.block
        module = builder.module
        width = module.add_metadata(["llvm.loop.vectorize.width", ir.IntType(32)(_LANES)])
        hints = ir.MDValue(module, [width], name=str(len(module.metadata)))
        hints.operands = (hints, width)  # LLVM knows a loop's hints by this reference to itself
        last.terminator.set_metadata("llvm.loop", hints)
        return context.get_dummy_value()

    return types.void(body, types.int64, arguments), emit


@vector_loop
def fill(out: Floats, value: float) -> None:
    for i in range(out.size):
        out[i] = value


@vector_loop
def copy(out: Floats, source: Floats) -> None:
    for i in range(out.size):
        out[i] = source[i]


@vector_loop
def add_scaled(out: Floats, scale: float, source: Floats) -> None:
    for i in range(out.size):
        out[i] += scale * source[i]


@vector_loop
def add_products(out: Floats, left: Floats, right: Floats) -> None:
    for i in range(out.size):
        out[i] += left[i] * right[i]


@reduction
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@vector_loop
def add_rows(out: Floats, scales: Floats, rows: Floats) -> None:
    """Add `scales @ rows` to `out`, where the rows of the matrix are laid end to end.

    Taking four rows at a time spares loads and stores.
    """
    n, whole = out.size, scales.size & ~3
    for j in range(0, whole, 4):
        a, b, c, d = rows[j * n :], rows[(j + 1) * n :], rows[(j + 2) * n :], rows[(j + 3) * n :]
        p, q, r, s = scales[j], scales[j + 1], scales[j + 2], scales[j + 3]
        for i in range(n):
            out[i] = out[i] + p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for j in range(whole, scales.size):
        add_scaled(out, scales[j], rows[j * n :])


@reduction
def add_dots(out: Floats, rows: Floats, vector: Floats) -> None:
    """Add `rows @ vector` to `out`, where the rows of the matrix are laid end to end."""
    n, whole = vector.size, out.size & ~3
    for j in range(0, whole, 4):
        a, b, c, d = rows[j * n :], rows[(j + 1) * n :], rows[(j + 2) * n :], rows[(j + 3) * n :]
        p = q = r = s = 0.0
        for i in range(n):
            p += vector[i] * a[i]
            q += vector[i] * b[i]
            r += vector[i] * c[i]
            s += vector[i] * d[i]
        for k, product in enumerate((p, q, r, s)):
            out[j + k] += product
    for j in range(whole, out.size):
        out[j] += dot(vector, rows[j * n :])


@reduction
def total(values: Floats) -> float:
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result
