"""numba, set up once: compiled on first use, cached on disk, free of the GIL."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable

from bayeszi.runtime.kernel_cache import KernelCache, notify_once
from bayeszi.runtime.pipelines import EntryPoint, SharedSubroutine, Subroutine

F = TypeVar("F", bound=Callable[..., Any])

# Only flags that keep infinities and NaN meaningful.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER = _OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": Subroutine,
}
# Unless it is set, a function takes `forceinline` from its first caller.
_VECTOR_LOOP = _INNER | {"pipeline_class": SharedSubroutine, "forceinline": False}
_REORDERED = _VECTOR_LOOP | {"fastmath": {"contract", "reassoc"}}
_OTHER = "bayeszi:compile"
_MACHINE_CODE: dict[Callable[..., None], Any] = {}
_COMPILING = threading.Lock()


def inline(function: F) -> F:
    """Compile a scalar function into its callers, so that their loops can be vectorised."""
    return cast(F, numba.njit(function, forceinline=True, _nrt=False, **_INNER))


def spliced(function: F) -> F:
    """Paste a function into its caller, which compiles sooner than passing it large records."""
    return cast(F, numba.njit(function, inline="always", _nrt=False, **_INNER))


def routine(function: F) -> F:
    """Compile a function that only compiled code calls, and that allocates nothing."""
    return cast(F, numba.njit(function, _nrt=False, **_INNER))


def managed(function: F) -> F:
    """Like `routine`, with numba's memory management, which a random generator needs."""
    return cast(F, numba.njit(function, _nrt=True, **_INNER))


def vector_loop(function: F) -> F:
    """Like `routine`, but never inlined: to vectorise a loop anew at each call takes long."""
    return cast(F, numba.njit(function, _nrt=False, **_VECTOR_LOOP))


def reduction(function: F) -> F:
    """Like `vector_loop`, and sums may be taken in vector lanes."""
    return cast(F, numba.njit(function, _nrt=False, **_REORDERED))


def also_compiled(function: F) -> F:
    """Leave a function as it is for Python, and let compiled code call it too."""
    return cast(F, register_jitable(function))


def compiled(function: F) -> F:
    """Compile a function for Python to call."""
    dispatcher = numba.njit(
        function, nogil=True, no_cfunc_wrapper=True, pipeline_class=EntryPoint, **_OPTIONS
    )
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


def address_of(function: Callable[..., None], *examples: Any) -> int:
    """Compile a function, once, for arguments like these, to be called through `call_at`."""
    with _COMPILING:
        if function not in _MACHINE_CODE:
            signature = tuple(map(numba.typeof, examples)), numba.void
            code = CFunc(function, signature, {}, {"_nrt": False, **_OPTIONS}, EntryPoint)
            code._cache = KernelCache(function)
            code.compile()
            _MACHINE_CODE[function] = code
        return int(_MACHINE_CODE[function].address)


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call an `address_of` from compiled code. Nothing checks the arguments' types.

    A plain call would have numba link the callee into every caller and optimise it again.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[1])
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), values)
        return context.get_dummy_value()

    return numba.void(numba.int64, arguments), emit


class _CompilationNotice(event.Listener):
    """Explain the pause, once per process, when the disk cache lacks something."""

    def on_start(self, event: event.Event) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("bayeszi."):
            notify_once("compiling kernels; later runs load them from disk.")

    def on_end(self, event: event.Event) -> None:
        pass


event.register("numba:compile", _CompilationNotice())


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
    clock = CompileClock()
    with (
        event.install_listener("numba:compiler_lock", clock),
        event.install_listener(_OTHER, clock),
    ):
        yield clock


def counts_as_compiling() -> Any:
    """A context for compilation by others than numba."""
    return event.trigger_event(_OTHER)
