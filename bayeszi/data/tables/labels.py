"""Find values among a factor's levels, although a label such as 3 may arrive as number or text."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.data.tables.spellings import TRUTHS, canonical
from bayeszi.errors import BayesziError, warn

PLAIN_NUMBER = re.compile(r"[-+]?([0-9]{1,300}\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")


class Label(str):
    """A value label is the text that a file (Stata, SPSS, SAS) attaches to a stored code.

    This string knows its code, which is None if no file has listed the label.
    """

    code: Any

    def __new__(cls, text: str, code: Any = None) -> "Label":
        label = super().__new__(cls, text)
        label.code = code
        return label


def spell_other_numbers(levels: Iterable[Any]) -> bool:
    """Say whether a value label reads as another number than its code, as "0" for 1 does."""
    labels = (level for level in levels if isinstance(level, Label))
    return any(as_number(x) not in (None, as_number(x.code)) for x in labels)


def written(label: object) -> str:
    """Write a label as text. 3.0 is written 3, whatever other values share its column."""
    return str(int(label)) if isinstance(label, float) and label.is_integer() else str(label)


def plain(value: Any) -> Any:
    """Convert a value to a type that JSON can hold."""
    if isinstance(value, np.number | np.bool_):
        return value.item()
    if isinstance(value, Decimal):
        return float(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def as_number(label: object) -> float | None:
    """Return the number that a label is or spells, or None. Integers stay exact."""
    if not isinstance(label, str):
        return label if isinstance(label, Real) and not isinstance(label, bool) else None  # type: ignore[return-value]
    if not PLAIN_NUMBER.fullmatch(label):
        return None
    return int(label) if label.lstrip("+-").isdecimal() else float(label)


def positions(values: Iterable[Any], levels: Iterable[Any]) -> Integers:
    """Return the position of each value among the levels, or -1 if it matches none.

    Text is matched with text as written, so that "1.10" is not "1.1". A number has no spelling of
    its own, and is matched by value. A value label is also found by its code.
    """
    values, levels = list(map(plain, values)), list(map(plain, levels))
    exact = {level: place for place, level in enumerate(levels)}
    if all(value in exact for value in values):
        return np.array([exact[value] for value in values], np.int64)
    spelt = {_spelling(level): place for place, level in enumerate(levels)}
    by_number = defaultdict(list)
    for level in levels:
        if (number := as_number(level)) is not None:
            by_number[number].append(level)

    by_code = _by_code(levels)

    def position(value: Any) -> int:
        if value in exact:
            return exact[value]
        as_label, as_code = by_spelling(value), by_code(value)
        if min(as_label, as_code) >= 0 and as_label != as_code:
            raise BayesziError(
                f"The number {written(value)} could be the label {levels[as_label]!r}, or the code "
                f"of {levels[as_code]!r}. Give the label as text, or fit with the column in codes."
            )
        return max(as_label, as_code)

    def by_spelling(value: Any) -> int:
        alike = by_number.get(as_number(value), [])  # type: ignore[arg-type]
        alike = [level for level in alike if isinstance(level, str) != isinstance(value, str)]
        if len(alike) > 1:
            raise BayesziError(
                f"The number {value} could be the label {' or '.join(map(repr, alike))}. "
                "Give it as text."
            )
        if alike and isinstance(value, str) and alike[0] % 1 and value != str(alike[0]):
            warn(f"Took the label {value!r} for the level {alike[0]}, which is the same number.")
        return exact[alike[0]] if alike else spelt.get(_spelling(value), -1)

    return np.array([position(value) for value in values], np.int64)


def _by_code(levels: list[Any]) -> Callable[[Any], int]:
    """Make a function that finds the place of the value label with a given code, or -1."""
    places = {
        x.code: i for i, x in enumerate(levels) if isinstance(x, Label) and x.code is not None
    }
    if not places:
        return lambda _: -1
    numbers = {x: i for code, i in places.items() if (x := as_number(code)) is not None}
    is_text_a_label = spell_other_numbers(levels)

    def place(value: Any) -> int:
        if isinstance(value, Label) or (isinstance(value, str) and is_text_a_label):
            return -1
        return places.get(value, numbers.get(as_number(value), -1))  # type: ignore[arg-type]

    return place


def _spelling(label: object) -> str:
    """Reduce the ways in which files and tables write a truth value or a day to one."""
    text = canonical(label).removesuffix(" 00:00:00")
    return str(TRUTHS.get(text.casefold(), text))
