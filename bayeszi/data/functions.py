"""The functions that a formula may call."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.errors import listing

Basis = dict[int, Floats]
_MOST_REPEATED_ROWS = 10_000_000


@dataclass(frozen=True)
class Memory:
    """What a function learns from the training rows (knots, a mean), kept for new rows."""

    weights: Floats | None = None
    learned: dict[Hashable, Any] = field(default_factory=dict)

    def of(self, call: Hashable) -> "Memory":
        return Memory(self.weights, self.learned.setdefault(call, {}))

    def recall(self, x: Floats, learn: Callable[[Floats], Any]) -> Any:
        """Apply `learn` to the training values, each as often as it occurs, the first time only."""
        if "state" not in self.learned:
            if not np.isfinite(x).all():
                raise ValueError("its argument is not finite in every row.")
            weights = np.ones(len(x)) if self.weights is None else self.weights
            thinning = min(1.0, _MOST_REPEATED_ROWS / weights.sum())
            self.learned["state"] = learn(np.repeat(x, np.ceil(weights * thinning).astype(int)))
        return self.learned["state"]


def numbers(value: Any) -> Floats:
    if isinstance(value, dict):
        raise ValueError("a spline or polynomial basis cannot be computed with further.")
    if np.asarray(value).dtype.kind not in "biuf":
        raise ValueError("arithmetic needs numbers, and this is text. Compare it: I(g == 'a').")
    return np.asarray(value, dtype=float)


def factor(x: Any, levels: list[Any] | None = None) -> pd.Categorical:
    """Treat values as levels, the first of which is the baseline."""
    if not isinstance(x, pd.Categorical):
        x = np.asarray(x)
        whole = x.dtype.kind == "f" and np.all(np.abs(x) < 2**53) and np.all(x == np.round(x))
        x = pd.Categorical(x.astype(np.int64) if whole else x)
    if levels is None:
        return x
    levels = list(np.asarray(factor(levels)))
    if extra := [level for level in x.categories if level not in levels]:
        raise ValueError(f"levels leaves out {listing(extra)}. List every level.")
    return x.set_categories(levels)


def relevel(x: Any, ref: Any, *, memory: Memory) -> pd.Categorical:
    """Make `ref` the baseline level."""
    x = factor(x)
    if not memory.learned and ref not in x.categories:
        raise ValueError(f"{ref!r} is not a level. The levels are {listing(x.categories)}.")
    memory.learned["checked"] = True
    return x.reorder_categories(sorted(x.categories, key=lambda level: level != ref))


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    chosen = np.where(numbers(test) != 0, np.asarray(yes), np.asarray(no))
    return chosen if chosen.dtype.kind in "biuf" else pd.Categorical(chosen)


def log(x: Any, base: Any = None) -> Floats:
    return np.log(numbers(x)) / (1.0 if base is None else np.log(numbers(base)))


def scale(x: Any, center: bool = True, scale: bool = True, *, memory: Memory) -> Floats:
    x = numbers(x)
    mean, sd = memory.recall(x, lambda seen: (seen.mean(), seen.std(ddof=min(1, seen.size - 1))))
    return (x - (mean if center else 0.0)) / (sd if scale else 1.0)


def center(x: Any, *, memory: Memory) -> Floats:
    return scale(x, scale=False, memory=memory)


def poly(x: Any, degree: float = 1, raw: bool = False, *, memory: Memory) -> Basis:
    """Polynomials that are orthogonal on the training rows, or plain powers if `raw`."""
    from formulaic.transforms import poly as polynomials

    order = _size("degree", degree, 1, 50)

    def learn(seen: Floats) -> dict[str, Any]:
        if np.unique(seen).size <= order:
            raise ValueError("the degree must be below the number of distinct values.")
        state: dict[str, Any] = {}
        polynomials(seen, order, _state=state)
        return state

    state = memory.recall(numbers(x), learn)
    return dict(enumerate(np.asarray(polynomials(numbers(x), order, raw, _state=state)).T, 1))


def bs(
    x: Any, df: float | None = None, knots: Any = None, degree: float = 3, *, memory: Memory
) -> Basis:
    """B-splines with knots at quantiles. Beyond the data, the end pieces continue."""
    from formulaic.transforms import basis_spline

    order = _size("degree", degree, 1, 10)
    placed = memory.recall(numbers(x), lambda seen: _knots(seen, df, knots, order))
    basis = basis_spline(numbers(x), degree=order, extrapolation="extend", _state={}, **placed)
    return dict(enumerate(map(np.asarray, basis.values()), 1))


def ns(x: Any, df: float | None = None, knots: Any = None, *, memory: Memory) -> Basis:
    """Natural cubic splines with knots at quantiles. Beyond the data they are linear."""
    from formulaic.transforms import natural_cubic_spline

    placed = memory.recall(numbers(x), lambda seen: _knots(seen, df, knots, 1))
    basis = natural_cubic_spline(numbers(x), _state={}, **placed)
    # The full basis sums to one, which is the intercept's job.
    return dict(enumerate(map(np.asarray, list(basis.values())[1:]), 1))


def _knots(x: Floats, df: float | None, knots: Any, least_df: int) -> dict[str, Any]:
    if df is not None and knots is not None:
        raise ValueError("give df or knots, not both.")
    if knots is None:
        size = least_df if df is None else _size("df", df, least_df, limits.DESIGN_COLUMNS)
        knots = np.quantile(x, np.linspace(0, 1, size - least_df + 2)[1:-1])
    inner = np.sort(np.atleast_1d(numbers(knots)))
    if not np.all(np.diff([x.min(), *inner, x.max()]) > 0):
        raise ValueError("knots must differ and lie inside the data. Lower df, or give knots.")
    return {"knots": list(inner), "lower_bound": x.min(), "upper_bound": x.max()}


def _size(name: str, value: float, least: int, most: int) -> int:
    if not isinstance(value, float | int) or not least <= value <= most or value % 1:
        raise ValueError(f"{name} must be a whole number from {least} to {most}.")
    return int(value)


def _elementwise(function: Callable[[Floats], Floats]) -> Callable[[Any], Floats]:
    return lambda x: function(numbers(x))


_PLAIN = ("abs", "cos", "exp", "expm1", "floor", "log10", "log1p", "log2", "sign", "sin", "sqrt")
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    "log": log,
    "factor": factor,
    "C": factor,
    "relevel": relevel,
    "scale": scale,
    "center": center,
    "poly": poly,
    "bs": bs,
    "ns": ns,
    "cr": ns,
    "ifelse": ifelse,
    "pmin": lambda x, y: np.minimum(numbers(x), numbers(y)),
    "pmax": lambda x, y: np.maximum(numbers(x), numbers(y)),
    "c": lambda *items: list(items),
    "as.factor": factor,
    "as.numeric": numbers,
    "ceiling": _elementwise(np.ceil),
    "round": _elementwise(np.round),
    **{name: _elementwise(getattr(np, name)) for name in _PLAIN},
}
FUNCTIONS |= {f"np.{name}": FUNCTIONS[name] for name in (*_PLAIN, "log")}
