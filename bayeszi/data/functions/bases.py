"""Scalings, polynomials and splines, whose centres and knots come from the fitted rows."""

from typing import Any

import numpy as np

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.functions.memory import Memory
from bayeszi.data.functions.values import Basis, flag, number_list, numbers, one_number, size


def mean(x: Any, *, memory: Memory) -> float:
    return memory.recall(numbers(x), lambda seen: float(seen.mean()))


def sd(x: Any, *, memory: Memory) -> float:
    return memory.recall(numbers(x), lambda seen: _spread(seen - seen.mean()))


def scale(x: Any, center: Any = True, scale: Any = True, *, memory: Memory) -> Floats:
    """Each option is a number, or says whether to use the mean and the spread about the centre."""

    def learn(seen: Floats) -> list[float]:
        if _is_switch(center):
            origin = float(seen.mean()) if center else 0.0
        else:
            origin = one_number("center", center)
        if _is_switch(scale):
            return [origin, _spread(seen - origin) if scale else 1.0]
        return [origin, one_number("scale", scale)]

    origin, unit = memory.recall(numbers(x), learn)
    return (numbers(x) - origin) / unit


def center(x: Any, *, memory: Memory) -> Floats:
    return scale(x, scale=False, memory=memory)


def _is_switch(option: Any) -> bool:
    return np.ndim(option) == 0 and np.asarray(option).dtype == bool


def _spread(deviations: Floats) -> float:
    return float(np.sqrt(np.sum(deviations**2) / max(1, deviations.size - 1)))


def poly(x: Any, degree: Any = 1, raw: Any = False, *, memory: Memory) -> Basis:
    """Polynomials that are orthogonal on the fitted rows, or plain powers if `raw`."""
    from formulaic.transforms import poly as polynomials

    order, is_raw = size("degree", degree, 1, 50), flag("raw", raw)

    def learn(seen: Floats) -> dict[str, list[float]]:
        if np.unique(seen).size <= order:
            raise ValueError("the degree must be below the number of distinct values.")
        state: dict[str, Any] = {}
        polynomials(seen, order, _state=state)
        return {name: [float(own[k]) for k in sorted(own)] for name, own in state.items()}

    recurrence = memory.recall(numbers(x), learn)
    basis = polynomials(numbers(x), order, is_raw, _state=dict(recurrence))
    return dict(enumerate(np.asarray(basis).T, 1))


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
    """B-splines with knots at quantiles. Beyond the boundary, the end pieces continue."""
    from formulaic.transforms import basis_spline

    order, is_full = size("degree", degree, 1, 10), flag("intercept", intercept)
    placed = memory.recall(
        numbers(x), lambda seen: _knots(seen, df, knots, Boundary_knots, order + is_full)
    )
    basis = basis_spline(
        numbers(x), degree=order, include_intercept=is_full, extrapolation="extend", _state={},
        **placed,
    )  # fmt: skip
    return dict(enumerate(map(np.asarray, basis.values()), 1))


def ns(
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: Any = False,
    Boundary_knots: Any = None,
    *,
    memory: Memory,
) -> Basis:
    """Natural cubic splines, each 1 at its own knot and 0 at the others, and linear beyond."""
    from formulaic.transforms import natural_cubic_spline

    x, is_full = numbers(x), flag("intercept", intercept)
    placed = memory.recall(x, lambda seen: _knots(seen, df, knots, Boundary_knots, 1 + is_full))
    if placed["knots"]:
        basis = list(natural_cubic_spline(x, _state={}, **placed).values())
    else:
        line = (x - placed["lower_bound"]) / (placed["upper_bound"] - placed["lower_bound"])
        basis = [1 - line, line]
    # The full basis sums to one, which is the intercept's job.
    return dict(enumerate(map(np.asarray, basis if is_full else basis[1:]), 1))


def _knots(x: Floats, df: Any, knots: Any, boundary: Any, least_df: int) -> dict[str, Any]:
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
    low, high = sorted(map(float, ends))
    if not np.all(np.diff([low, *inner, high]) > 0):
        raise ValueError("knots must differ and lie inside the data. Lower df, or give knots.")
    return {"knots": inner.tolist(), "lower_bound": low, "upper_bound": high}
