"""Comparisons of numbers, of text, and of the levels of a factor."""

import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Mask
from bayeszi.data.functions.factors import is_factor, level_numbers
from bayeszi.data.functions.memory import Memory
from bayeszi.data.functions.values import by_row, constants, is_text, logical, numbers
from bayeszi.data.labels import plain, written
from bayeszi.data.spellings import canonical
from bayeszi.errors import listing, warn

Relation = Callable[[Any, Any], Any]
RELATIONS: dict[str, Relation] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}(-[0-9]{2}.*)?")
_DECLARE = "Give the order of the levels, as in ordered(x, levels=c('low', 'high'))."


def comparison(symbol: str) -> Callable[..., Any]:
    def compare(x: Any, y: Any, *, memory: Memory) -> Any:
        x, y = by_row(x), by_row(y)
        if symbol in ("==", "!="):
            x, y = _of_one_kind(x, y, memory)
        elif (levels := memory.keep(lambda: _order(RELATIONS[symbol], x, y))) is not None:
            x, y = level_numbers(x, levels), level_numbers(y, levels)
        return relate(RELATIONS[symbol], x, y)

    return compare


def is_in(x: Any, table: Any, *, memory: Memory) -> Mask:
    """A column on the right stands for its values in the fitted rows."""
    if isinstance(table, list) or not np.ndim(by_row(table)):
        table = constants("%in%", table)
    else:
        table = memory.at(memory.call, 0).keep(lambda: list(map(plain, pd.unique(table))))
    return np.isin(*comparable(*_of_one_kind(by_row(x), table, memory)))


def relate(relation: Relation, x: Any, y: Any) -> Any:
    x, y = comparable(x, y)
    undefined = False if is_text(x) else np.isnan(numbers(x)) | np.isnan(numbers(y))
    return logical(relation(x, y), undefined)


def comparable(x: Any, y: Any) -> tuple[Any, Any]:
    """Two arrays of numbers, or two of text."""
    x, y = np.asarray(x), np.asarray(y)
    if is_text(x) != is_text(y):
        raise ValueError("it compares text with a number. Quote text, and only text.")
    return (_each(canonical, x), _each(canonical, y)) if is_text(x) else (x, y)


def _of_one_kind(x: Any, y: Any, memory: Memory) -> tuple[Any, Any]:
    """A factor's levels are labels, so that `factor(k) == '2'` holds where k is 2."""
    if memory.keep(lambda: is_factor(x) or is_factor(y)) and is_text(x) != is_text(y):
        return _each(written, x), _each(written, y)
    return x, y


def _order(relation: Relation, x: Any, y: Any) -> list[Any] | None:
    """The levels whose order decides, or None where the values' own order does."""
    factors = [side for side in (x, y) if is_factor(side)]
    if orders := [list(map(plain, each.categories)) for each in factors if each.ordered]:
        if orders[0] != orders[-1]:
            raise ValueError("its two sides have different levels. Give them the same ones.")
        if is_text(x) or is_text(y) or orders[0] != sorted(orders[0]):
            return orders[0]
    elif any(map(is_text, factors)):
        raise ValueError(f"the levels of this factor have no order. {_DECLARE}")
    elif is_text(x) and is_text(y):
        _point_out_the_alphabet(relation, x, y)
    return None


def _point_out_the_alphabet(relation: Relation, x: Any, y: Any) -> None:
    x, y = comparable(x, y)
    words = sorted({*x.flat, *y.flat})
    if all(map(_ISO_DATE.fullmatch, words)):
        return
    if np.any(relation(x, y) != relation(_each(str.casefold, x), _each(str.casefold, y))):
        raise ValueError(f"the result depends on how capital letters are sorted. {_DECLARE}")
    warn(f"Text is compared by the alphabet: {listing(map(repr, words))}. {_DECLARE}")


def _each(function: Callable[[Any], str], values: Any) -> Any:
    return np.vectorize(function, otypes=[object])(np.asarray(values, object))
