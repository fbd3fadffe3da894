"""numba, set up once: compiled on first use, cached on disk, free of the GIL.

numba's own cache notices a change only in the file that defines a function, not in the files
inlined into it, and would serve stale code after an upgrade. So the cache lives in a folder
named for a digest of all compiled sources. It is outside the install, which may be read-only.
"""

import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Only flags that keep infinities and NaN meaningful.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_REORDERED = {**_INNER, "fastmath": {"contract", "reassoc"}}
_COMPILED_PACKAGES = ("runtime", "priors", "families", "target", "inference")
"""Whole packages, since compiled code also freezes the constants that it imports."""
_OTHER = "bayeszi:compile"


def inline(function: F) -> F:
    """Compile a scalar function into its callers, so that their loops can be vectorised."""
    return cast(F, numba.njit(function, forceinline=True, _nrt=False, **_INNER))


def routine(function: F) -> F:
    """Compile a function that only compiled code calls, and that allocates nothing."""
    return cast(F, numba.njit(function, _nrt=False, **_INNER))


def managed(function: F) -> F:
    """Like `routine`, with numba's memory management, which a random generator needs."""
    return cast(F, numba.njit(function, _nrt=True, **_INNER))


def reduction(function: F) -> F:
    """Like `routine`, but sums may be taken in vector lanes."""
    return cast(F, numba.njit(function, _nrt=False, **_REORDERED))


def also_compiled(function: F) -> F:
    """Leave a function as it is for Python, and let compiled code call it too."""
    return cast(F, register_jitable(function))


def compiled(function: F) -> F:
    """Compile a function for Python to call. Give it one signature: see `_disk_cache`."""
    with _disk_cache() as caching:
        return cast(
            F, numba.njit(function, cache=caching, nogil=True, no_cfunc_wrapper=True, **_OPTIONS)
        )


def callback(function: Callable[..., None], *examples: Any) -> Any:
    """Compile a function now, for arguments like these, to be called through its `address`."""
    signature = numba.void(*map(numba.typeof, examples))
    with _disk_cache() as caching:
        return numba.cfunc(signature, cache=caching, _nrt=False, **_OPTIONS)(function)


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call a `callback` from compiled code. Nothing checks that the arguments' types are its own.

    A plain call would have numba link the callee into every caller and optimise it again.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[1])
        function = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], function.as_pointer()), values)
        return context.get_dummy_value()

    return numba.void(numba.int64, arguments), emit


@contextmanager
def _disk_cache() -> Iterator[bool]:
    """Point numba at our folder while a function is declared.

    With a single signature per function, processes that race to fill the cache write the same.
    """
    with global_compiler_lock:  # the setting is global, and other threads declare functions too
        folder, previous = cache_folder(), numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder) if folder else previous
        try:
            yield folder is not None
        finally:
            numba.config.CACHE_DIR = previous


@cache
def cache_folder() -> Path | None:
    """The first place where this user can keep compiled code, if there is one."""
    for root in _cache_roots():
        folder = root / _source_digest()
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code gets executed, so a shared temporary folder must be our own.
            if root.parent == Path(tempfile.gettempdir()) and root.lstat().st_uid != _user_id():
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("BAYESZI_CACHE_DIR"):
        yield Path(chosen)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if parent := os.environ.get(variable):
            yield Path(parent, "bayeszi")
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "bayeszi")
    yield Path(tempfile.gettempdir(), f"bayeszi-{_user_id()}")


def _user_id() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


@cache
def _source_digest() -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for package in _COMPILED_PACKAGES:
        for path in sorted((Path(__file__).parents[1] / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _CompilationNotice(event.Listener):
    """Explain the pause, once per process, when the disk cache lacks something."""

    shown = False

    def on_start(self, event: event.Event) -> None:
        module = event.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("bayeszi.") and not self.shown:
            self.shown = True
            print("bayeszi: compiling kernels; later runs load them from disk.", file=sys.stderr)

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
