"""Notices on standard error about things that cost time but leave the results as they are."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import numba


@cache
def notify_once(message: str) -> None:
    """Print a notice, unless this process has printed the same one before."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"bayeszi: {message}", file=sys.stderr)


@contextmanager
def optional_numba_internals() -> Iterator[None]:
    """Abandon a block, with a notice, if a private part of numba that it uses has changed."""
    try:
        yield
    except (ImportError, AttributeError, LookupError, TypeError, ValueError):
        notify_once(
            f"numba {numba.__version__} lacks some internals that bayeszi uses for speed. Results "
            "are not affected, but fits may start and run more slowly. Upgrade bayeszi, or "
            "install an older numba."
        )
