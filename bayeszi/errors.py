"""The one error and the one warning of the package, and help in wording them."""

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
    """Input that bayeszi refuses. The message names the cause and the fix."""


class BayesziWarning(UserWarning):
    """Something to know before trusting a result."""


_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect our warnings instead of issuing them. Unlike `catch_warnings`, it is thread-safe."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def warn(message: str) -> None:
    """Issue a `BayesziWarning` that points at the caller's own line."""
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
    """Write "1 row" or "1,200 rows"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def unknown(
    kind: str, name: object, choices: Iterable[object], likely: str | None = None
) -> BayesziError:
    """The error for a name that is not among `choices`, which suggests `likely` or the nearest."""
    names = [str(choice) for choice in choices]
    folded = {choice.casefold(): choice for choice in names}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    likely = likely or (folded[near[0]] if near else None)
    hint = f" Did you mean {likely!r}?" if likely else ""
    known = f"Choose from: {listing(names, 20)}." if names else "There are none here; leave it out."
    return BayesziError(f"Unknown {kind} {name!r}.{hint} {known}")


def choose(kind: str, name: object, choices: Mapping[str, T]) -> T:
    """Look `name` up, or say what could have been meant."""
    if not isinstance(name, str) or name not in choices:
        raise unknown(kind, name, choices)
    return choices[name]


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """Check an argument that counts something."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise BayesziError(f"{name} must be a whole number {span}, not {value!r}.")


def positive_number(name: str, value: object, below: float = math.inf) -> float:
    """Check an argument that is a size, or with `below=1` a probability."""
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < below:
        return float(value)
    span = "a positive number" if below == math.inf else f"between 0 and {below:g}"
    raise BayesziError(f"{name} must be {span}, not {value!r}.")


def switch(name: str, value: object) -> bool:
    """Check an argument that is on or off."""
    if value not in (True, False):
        raise BayesziError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
