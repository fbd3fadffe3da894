"""Decorators that compile functions with numba: on first use, cached on disk, free of the GIL.

`compiled` marks a function that Python calls. The others mark functions that compiled code calls,
and differ in how those are joined to their callers. When in doubt, use `routine`.

Some private parts of numba are used here, in `pipelines` and in `kernel_cache`, all for speed
alone. Under a version that lacks one, its public equivalent is used and a notice says so.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, register_jitable

from bayeszi.errors import BayesziError
from bayeszi.runtime.fingerprints import note_compilation
from bayeszi.runtime.kernel_cache import cache_on_disk
from bayeszi.runtime.notices import notify_once, optional_numba_internals

if getattr(numba.config, "DISABLE_JIT", False):
    raise BayesziError(
        "numba's compiler is switched off, by NUMBA_DISABLE_JIT or by .numba_config.yaml, and "
        "bayeszi's kernels cannot run without it. Set NUMBA_DISABLE_JIT=0, and start Python again."
    )

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is allowed, but no fast-math flag that assumes away infinities or NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_OTHER_COMPILER = "bayeszi:compile"
_MACHINE_CODE: dict[Callable[..., None], Any] = {}
_COMPILING = threading.Lock()


def _options(role: str, **options: Any) -> dict[str, Any]:
    """Gather numba's options for a role in `pipelines.ROLES`, with the private ones if it can."""
    with optional_numba_internals():
        from bayeszi.runtime.pipelines import private_options

        options |= private_options(role)
    return _OPTIONS | options


def inline(function: F) -> F:
    """Compile a scalar function into its callers, so that their loops can be vectorised."""
    return cast(F, numba.njit(function, **_options("routine", forceinline=True)))


def spliced(function: F) -> F:
    """Paste a function into its caller, which compiles sooner than passing it large records."""
    return cast(F, numba.njit(function, **_options("routine", inline="always")))


def routine(function: F) -> F:
    """Compile a function that only compiled code calls, and that allocates nothing."""
    return cast(F, numba.njit(function, **_options("routine")))


def managed(function: F) -> F:
    """Compile a `routine` with numba's memory management, which a random generator needs."""
    return cast(F, numba.njit(function, **_options("managed")))


def vector_loop(function: F) -> F:
    """Compile a `routine` that is never inlined, as vectorising a loop for each caller is slow."""
    # Unless it is set, a function takes `forceinline` from its first caller.
    return cast(F, numba.njit(function, **_options("shared", forceinline=False)))


def reduction(function: F) -> F:
    """Compile a `vector_loop` whose sums may be reordered, so that they can be vectorised too."""
    options = _options("shared", forceinline=False, fastmath={"contract", "reassoc"})
    return cast(F, numba.njit(function, **options))


def also_compiled(function: F) -> F:
    """Leave a function as it is for Python, and let compiled code call it too."""
    return cast(F, register_jitable(function))


def compiled(function: F) -> F:
    """Compile a function for Python to call, and keep its machine code on disk."""
    dispatcher = numba.njit(function, **_options("entry", nogil=True))
    cache_on_disk(dispatcher, function)
    return cast(F, dispatcher)


def address_of(function: Callable[..., None], *examples: Any) -> int:
    """Compile a function for arguments of the examples' types, and give its address for `call_at`.

    A function is compiled once, so later calls must give examples of the same types.
    """
    with _COMPILING:
        if function not in _MACHINE_CODE:
            _MACHINE_CODE[function] = _callback(function, tuple(map(numba.typeof, examples)))
        return int(_MACHINE_CODE[function].address)


def _callback(function: Callable[..., None], argument_types: tuple[Any, ...]) -> Any:
    options = _options("callback")
    with optional_numba_internals():  # `numba.cfunc` compiles before a cache can be attached
        from numba.core.ccallback import CFunc

        flags = dict(options)
        pipeline = flags.pop("pipeline_class")
        callback = CFunc(function, (argument_types, numba.void), {}, flags, pipeline)
        cache_on_disk(callback, function)
        callback.compile()
        return callback
    return numba.cfunc(numba.void(*argument_types), **options)(function)


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the function at an address from `address_of`, with a tuple of arguments.

    It is for compiled code only, and nothing checks the arguments' types.
    A plain call would have numba link the callee into every caller and optimise it again.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.extract_value(args[1], k) for k in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), values)
        return context.get_dummy_value()

    return numba.void(numba.int64, arguments), emit


class _CompilationNotice(event.Listener):
    """Notes each kernel that is compiled, and explains the pause once per process."""

    def on_start(self, event: event.Event) -> None:
        function = event.data["dispatcher"].py_func
        if (function.__module__ or "").startswith("bayeszi."):
            note_compilation(function)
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
