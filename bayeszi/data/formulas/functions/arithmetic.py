"""These functions do arithmetic and logic row by row. NaN plays the part of R's NA."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.formulas.functions.values import by_row, is_text, logical, numbers
from bayeszi.data.tables.columns import Labelled, Text

_SIGNIFICANT_DIGITS = 15
"""A float holds this many decimal digits, so rounding to more leaves it as it is."""


def unary(function: Callable[[Floats], Floats]) -> Callable[[Any], Floats]:
    """Make a formula function from a NumPy function of one array."""
    return lambda x: function(numbers(x))


def binary(function: Callable[[Floats, Floats], Floats]) -> Callable[[Any, Any], Floats]:
    """Make a formula function from a NumPy function of two arrays."""
    return lambda x, y: function(numbers(x), numbers(y))


def variadic(function: Callable[[Floats, Floats], Floats]) -> Callable[..., Floats]:
    """Make a formula function of two or more arguments, by folding a binary one over them."""
    return lambda x, y, *more: reduce(function, map(numbers, (x, y, *more)))


def plus(x: Any, y: Any = 0.0) -> Floats:
    return numbers(x) + numbers(y)


def minus(x: Any, y: Any = None) -> Floats:
    return -numbers(x) if y is None else numbers(x) - numbers(y)


def log(x: Any, base: Any = None) -> Floats:
    return np.log(numbers(x)) / (1.0 if base is None else np.log(numbers(base)))


def round_(x: Any, digits: Any = 0.0) -> Floats:
    """Round to the nearer multiple of 10^-digits, and ties to even, as R does from version 4.

    NumPy scales and then rounds, so it turns 0.15 into 0.2, although 0.15 is stored a little lower.
    """
    x, digits = numbers(x), np.floor(numbers(digits) + 0.5)
    abs_x, power = abs(x), 10.0**digits
    whole = np.floor(abs_x * power)
    down, up = whole / power, np.ceil(abs_x * power) / power
    goes_down = (abs_x - down < up - abs_x) | ((abs_x - down == up - abs_x) & (whole % 2 == 0))
    is_exact = digits + np.log10(abs_x) > _SIGNIFICANT_DIGITS
    return np.where(is_exact, x, np.sign(x) * np.where(goes_down, down, up))


def not_(x: Any) -> Any:
    return logical(numbers(x) == 0, np.isnan(numbers(x)))


def and_(x: Any, y: Any) -> Any:
    """Compute R's `&`, which is false if either side is false, even if the other is undefined."""
    x, y = numbers(x), numbers(y)
    neither_false = (x != 0) & (y != 0)
    return logical(neither_false, neither_false & (np.isnan(x) | np.isnan(y)))


def or_(x: Any, y: Any) -> Any:
    return not_(and_(not_(x), not_(y)))


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    """Choose `yes` or `no` in each row. Where the test is undefined, so is a numeric result."""
    test = numbers(test)
    if any(isinstance(x, Labelled) for x in (yes, no)) and is_text(yes) != is_text(no):
        yes, no = numbers(yes), numbers(no)
    chosen = np.where(test != 0, np.asarray(by_row(yes)), np.asarray(by_row(no)))
    if np.isnan(test).any():
        if is_text(chosen):
            raise ValueError("its test is undefined in some rows. Change it, or correct them.")
        return np.where(np.isnan(test), np.nan, chosen)
    return Text(np.atleast_1d(chosen)) if is_text(chosen) else chosen
