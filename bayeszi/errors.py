"""The package's error and warning classes, with helpers to word messages and check arguments."""

import difflib
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import TypeVar

T = TypeVar("T")


class BayesziError(ValueError):
    """Raised for input that bayeszi refuses. The message names the cause and the fix."""


class BayesziWarning(UserWarning):
    """Warns of something that the user should know before trusting a result."""


_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect the messages given to `warn` in a list, instead of issuing them.

    Unlike `warnings.catch_warnings`, this is thread-safe.
    """
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def warn(message: str) -> None:
    """Issue a `BayesziWarning` that points at the user's line, or add it to `held_warnings`."""
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "bayeszi":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BayesziWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: float, noun: str) -> str:
    """Write a count with its noun, as in "1 row" or "1,200 rows"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def unknown(
    kind: str, name: object, choices: Iterable[object], likely: str | None = None
) -> BayesziError:
    """Make the error for a name not among `choices`. It suggests `likely`, or the nearest one."""
    names = [str(choice) for choice in choices]
    folded = {choice.casefold(): choice for choice in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    likely = likely or (folded[near[0]] if near else None)
    hint = f" Did you mean {likely!r}?" if likely else ""
    known = f"Choose from: {listing(names, 20)}." if names else "There are none here; leave it out."
    return BayesziError(f"Unknown {kind} {name!r}.{hint} {known}")


def choose(kind: str, name: object, choices: Mapping[str, T]) -> T:
    """Return `choices[name]`, or raise an error that suggests what may have been meant."""
    if not isinstance(name, str) or name not in choices:
        raise unknown(kind, name, choices)
    return choices[name]


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Return the argument `name` as an int, or raise unless it is one from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise BayesziError(f"{name} must be a whole number {span}, not {value!r}.")


def positive_number(name: str, value: object, below: float = math.inf) -> float:
    """Return the argument `name` as a float, or raise unless 0 < value < `below`."""
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < below:
        return float(value)
    span = "a positive number" if below == math.inf else f"between 0 and {below:g}"
    raise BayesziError(f"{name} must be {span}, not {value!r}.")


def switch(name: str, value: object) -> bool:
    """Return the argument `name` as a bool, or raise unless it is True or False."""
    if value not in (True, False):
        raise BayesziError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
