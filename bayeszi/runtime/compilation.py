"""Report and time the work of numba's compiler, and defer interruptions while it runs."""

import gc
import itertools
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event

from bayeszi.runtime.collector import collector_paused
from bayeszi.runtime.fingerprints import note_compilation
from bayeszi.runtime.interrupts import interrupts_deferred
from bayeszi.runtime.notices import notify_once
from bayeszi.runtime.progress import shown_as

_OTHER_COMPILER = "bayeszi:compile"


class _Attendant(event.Listener):
    """Shows progress and defers interruptions while one of our functions is compiled.

    One stack serves all threads, since numba compiles in only one at a time.
    """

    def __init__(self) -> None:
        self._under_way, self._numbers = list[ExitStack](), itertools.count(1)

    def on_start(self, event: event.Event) -> None:
        function = event.data["dispatcher"].py_func
        self._under_way.append(stack := ExitStack())
        if (function.__module__ or "").startswith("bayeszi."):
            stack.enter_context(undisturbed())
            note_compilation(function)
            notify_once("compiling kernels; later runs load them from disk.")
            stack.enter_context(shown_as(f"Compiling function {next(self._numbers)}"))
            stack.callback(gc.collect, 0)  # frees the function's intermediate code

    def on_end(self, event: event.Event) -> None:
        self._under_way.pop().close()


event.register("numba:compile", _Attendant())


class CompileClock(event.Listener):
    """Adds up the time during which any thread is compiling, or loading compiled code."""

    def __init__(self) -> None:
        self.seconds, self._busy, self._since, self._lock = 0.0, 0, 0.0, threading.Lock()

    def on_start(self, event: event.Event) -> None:
        with self._lock:
            self._since = self._since if self._busy else time.perf_counter()
            self._busy += 1

    def on_end(self, event: event.Event) -> None:
        with self._lock:
            self._busy -= 1
            self.seconds += 0.0 if self._busy else time.perf_counter() - self._since


@contextmanager
def compile_clock() -> Iterator[CompileClock]:
    """Time the compilation that takes place inside a `with` block."""
    clock = CompileClock()
    with (
        event.install_listener("numba:compiler_lock", clock),
        event.install_listener(_OTHER_COMPILER, clock),
    ):
        yield clock


def counts_as_compiling() -> Any:
    """Give a context whose time a `compile_clock` counts, for compilers other than numba."""
    return event.trigger_event(_OTHER_COMPILER)


@contextmanager
def undisturbed() -> Iterator[None]:
    """Defer Ctrl-C and garbage collection during a block that compiles or loads machine code."""
    with interrupts_deferred(), collector_paused():
        yield
