"""One job in a second process, for work that holds the GIL."""

import gc
import io
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, redirect_stderr
from typing import Any, TypeVar

from loky import ProcessPoolExecutor

from bayeszi.runtime.workers import ONE_THREAD_ENVIRONMENT

R = TypeVar("R")


@contextmanager
def aside(work: Callable[[], R]) -> Iterator[Callable[[], R]]:
    """Begin `work` elsewhere, and give a function that waits for its result.

    If no process is to be had, or it dies, that function does the work itself.
    """
    packed = pickle.dumps(work)  # now, since the caller may go on to change what it holds
    try:
        pool = ProcessPoolExecutor(1, env=ONE_THREAD_ENVIRONMENT)
        future = pool.submit(_silently, packed)
    except (AssertionError, NotImplementedError, OSError):  # the first is raised in a daemon
        future = None
    if future is None:
        yield work
        return

    def result() -> R:
        return work() if isinstance(future.exception(), BrokenExecutor) else future.result()

    try:
        yield result
    finally:
        pool.shutdown(kill_workers=not future.done())


def _silently(packed: bytes) -> Any:
    """The terminal belongs to the first process, whose progress bars this one's would overwrite."""
    with redirect_stderr(io.StringIO()):
        result = pickle.loads(packed)()
    gc.freeze()  # or the process, as it ends, spends a second on garbage
    return result
