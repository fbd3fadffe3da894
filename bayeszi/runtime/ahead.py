"""Share the compiling for a first fit with a second process.

Threads cannot share it, since numba holds a lock. The child only fills the kernel cache. So if it
fails, or cannot start, this process finds nothing there and compiles as it would have anyway.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from bayeszi.runtime.children import environment_with, python_command
from bayeszi.runtime.jit import is_ready
from bayeszi.runtime.kernel_cache import on_each_miss
from bayeszi.runtime.progress import shown_as
from bayeszi.runtime.workers import ONE_THREAD_ENVIRONMENT

_CHILD = f"import gc; gc.disable(); from {__name__} import _serve; _serve()"


class Job(NamedTuple):
    """Names a function that all models share, which can be compiled before it is needed."""

    function: Any
    rehearse: Callable[[], object]
    """It calls the function on empty arguments of the right types. It must be picklable."""


@contextmanager
def compiling_ahead(apart: Sequence[Job], meanwhile: Sequence[Job], cores: int) -> Iterator[None]:
    """Compile the jobs in `apart` in a child process, if a `with` block has to compile anything.

    When the block needs one of them, it compiles the jobs in `meanwhile` itself, and then waits for
    the child. The child is stopped when the block ends.
    """
    # In a program that embeds Python, the executable may be that program.
    can_share = cores > 1 and Path(sys.executable or "").name.lower().startswith("python")
    with ExitStack() as stack:
        if can_share and not all(is_ready(job.function) for job in apart):
            stack.enter_context(on_each_miss(_Sharing(apart, meanwhile, stack).before_compiling))
        yield


class _Sharing:
    """Divides the jobs of one `with` block between this process and the child."""

    def __init__(self, apart: Sequence[Job], meanwhile: Sequence[Job], stack: ExitStack) -> None:
        self._apart, self._meanwhile, self._stack = apart, meanwhile, stack
        self._reports: IO[bytes] | None = None
        self._unreported = list[Any]()

    def before_compiling(self, function: Any) -> None:
        """Start the child on the first call, and wait for it if it is compiling this function."""
        jobs = [x for x in self._apart if _source(x) is not function and not is_ready(x.function)]
        self._apart = ()
        if jobs:
            with suppress(OSError):
                self._start(jobs)
        if self._reports and function in self._unreported:
            for job in self._meanwhile:
                job.rehearse()
            with shown_as("Compiling in a second process"):
                while function in self._unreported:
                    self._reports.readline()  # which returns at once if the child has ended
                    del self._unreported[0]

    def _start(self, jobs: list[Job]) -> None:
        child = subprocess.Popen(
            python_command(_CHILD),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment_with("numba", "bayeszi") | ONE_THREAD_ENVIRONMENT,
        )
        self._stack.enter_context(child)
        self._stack.callback(child.kill)
        assert child.stdin
        with child.stdin:
            pickle.dump([job.rehearse for job in jobs], child.stdin)
        self._reports, self._unreported = child.stdout, list(map(_source, jobs))


def _source(job: Job) -> Any:
    return getattr(job.function, "py_func", job.function)


def _serve() -> None:
    """Act as the child: do each job, and report it by an empty line."""
    for rehearse in pickle.load(sys.stdin.buffer):
        rehearse()
        print(flush=True)
    os._exit(0)  # freeing its objects one by one would only keep a core busy
