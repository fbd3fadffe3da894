"""Vector loops for compiled code. numba's array expressions allocate, and are slow to compile."""

from bayeszi.arrays import Floats
from bayeszi.runtime.jit import reduction, routine


@routine
def fill(out: Floats, value: float) -> None:
    for i in range(out.size):
        out[i] = value


@routine
def copy(out: Floats, source: Floats) -> None:
    for i in range(out.size):
        out[i] = source[i]


@routine
def add_scaled(out: Floats, scale: float, source: Floats) -> None:
    for i in range(out.size):
        out[i] += scale * source[i]


@reduction
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@routine
def add_rows(out: Floats, scales: Floats, rows: Floats) -> None:
    """out += scales @ rows, for rows laid end to end. Four at a time spares loads and stores."""
    n, whole = out.size, scales.size & ~3
    for j in range(0, whole, 4):
        a, b, c, d = rows[j * n :], rows[(j + 1) * n :], rows[(j + 2) * n :], rows[(j + 3) * n :]
        p, q, r, s = scales[j], scales[j + 1], scales[j + 2], scales[j + 3]
        for i in range(n):
            out[i] = out[i] + p * a[i] + q * b[i] + r * c[i] + s * d[i]
    for j in range(whole, scales.size):
        add_scaled(out, scales[j], rows[j * n :])


@routine
def add_dots(out: Floats, rows: Floats, vector: Floats) -> None:
    """out += rows @ vector, for rows laid end to end."""
    for j in range(out.size):
        out[j] += dot(vector, rows[j * vector.size :])


@reduction
def total(values: Floats) -> float:
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result
