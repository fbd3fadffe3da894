"""Threads for compiled work, with a progress bar and a prompt answer to Ctrl-C."""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from bayeszi.arrays import Integers
from bayeszi.errors import whole_number
from bayeszi.runtime.cores import available_cores
from bayeszi.runtime.progress import ProgressBar

T = TypeVar("T")
R = TypeVar("R")

ONE_THREAD_ENVIRONMENT = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
_PIECES_PER_CORE, _BRIEF_PIECES_PER_CORE = 16, 4
"""More pieces balance the cores better, and each costs a call from Python."""
DONE, STOP = 0, 1
"""A task's monitor is an array: it counts steps in `DONE`, and returns when `STOP` is set."""


def new_monitor() -> Integers:
    """Make the array through which a task, even a compiled one, reports progress and is stopped."""
    return np.zeros(16, np.int64)  # wide enough that two never share a cache line


class Workers:
    """Runs tasks that release the GIL, while the main thread stays free to take signals."""

    def __init__(self, cores: int, pool: ThreadPoolExecutor, bar: ProgressBar) -> None:
        self.cores, self.bar, self._pool = cores, bar, pool

    def map(
        self, task: Callable[[T, Integers], R], items: Iterable[T], stage: str, steps: int = 0
    ) -> list[R]:
        """Call `task(item, monitor)` for each item. `steps` is what the monitors will add up to."""
        jobs = [(item, new_monitor()) for item in items]
        try:
            futures = [self._pool.submit(task, *job) for job in jobs]
            for waits in itertools.count():
                finished, pending = wait(futures, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                # A brief step of a longer stage leaves that stage's bar alone.
                if pending or waits or not self.bar.is_open:
                    self.bar.show(stage, sum(int(monitor[DONE]) for _, monitor in jobs), steps)
                if not pending:
                    break
            return [future.result() for future in futures]
        except BaseException:
            for _, monitor in jobs:
                monitor[STOP] = 1
            raise

    def share(
        self, task: Callable[[Iterator[slice], Integers], None], steps: int, most: int, stage: str
    ) -> None:
        """Share `steps` among the cores, in at most `most` slices.

        Each core calls `task(slices, monitor)` once. They draw on one iterator, so that whichever
        is free takes the next slice.
        """
        pieces = _slices(steps, min(most, _PIECES_PER_CORE * self.cores))
        self.map(task, [iter(pieces)] * min(self.cores, len(pieces)), stage, steps)

    def join_in(
        self, task: Callable[[Iterator[slice], Integers], None], steps: int, most: int, stage: str
    ) -> None:
        """Share brief work as `share` does, with the calling thread as one of the cores.

        The caller then need not wait for another thread to wake. No progress is shown meanwhile.
        """
        pieces = _slices(steps, min(most, _BRIEF_PIECES_PER_CORE * self.cores))
        left, others = iter(pieces), min(self.cores, len(pieces)) - 1
        futures = [self._pool.submit(task, left, new_monitor()) for _ in range(others)]
        task(left, new_monitor())
        for future in futures:
            if not future.cancel():  # one that has not started would find nothing left
                future.result()
        if not self.bar.is_open:
            self.bar.show(stage, steps, steps)


def _slices(steps: int, most: int) -> list[slice]:
    count = min(most, steps)
    return [slice(steps * k // count, steps * (k + 1) // count) for k in range(count)]


@contextmanager
def start_workers(cores: int | None = None, progress: bool | None = None) -> Iterator[Workers]:
    """Open a pool. BLAS is held to one thread meanwhile, so that it does not fight ours."""
    cores = available_cores() if cores is None else whole_number("cores", cores, 1)
    with ProgressBar(progress) as bar, ONE_BLAS_THREAD:
        pool = ThreadPoolExecutor(cores, thread_name_prefix="bayeszi")
        try:
            yield Workers(cores, pool, bar)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


class _BlasLimit:
    """Holds BLAS to one thread while any thread is inside this context.

    The limit is global, so with fits on several threads the last to finish must lift it.
    """

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *failure: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limit.restore_original_limits()


ONE_BLAS_THREAD = _BlasLimit()


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.special  # noqa: F401  (it loads the BLAS that all of SciPy shares)

    return ThreadpoolController()
