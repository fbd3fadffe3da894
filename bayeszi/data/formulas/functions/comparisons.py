"""These functions compare numbers, text and the levels of factors.

How to compare (by code or by label, and in which order) is decided on the fitted rows and kept in a
`Memory`, so that new rows are compared in the same way.
"""

import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Mask
from bayeszi.data.formulas.functions.factors import as_labels, is_factor, level_numbers
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.functions.values import (
    by_row,
    codes_of,
    constants,
    is_text,
    logical,
    numbers,
)
from bayeszi.data.tables.columns import TextForNumbersError, advice_on_codes, has_codes
from bayeszi.data.tables.labels import as_number, plain, spell_other_numbers, written
from bayeszi.data.tables.spellings import canonical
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
_ADVICE = "Give the order of the levels, as in ordered(x, levels=c('low', 'high'))."


def comparison(symbol: str) -> Callable[..., Any]:
    """Make the formula function for a comparison operator such as `<=`. NaN gives NaN."""

    def compare(x: Any, y: Any, *, memory: Memory) -> Any:
        x, y = _resolve_value_labels(by_row(x), by_row(y), memory)
        if symbol in ("==", "!="):
            x, y = _as_text_if_factor(x, y, memory)
        elif (levels := memory.keep(lambda: _deciding_levels(RELATIONS[symbol], x, y))) is not None:
            x, y = level_numbers(x, levels), level_numbers(y, levels)
        x, y = comparable(x, y)
        undefined = False if is_text(x) else np.isnan(numbers(x)) | np.isnan(numbers(y))
        return logical(RELATIONS[symbol](x, y), undefined)

    return compare


def is_in(x: Any, table: Any, *, memory: Memory) -> Mask:
    """Compute R's `x %in% table`. A column on the right stands for its fitted rows' values."""
    x, table = _resolve_value_labels(by_row(x), table, memory)
    if isinstance(table, list) or not np.ndim(by_row(table)):
        table = constants("%in%", table)
    else:
        table = memory.at(memory.call, 0).keep(lambda: list(map(plain, pd.unique(table))))
    return np.isin(*comparable(*_as_text_if_factor(x, table, memory)))


def comparable(x: Any, y: Any) -> tuple[Any, Any]:
    """Return two arrays of numbers or two of text, and refuse one of each."""
    x, y = np.asarray(x), np.asarray(y)
    if is_text(x) != is_text(y):
        raise TextForNumbersError("it compares text with a number. Quote text, and only text.")
    return (_map_text(canonical, x), _map_text(canonical, y)) if is_text(x) else (x, y)


def _resolve_value_labels(x: Any, y: Any, memory: Memory) -> tuple[Any, Any]:
    """Where a side has value labels, let numbers mean its codes, and text its labels or codes."""
    if not has_codes(x):
        return _resolve_value_labels(y, x, memory)[::-1] if has_codes(y) else (x, y)
    decision = memory.at(memory.call, 1)
    if has_codes(y):
        are_alike = decision.keep(lambda: _have_codes_alike(x, y))
        return (codes_of(x), codes_of(y)) if are_alike else (x, y)
    if not is_text(y):
        return (codes_of(x), y) if decision.keep(lambda: _means_codes(x, y)) else (x, y)
    if isinstance(y, str | list):
        labels = decision.keep(lambda: list(map(str, as_labels(constants("", y), x))))
        return x, labels if isinstance(y, list) else labels[0]
    return x, y


def _have_codes_alike(x: pd.Categorical, y: pd.Categorical) -> bool:
    """Say whether all the codes are numbers, and no label has two of them."""
    codes: dict[str, Any] = {}
    return all(
        (code := as_number(getattr(level, "code", None))) is not None
        and codes.setdefault(level, code) == code
        for level in (*x.categories, *y.categories)
    )


def _means_codes(x: pd.Categorical, given: Any) -> bool:
    """Say whether these numbers are codes. They may be labels only if some labels spell numbers."""
    if not spell_other_numbers(x.categories):
        return True
    given = set(np.ravel(given).tolist())
    are_codes = bool(given & {as_number(getattr(level, "code", None)) for level in x.categories})
    if are_codes and given & set(map(as_number, x.categories)):
        raise ValueError(
            "a number could be a label or a code here. Quote a label, or compare as.numeric(x)."
        )
    return are_codes


def _as_text_if_factor(x: Any, y: Any, memory: Memory) -> tuple[Any, Any]:
    """Write both sides as text if a factor meets the other type, as in `factor(k) == '2'`."""
    if memory.keep(lambda: _has_a_factor(x, y)) and is_text(x) != is_text(y):
        return _map_text(written, x), _map_text(written, y)
    return x, y


def _has_a_factor(x: Any, y: Any) -> bool:
    """Say whether either side is a factor. Warn if a number can equal none of its levels."""
    for side, other in ((x, y), (y, x)):
        is_mixed = is_factor(side) and is_text(side) and not is_text(other)
        if is_mixed and all(as_number(level) is None for level in side.categories):
            warn(
                f"A number is compared with the levels {listing(map(repr, side.categories))}, "
                f"and can equal none of them. Quote the level you mean.{advice_on_codes(side)}"
            )
    return is_factor(x) or is_factor(y)


def _deciding_levels(relation: Relation, x: Any, y: Any) -> list[Any] | None:
    """Return the levels whose order decides an inequality, or None if the values' order does."""
    factors = [side for side in (x, y) if is_factor(side)]
    if orders := [list(map(plain, each.categories)) for each in factors if each.ordered]:
        if orders[0] != orders[-1]:
            raise ValueError("its two sides have different levels. Give them the same ones.")
        if is_text(x) or is_text(y) or orders[0] != sorted(orders[0]):
            return orders[0]
    elif any(map(is_text, factors)):
        raise ValueError(f"the levels of this factor have no order. {_ADVICE}")
    elif is_text(x) and is_text(y):
        _check_alphabetical_order(relation, x, y)
    return None


def _check_alphabetical_order(relation: Relation, x: Any, y: Any) -> None:
    """Warn that text is ordered by the alphabet, or refuse it if letter case would matter.

    ISO dates pass silently, since their alphabetical order is their order in time.
    """
    x, y = comparable(x, y)
    words = sorted({*x.flat, *y.flat})
    if all(map(_ISO_DATE.fullmatch, words)):
        return
    if np.any(relation(x, y) != relation(_map_text(str.casefold, x), _map_text(str.casefold, y))):
        raise ValueError(f"the result depends on how capital letters are sorted. {_ADVICE}")
    warn(f"Text is compared by the alphabet: {listing(map(repr, words))}. {_ADVICE}")


def _map_text(function: Callable[[Any], str], values: Any) -> Any:
    return np.vectorize(function, otypes=[object])(np.asarray(values, object))
