"""Keep compiled code on disk. Whatever cannot be loaded is compiled again.

This stands in for numba's own cache, which serves stale code after a change in an inlined file,
runs whatever a damaged file holds, and lets processes that race on an index swap their entries.
Here there is no index. An entry is one checksummed file, named for its function's fingerprint, in a
folder named for the compiler and the processor. It is outside the install, which may be read-only.
"""

import hashlib
import os
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import address_of_symbol

from bayeszi.errors import BayesziError
from bayeszi.runtime.atomic import write_atomically
from bayeszi.runtime.compilation import undisturbed
from bayeszi.runtime.fingerprints import fingerprint, is_as_compiled
from bayeszi.runtime.notices import notify_once, optional_numba_internals

_COMPILER_SETUP = ("jit.py", "pipelines.py", "kernel_cache.py", "structs.py", "indexing.py")
"""The modules that decide how any function is compiled and stored."""
_COMPILER_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
"""The settings of numba that change the machine code, apart from the choice of processor."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_PROVIDERS: list[Callable[[Any], None]] = []
_FAILED_WRITE = threading.Event()
_REMEDY = "Set BAYESZI_CACHE_DIR to a writable folder with free space."


def cache_on_disk(kernel: Any, function: Callable[..., Any]) -> None:
    """Make numba's dispatcher or C callback for `function` load and save its machine code here."""
    with optional_numba_internals():
        kernel._cache = _KernelCache(function, type(kernel).__name__, kernel._cache)


@contextmanager
def on_each_miss(provide: Callable[[Any], None]) -> Iterator[None]:
    """Within a `with` block, let `provide(function)` supply an entry that the cache lacks."""
    _PROVIDERS.append(provide)
    try:
        yield
    finally:
        _PROVIDERS.remove(provide)


def require_saved() -> None:
    """Raise if this process has compiled anything that it could not write to the cache."""
    if _FAILED_WRITE.is_set():
        raise BayesziError(f"Compiled kernels cannot be saved. {_REMEDY}")


def count_entries() -> dict[Path, int]:
    """Count the entries in each folder that this process reads, and that has any."""
    from numba.core.registry import cpu_target

    folders = _folders(_compiler_digest(), _processor(cpu_target.target_context.codegen()))
    return {folder: count for folder in folders if (count := len(list(folder.glob("*.nbc"))))}


class _KernelCache:
    """The entries of one function, behind the interface that numba asks of a cache."""

    def __init__(self, function: Callable[..., Any], kind: str, null_cache: Any) -> None:
        self._function, self._kind, self._null_cache = function, kind, null_cache
        # Sources are read now, since an upgrade may replace them while this process runs.
        self._compiler = _compiler_digest()

    def __getattr__(self, name: str) -> Any:
        """Leave the rest of the interface to numba's default cache, which does nothing."""
        return getattr(self._null_cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        result = self._load(signature, context)
        if result is None and (provide := next(iter(_PROVIDERS), None)):
            provide(self._function)
            result = self._load(signature, context)
        return result

    def _load(self, signature: Any, context: Any) -> Any:
        with optional_numba_internals(), undisturbed():
            from numba.core.compiler import CompileResult
            from numba.core.runtime import rtsys

            if payload := _read(self._paths(signature, context.codegen())):
                symbols, stored = pickle.loads(payload)
                # numba's whole start-up takes as long as ten small fits, and is seldom needed.
                for provide_symbols in (partial(rtsys.initialize, context), context.refresh):
                    if not all(map(address_of_symbol, symbols)):
                        provide_symbols()
                return CompileResult._rebuild(context, *stored)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with optional_numba_internals(), undisturbed():
            from numba.core.serialize import dumps

            library = result.library
            # Dynamic globals are addresses, which mean nothing in another process. Asking for them
            # finishes the library. If that is numba's own it lists no symbols, and is not saved:
            # its callees are public, and could be mistaken there for others of the same name.
            if not library.has_dynamic_globals and is_as_compiled(self._function):
                entry = library.outside_symbols, result._reduce()
                _write(self._paths(signature, result.codegen), dumps(entry))

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        arguments = getattr(signature, "args", signature)
        name = f"{self._function.__name__}-{fingerprint(self._function, self._kind, arguments)}.nbc"
        return [folder / name for folder in _folders(self._compiler, _processor(codegen))]


def _processor(codegen: Any) -> str:
    return fingerprint(codegen.magic_tuple())  # the system, the CPU and its features


def _read(paths: list[Path]) -> bytes | None:
    """Give the contents of the first of these entries that is intact."""
    for path in paths:
        with suppress(OSError):
            stored = path.read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, payload):
                return payload
    return None


def _write(paths: list[Path], payload: bytes) -> None:
    """Write an entry at the first of these paths that takes it."""
    for path in paths:
        with suppress(BayesziError, OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, _checksum(path, payload), payload)
            return
    _FAILED_WRITE.set()
    notify_once(
        f"compiled kernels cannot be saved, so the next run will compile them too. {_REMEDY}"
    )


def _checksum(path: Path, payload: bytes) -> bytes:
    """Hash an entry with its path, so that an intact file in the wrong place is not run."""
    return hashlib.sha256("/".join(path.parts[-3:]).encode() + payload).digest()


@cache
def _folders(compiler: str, processor: str) -> list[Path]:
    """List the folders up to the first writable one. Read-only ones may hold entries already."""
    folders = []
    for root in _roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code gets executed, so a shared temporary folder must be our own.
            if root.parent == _temporary_folder() and root.lstat().st_uid != _user_id():
                continue
            folders.append(folder := root / compiler / processor)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            break
    return folders


def _roots() -> Iterator[Path]:
    """Give the places where the cache may be, the preferred ones first."""
    if chosen := os.environ.get("BAYESZI_CACHE_DIR"):
        yield Path(chosen).absolute()
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if parent := os.environ.get(variable):
            yield Path(parent, "bayeszi").absolute()
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "bayeszi")
    yield _temporary_folder() / f"bayeszi-{_user_id()}"


def _temporary_folder() -> Path:
    try:
        return Path(tempfile.gettempdir())
    except FileNotFoundError:  # it looks for one by writing, which fails on a full disk
        return Path("/tmp")


def _user_id() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0


@cache
def _compiler_digest() -> str:
    """Hash all that decides the machine code of a function, apart from itself and the CPU."""
    folder = files("bayeszi") / "runtime"  # which may be inside a zip file
    sources = [x.read_bytes() for name in _COMPILER_SETUP if (x := folder / name).is_file()]
    settings = [getattr(numba.config, name, None) for name in _COMPILER_SETTINGS]
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return fingerprint(versions, settings, sources)
