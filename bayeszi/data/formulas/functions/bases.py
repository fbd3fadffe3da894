"""These functions make scalings, polynomials and splines from what the fitted rows fix.

Centres, scales and knots are learned once and kept in a `Memory`, so new rows get the same basis.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.functions.values import (
    Basis,
    flag,
    number_list,
    numbers,
    one_number,
    size,
)

_BATCH_CELLS = 2**22
"""A basis is computed this many numbers at a time, since formulaic holds about six copies."""
_COPIES = 3
"""A basis is held three times: by itself, in the design, and while the design is checked."""
_WIDE_BYTES = 3 * 2**29
"""This limits a basis of hundreds of columns, whose rank check takes half a minute at this size."""


def mean(x: Any, *, memory: Memory) -> float:
    """Return the mean over the fitted rows."""
    return memory.recall(numbers(x), lambda seen: float(seen.mean()))


def sd(x: Any, *, memory: Memory) -> float:
    """Return the sample standard deviation over the fitted rows."""
    return memory.recall(numbers(x), lambda seen: _root_mean_square(seen - seen.mean()))


def scale(x: Any, center: Any = True, scale: Any = True, *, memory: Memory) -> Floats:
    """Subtract a centre and divide by a scale, as R's `scale` does.

    Each option is a number or a truth value. TRUE means the mean for `center`, and the root mean
    square about the centre, with divisor n - 1, for `scale`.
    """

    def learn(seen: Floats) -> list[float]:
        if _is_truth_value(center):
            origin = float(seen.mean()) if center else 0.0
        else:
            origin = one_number("center", center)
        if _is_truth_value(scale):
            return [origin, _root_mean_square(seen - origin) if scale else 1.0]
        return [origin, one_number("scale", scale)]

    origin, unit = memory.recall(numbers(x), learn)
    return (numbers(x) - origin) / unit


def center(x: Any, *, memory: Memory) -> Floats:
    return scale(x, scale=False, memory=memory)


def _is_truth_value(option: Any) -> bool:
    return np.ndim(option) == 0 and np.asarray(option).dtype == bool


def _root_mean_square(deviations: Floats) -> float:
    return float(np.sqrt(np.sum(deviations**2) / max(1, deviations.size - 1)))


def poly(x: Any, degree: Any = 1, raw: Any = False, *, memory: Memory) -> Basis:
    """Return polynomials that are orthogonal on the fitted rows, or plain powers if `raw`."""
    from formulaic.transforms import poly as polynomials

    order, is_raw = size("degree", degree, 1, 50), flag("raw", raw)

    def learn(seen: Floats) -> dict[str, list[float]]:
        if np.unique(seen).size <= order:
            raise ValueError("the degree must be below the number of distinct values.")
        _require_room(x, order)
        state: dict[str, Any] = {}
        polynomials(seen, order, _state=state)
        return {name: [float(xs[k]) for k in sorted(xs)] for name, xs in state.items()}

    x = numbers(x)
    recurrence = memory.recall(x, learn)

    def powers(batch: Floats) -> Floats:
        return np.asarray(polynomials(batch, order, is_raw, _state=dict(recurrence))).T

    return _in_batches(x, order, powers)


def bs(
    x: Any,
    df: Any = None,
    knots: Any = None,
    degree: Any = 3,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    memory: Memory,
) -> Basis:
    """Return a B-spline basis, by default with knots at quantiles of the fitted rows.

    Beyond the boundary knots, the outermost polynomial pieces continue.
    """
    from formulaic.transforms import basis_spline

    order, is_full = size("degree", degree, 1, 10), flag("intercept", intercept)
    x, least_df = numbers(x), order + is_full
    placed = memory.recall(x, lambda seen: _knots(x, seen, df, knots, Boundary_knots, least_df))
    options = {"degree": order, "include_intercept": is_full, "extrapolation": "extend", **placed}
    width = len(placed["knots"]) + least_df
    return _in_batches(x, width, lambda at: basis_spline(at, _state={}, **options).values())


def ns(
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    memory: Memory,
) -> Basis:
    """Return a basis of natural cubic splines, which are linear beyond the boundary knots.

    Each is 1 at one knot and 0 at the others.
    """
    from formulaic.transforms import natural_cubic_spline

    x, is_full = numbers(x), flag("intercept", intercept)
    least_df = 1 + is_full
    placed = memory.recall(x, lambda seen: _knots(x, seen, df, knots, Boundary_knots, least_df))

    def splines(batch: Floats) -> list[Floats]:
        if placed["knots"]:
            basis = list(natural_cubic_spline(batch, _state={}, **placed).values())
        else:
            line = (batch - placed["lower_bound"]) / (placed["upper_bound"] - placed["lower_bound"])
            basis = [1 - line, line]
        # The full basis sums to one, so it would be collinear with the model's intercept.
        return basis if is_full else basis[1:]

    return _in_batches(x, len(placed["knots"]) + least_df, splines)


def _in_batches(x: Floats, width: int, columns_at: Callable[[Floats], Iterable[Any]]) -> Basis:
    """Build a basis of `width` columns by calling `columns_at` on one batch of `x` at a time."""
    limits.require_memory("the basis", x.size * width, limits.DESIGN_BYTES, "Use fewer rows.")
    basis, step = np.empty((width, x.size)), _BATCH_CELLS // width
    for first in range(0, x.size, step):
        for whole, column in zip(basis, columns_at(x[first : first + step]), strict=True):
            whole[first : first + step] = column
    return dict(enumerate(basis, 1))


def _require_room(x: Floats, width: int) -> None:
    """Refuse a new model's basis before it is computed, if it could not be held or fitted."""
    fix = "Use fewer columns, or write s(x), whose penalty chooses the flexibility."
    if width > limits.DESIGN_COLUMNS:
        raise ValueError(
            f"it has {width:,} columns, and the limit is {limits.DESIGN_COLUMNS:,}. {fix}"
        )
    what = f"a basis of {width:,} columns for {x.size:,} distinct rows"
    limits.require_memory(what, _COPIES * x.size * width, limits.DESIGN_BYTES, fix)
    if width > limits.SMOOTH_KNOTS:
        if width > (distinct := np.unique(x).size):
            raise ValueError(
                f"it has {width:,} columns for only {distinct:,} distinct values. {fix}"
            )
        limits.require_memory(what, _COPIES * x.size * width, _WIDE_BYTES, fix)


def _knots(
    rows: Floats, x: Floats, df: Any, knots: Any, boundary: Any, least_df: int
) -> dict[str, Any]:
    """Choose the inner and boundary knots, and return them as formulaic's keyword arguments.

    `rows` has the value of each distinct row, and `x` repeats it as often as it was seen.
    `least_df` is the number of columns that the basis has without inner knots.
    """
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both.")
    ends = [x.min(), x.max()] if boundary is None else number_list("Boundary.knots", boundary)
    if len(ends) != 2 or not (inside := x[(min(ends) <= x) & (x <= max(ends))]).size:
        raise ValueError("Boundary.knots must be two numbers, with data between them.")
    if knots is None:
        columns = least_df if df is None else size("df", df, least_df, limits.DESIGN_COLUMNS)
        inner = np.quantile(inside, np.linspace(0, 1, columns - least_df + 2)[1:-1])
    else:
        inner = np.sort(number_list("knots", knots))
    _require_room(rows, inner.size + least_df)
    low, high = sorted(map(float, ends))
    if not np.all(np.diff([low, *inner, high]) > 0):
        raise ValueError("knots must differ and lie inside the data. Lower df, or give knots.")
    return {"knots": inner.tolist(), "lower_bound": low, "upper_bound": high}
