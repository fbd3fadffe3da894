"""Run many small tasks: here, on local processes, or on whatever executor the user has."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, TypeVar

from bayeszi.errors import BayesziError, switch, whole_number
from bayeszi.runtime.jit import compile_clock
from bayeszi.runtime.progress import ProgressBar
from bayeszi.runtime.workers import ONE_THREAD_ENVIRONMENT, available_cores

T = TypeVar("T")
R = TypeVar("R")
_WORTH_PROCESSES = 8.0
"""Seconds of work left. A new process spends a few on imports."""
_IN_FLIGHT = 256


def run_tasks(
    work: Callable[[T], R],
    tasks: Iterable[T],
    count: int,
    executor: Any,
    cores: int | None,
    progress: bool | None,
) -> Iterator[tuple[T, R | Exception]]:
    """Each task with its result, or with what it raised, as they finish.

    Tasks are taken from the iterable only as there is room, so memory does not grow with them.
    """
    if executor is not None and cores is not None:
        raise BayesziError("The executor decides how many cores work. Leave out cores.")
    cores = available_cores() if cores is None else whole_number("cores", cores, 1)
    if executor is None:
        finished = _locally(work, iter(tasks), count, cores)
    else:
        finished = _submitted(_as_executor(executor).submit, work, tasks, _IN_FLIGHT)
    with ProgressBar(None if progress is None else switch("progress", progress)) as bar:
        for done, pair in enumerate(finished, 1):
            bar.show("Fitting", done, count)
            yield pair


def _as_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):  # a Dask client
        return executor.get_executor(pure=False)
    if not isinstance(executor, Executor):
        raise BayesziError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    return executor


def _locally(
    work: Callable[[T], R], tasks: Iterator[T], count: int, cores: int
) -> Iterator[tuple[T, R | Exception]]:
    """Begin here, which also fills the kernel cache once for all, and spread out if that pays."""
    spent = 0.0
    for done, task in enumerate(tasks, 1):
        with compile_clock() as clock:
            start = time.perf_counter()
            try:
                result: R | Exception = work(task)
            except Exception as error:
                result = error
        spent += time.perf_counter() - start - clock.seconds
        yield task, result
        if cores > 1 and spent > 0.5 and spent / done * (count - done) > _WORTH_PROCESSES:
            break
    else:
        return

    # Unlike the standard library's pool, loky's needs no `__main__` guard, and outlives a crash.
    from loky import get_reusable_executor

    def pool() -> Any:
        return get_reusable_executor(cores, timeout=2, env=ONE_THREAD_ENVIRONMENT)

    try:
        yield from _submitted(lambda *call: pool().submit(*call), work, tasks, 3 * cores)
    except BaseException:
        pool().shutdown(wait=False, kill_workers=True)
        raise


def _submitted(
    submit: Callable[..., Future[R]], work: Callable[[T], R], tasks: Iterable[T], room: int
) -> Iterator[tuple[T, R | Exception]]:
    pending: dict[Future[R], T] = {}

    def collect() -> Iterator[tuple[T, R | Exception]]:
        for future in wait(pending, return_when=FIRST_COMPLETED).done:
            try:
                result: R | Exception = future.result()
            except Exception as error:
                result = error
            yield pending.pop(future), result

    try:
        for task in tasks:
            pending[submit(work, task)] = task
            while len(pending) >= room:
                yield from collect()
        while pending:
            yield from collect()
    finally:
        for future in pending:
            future.cancel()
