"""Check and convert the values that formula functions take and return.

A value is a constant, a column, a list made by `c()`, or a basis. Where a function here takes a
`name`, it is the argument's name for the error message.
"""

from typing import Any

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.tables.columns import Labelled, TextForNumbersError
from bayeszi.data.tables.labels import as_number, spell_other_numbers, written

Basis = dict[int, Floats]
"""A spline or polynomial basis maps the numbers 1, 2, ... to its columns."""


def by_row(value: Any) -> Any:
    """Return a column, or one constant for all rows. Refuse a basis or a longer list."""
    if isinstance(value, dict):
        raise ValueError("a spline or polynomial basis cannot be computed with further.")
    if isinstance(value, list) and len(value) != 1:
        raise ValueError(
            "a list of values would be recycled along the rows. To ask for any of them, write "
            "x %in% c(1, 2)."
        )
    return value[0] if isinstance(value, list) else value


def is_text(value: Any) -> bool:
    """Say whether a value holds anything other than numbers or booleans."""
    return np.asarray(value).dtype.kind not in "biuf"


def numbers(value: Any) -> Floats:
    """Convert a value to floats. Value labels give their codes, and other text is refused."""
    if isinstance(value, Labelled):
        if spell_other_numbers(value.categories):
            raise ValueError(
                "its labels are other numbers than its codes. Write as.numeric(x) for the codes, "
                "or as.numeric(as.character(x)) for the labels."
            )
        return codes_of(value)
    if is_text(value := by_row(value)):
        raise TextForNumbersError(
            "arithmetic needs numbers, and this is text. Compare it: I(g == 'a')."
        )
    return np.asarray(value, dtype=float)


def codes_of(factor: Any) -> Floats:
    """Return the code of each row of a factor whose levels are value labels."""
    codes = [as_number(getattr(level, "code", level)) for level in factor.categories]
    values = np.array(codes, float)[factor.codes]
    if (is_unknown := np.isnan(values)).any():
        raise ValueError(f"the label {factor[is_unknown.argmax()]!r} has no number for a code.")
    return np.asarray(values)


def logical(truth: Mask, undefined: Mask | bool) -> Mask | Floats:
    """Return booleans, or if some are undefined (R's NA), 0 and 1 with NaN for those."""
    return np.where(undefined, np.nan, truth) if np.any(undefined) else np.asarray(truth, bool)


def constants(name: str, value: Any) -> list[Any]:
    """Return an argument as a list of constants, refusing a column."""
    if isinstance(value, list):
        return value
    if isinstance(value, dict) or np.ndim(value):
        raise ValueError(f"{name} takes constants, and no column.")
    return [np.asarray(value).item()]


def number_list(name: str, value: Any) -> Floats:
    """Return an argument as an array of finite numbers."""
    items = constants(name, value)
    if is_text(items) or not np.isfinite(items).all():
        raise ValueError(f"{name} takes finite numbers.")
    return np.array(items, float)


def one_number(name: str, value: Any) -> float:
    """Return an argument as a single finite number."""
    if (items := number_list(name, value)).size != 1:
        raise ValueError(f"{name} must be one number.")
    return float(items[0])


def size(name: str, value: Any, least: int, most: int) -> int:
    """Return an argument as a whole number from `least` to `most`."""
    if is_text(value) or np.ndim(value) or not least <= value <= most or value % 1:
        raise ValueError(f"{name} must be a whole number from {least} to {most}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return an argument as a single truth value."""
    if is_text(value) or np.ndim(value):
        raise ValueError(f"{name} must be TRUE or FALSE.")
    return bool(value)


def combine(*items: Any) -> list[Any]:
    """Join constants in a list, as R's `c` does. If any is text, all become text."""
    flat = [x for item in items for x in constants("c()", item)]
    return list(map(written, flat)) if is_text(flat) else flat


def sequence(first: Any, last: Any) -> list[float]:
    """Count from `first` to `last` in steps of 1 or -1, as R's `1:3` does."""
    first, last = (one_number("each side of :", x) for x in (first, last))
    steps = size("the length of a range", np.floor(abs(last - first) + 1e-10) + 1, 1, 100_000)
    return list(map(float, first + np.sign(last - first) * np.arange(steps)))
