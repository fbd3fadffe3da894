"""These functions keep the meanings that they had in fits saved in format 1.

Their names carry `PREFIX` in the registry, so that no formula can call them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.data.formulas.functions import arithmetic, comparisons, factors
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.functions.values import numbers

PREFIX = "format1:"


def _by_value(relation: comparisons.Relation) -> Callable[[Any, Any], Any]:
    """Make a comparison that orders levels alphabetically and treats NaN as NumPy does."""
    return lambda x, y: relation(*comparisons.comparable(x, y))


def _scale(x: Any, center: Any = True, scale: Any = True, *, memory: Memory) -> Floats:
    """Standardise, taking any nonzero option for TRUE and dividing by the sd about the mean."""
    mean, sd = memory.recall(numbers(x), lambda seen: [seen.mean(), seen.std(ddof=1)])
    return (numbers(x) - (mean if center else 0.0)) / (sd if scale else 1.0)


def _factor(x: Any, levels: Any = None) -> pd.Categorical:
    """Make a factor in which NaN counts as the largest value."""
    if isinstance(x, np.ndarray) and x.dtype.kind == "f":
        x = np.where(np.isnan(x), np.fmax.reduce(x), x)
    return factors.factor(x, levels)


def _without_logicals(x: Any) -> Any:
    """Turn a logical variable into 0 and 1, even where R would treat it as a factor."""
    return x.astype(float) if isinstance(x, np.ndarray | np.bool_) and x.dtype == bool else x


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{symbol: _by_value(relation) for symbol, relation in comparisons.RELATIONS.items()},
    **dict.fromkeys(("factor", "as.factor", "C"), _factor),
    "%in%": _by_value(np.isin),
    "!": arithmetic.unary(np.logical_not),
    "&": arithmetic.binary(np.logical_and),
    "|": arithmetic.binary(np.logical_or),
    "ifelse": lambda test, yes, no: arithmetic.ifelse(numbers(test) != 0, yes, no),
    "as.numeric": lambda value: numbers(value),
    "relevel": lambda x, ref: factors.with_baseline(_factor(x), ref),
    "scale": _scale,
    "variable": _without_logicals,
}
