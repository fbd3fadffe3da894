"""The functions that meant something else in fits saved as format 1. No formula can name them."""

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
    """Levels went by the alphabet, and an undefined number compared as false."""
    return lambda x, y: relation(*comparisons.comparable(x, y))


def _scale(x: Any, center: Any = True, scale: Any = True, *, memory: Memory) -> Floats:
    """Any number but 0 meant TRUE, and the unit was the sd whatever the centre."""
    mean, sd = memory.recall(numbers(x), lambda seen: [seen.mean(), seen.std(ddof=1)])
    return (numbers(x) - (mean if center else 0.0)) / (sd if scale else 1.0)


def _factor(x: Any, levels: Any = None) -> pd.Categorical:
    """An undefined number fell into the last level."""
    if isinstance(x, np.ndarray) and x.dtype.kind == "f":
        x = np.where(np.isnan(x), np.fmax.reduce(x), x)
    return factors.factor(x, levels)


def _without_logicals(x: Any) -> Any:
    """A logical variable was a column of 0 and 1, even where R takes it for a factor."""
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
