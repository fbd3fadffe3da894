"""Run many small tasks: here, on local processes, or on whatever executor the user has.

A task's own error is a result like any other, so an error from a future always means that the
task was lost: its worker died, or its executor stopped. Lost tasks are run again.
"""

import itertools
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from bayeszi.errors import BayesziError, counted, warn, whole_number
from bayeszi.runtime.cores import available_cores
from bayeszi.runtime.dask_watch import DaskWatch
from bayeszi.runtime.progress import ProgressBar
from bayeszi.runtime.workers import ONE_THREAD_ENVIRONMENT

T = TypeVar("T")
R = TypeVar("R")
_WORTH_PROCESSES = 8.0
"""The seconds of work left at which new processes pay. Each spends a few on imports."""
_IN_FLIGHT = 256
"""The most tasks that an executor holds at once. More keep more workers busy, but take memory."""
_POLL_SECONDS = 0.5
_ENVIRONMENT = ONE_THREAD_ENVIRONMENT | {"LOKY_MAX_MEMORY_LEAK_SIZE": "4e9"}
"""By default loky takes a worker's imports for a leak, and restarts it with a warning."""


def run_tasks(
    work: Callable[[T], R],
    tasks: Iterable[T],
    count: int,
    executor: Any,
    cores: int | None,
    progress: bool | None,
) -> Iterator[tuple[T, R | Exception]]:
    """Call `work` on each of `count` tasks, and give each task with its result as they finish.

    The result of a task that raises is its exception. Tasks are taken from the iterable only as
    there is room, so memory does not grow with them.
    """
    if executor is not None and cores is not None:
        raise BayesziError("The executor decides how many cores work. Leave out cores.")
    cores = available_cores() if cores is None else whole_number("cores", cores, 1)
    attempt = partial(_attempt, work)
    if executor is None:
        finished = _locally(attempt, iter(tasks), count, cores)
    else:
        finished = _on_executor(executor, attempt, tasks, cores)
    with ProgressBar(progress) as bar:
        for done, pair in enumerate(finished, 1):
            bar.show("Fitting", done, count)
            yield pair


def _attempt(work: Callable[[T], R], task: T) -> R | Exception:
    try:
        return work(task)
    except Exception as error:
        return error


def _locally(
    work: Callable[[T], R], tasks: Iterator[T], count: int, cores: int
) -> Iterator[tuple[T, R | Exception]]:
    """Run tasks in this process, and move on to several processes if the rest would take long.

    Beginning here also fills the kernel cache once for all of them.
    """
    from bayeszi.runtime.compilation import compile_clock  # so workers start without numba

    spent = 0.0
    for done, task in enumerate(tasks, 1):
        with compile_clock() as clock:
            start = time.perf_counter()
            result = work(task)
        spent += time.perf_counter() - start - clock.seconds
        yield task, result
        if cores > 1 and spent > 0.5 and spent / done * (count - done) > _WORTH_PROCESSES:
            yield from on_processes(work, tasks, cores)


def _on_executor(
    executor: Any, work: Callable[[T], R], tasks: Iterable[T], cores: int
) -> Iterator[tuple[T, R | Exception]]:
    """Run tasks on the user's executor, and any that it loses on local processes.

    They are not submitted to it again, since it may be broken for good, or break again.
    """
    why_stalled = None
    if hasattr(executor, "get_executor"):  # a Dask client
        submit, why_stalled = executor.get_executor(pure=False).submit, DaskWatch(executor).stall
    elif isinstance(executor, Executor):
        submit = executor.submit
    else:
        raise BayesziError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )

    if lost := (yield from _submitted(submit, work, tasks, _IN_FLIGHT, why_stalled)):
        again, causes = zip(*lost, strict=True)
        warn(
            f"The executor lost {counted(len(lost), 'task')}, which will run on this machine "
            f"instead. The first cause was {causes[0]!r:.300}."
        )
        yield from on_processes(work, again, min(cores, len(lost)))


def on_processes(
    work: Callable[[T], R], tasks: Iterable[T], cores: int
) -> Generator[tuple[T, R | Exception], None, None]:
    """Run tasks on local processes.

    A process that dies takes all the tasks in flight with it. Each of those then runs alone, so
    that only the one that caused the death fails.
    """
    # Unlike the standard library's pool, loky's needs no `__main__` guard, and outlives a crash.
    from loky import get_reusable_executor

    def pool() -> Any:
        return get_reusable_executor(cores, timeout=2, env=_ENVIRONMENT)

    def submit(*call: Any) -> Future[R]:
        return pool().submit(*call)

    try:
        submit(int).result()
    except (AssertionError, BrokenExecutor, NotImplementedError, OSError):
        # No process is to be had. The first of these is raised in a daemon.
        yield from ((task, work(task)) for task in tasks)
        return

    try:
        suspects = yield from _submitted(submit, work, tasks, 3 * cores)
        lost = yield from _submitted(submit, work, (task for task, _ in suspects), 1)
        yield from ((task, _as_error(cause)) for task, cause in lost)
    except BaseException:
        # It waits, or the workers would outlive a command that exits at once on Ctrl-C.
        pool().shutdown(wait=True, kill_workers=True)
        raise


def _as_error(cause: BaseException) -> Exception:
    """Turn the reason why a task was lost twice into the error that is its result."""
    if isinstance(cause, Exception) and not isinstance(cause, BrokenExecutor):
        return cause
    return ChildProcessError(
        "Its process died, and again when it ran alone. It may need more memory than there is."
    )


def _submitted(
    submit: Callable[..., Future[R]],
    work: Callable[[T], R],
    tasks: Iterable[T],
    room: int,
    why_stalled: Callable[[], Exception | None] | None = None,
) -> Generator[tuple[T, R], None, list[tuple[T, BaseException]]]:
    """Submit each task once, with at most `room` in flight, and yield those that get a result.

    The lost ones are returned at the end, each with its cause. Once `why_stalled` gives a cause,
    all tasks without a result count as lost.
    """
    waiting, lost = iter(tasks), list[tuple[T, BaseException]]()
    pending: dict[Future[R], T] = {}
    done: SimpleQueue[Future[R]] = SimpleQueue()  # `wait` misses those that a shutdown cancels
    try:
        while True:
            for task in itertools.islice(waiting, room - len(pending)):
                try:
                    future = submit(work, task)
                except Exception as error:
                    future = Future()
                    future.set_exception(error)
                pending[future] = task
                future.add_done_callback(done.put)
            if not pending:
                return lost
            try:
                future = done.get(timeout=_POLL_SECONDS)
            except Empty:
                if why_stalled and (stall := why_stalled()):
                    return lost + [(task, stall) for task in (*pending.values(), *waiting)]
                continue
            if future not in pending:
                continue
            if (cause := _why_lost(future)) is None:
                yield pending.pop(future), future.result()
            else:
                lost.append((pending.pop(future), cause))
    finally:
        for future in pending:
            future.cancel()


def _why_lost(future: Future[R]) -> BaseException | None:
    if future.cancelled() or not future.done():
        return CancelledError("the executor stopped, or cancelled the task")
    return future.exception()
