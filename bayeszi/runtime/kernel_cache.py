"""Compiled code on disk. No state of the disk is fatal: what cannot be loaded is compiled again.

It stands in for numba's own cache, which serves stale code after a change in an inlined file,
runs whatever a damaged file holds, and lets processes that race on an index swap their entries.
Here there is no index. An entry is one checksummed file, in a folder named for the compiled
sources and for the processor. It is outside the install, which may be read-only.
"""

import hashlib
import marshal
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from types import CodeType
from typing import Any
from zipimport import zipimporter

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from bayeszi.errors import BayesziError
from bayeszi.runtime.atomic import write_atomically

_COMPILED_PACKAGES = ("runtime", "priors", "families", "target", "inference")
"""Whole packages, since compiled code also freezes the constants that it imports."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """The entries of one function, behind the interface that numba asks of a cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__
        # Sources are read now, since an upgrade may replace them while this process runs.
        self._version = _version_digest()
        self._identity = (
            function.__qualname__,
            function.__code__.co_firstlineno,
            source_digest(function.__code__),
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for path in self._paths(signature, context.codegen()):
            with suppress(OSError):
                stored = path.read_bytes()
                checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
                if checksum == _checksum(path, payload):
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which mean nothing in another process
            return
        payload = serialize.dumps(result._reduce())
        for path in self._paths(signature, result.codegen):
            with suppress(BayesziError, OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(path, _checksum(path, payload), payload)
                return
        notify_once(
            "compiled kernels cannot be saved, so the next run will compile them too. "
            "Set BAYESZI_CACHE_DIR to a writable folder with free space."
        )

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        processor = _digest(codegen.magic_tuple())  # the system, the CPU's name and its features
        name = f"{self._name}-{_digest((self._identity, str(signature)))}.nbc"
        return [folder / name for folder in _folders(self._version, processor)]


@cache
def notify_once(message: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"bayeszi: {message}", file=sys.stderr)


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the entry's place too, so that a sound file in the wrong place is not run."""
    return hashlib.sha256("/".join(path.parts[-3:]).encode() + payload).digest()


@cache
def _folders(version: str, processor: str) -> list[Path]:
    """The first writable folder, after any read-only ones, which may have been filled already."""
    folders = []
    for root in _roots():
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code gets executed, so a shared temporary folder must be our own.
            if root.parent == _temporary_folder() and root.lstat().st_uid != _user_id():
                continue
            folders.append(folder := root / version / processor)
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            break
    return folders


def _roots() -> Iterator[Path]:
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
def _version_digest() -> str:
    sources = [x for name in _COMPILED_PACKAGES for x in _modules(files("bayeszi") / name)]
    libraries = [sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    return _digest([libraries, [hashlib.sha256(x.read_bytes()).hexdigest() for x in sources]])


def _modules(folder: Traversable) -> Iterator[Traversable]:
    """Yield the modules under a folder in order. It may be inside a zip file."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyc")):
            yield entry
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _modules(entry)


def source_digest(code: CodeType) -> str:
    """Of a function's file, or in a notebook, where it has none, of its own code."""
    try:
        return _file_digest(code.co_filename)
    except OSError:
        return _digest(marshal.dumps(code))


@cache
def _file_digest(path: str) -> str:
    try:
        source = Path(path).read_bytes()
    except (NotADirectoryError, FileNotFoundError):
        try:
            source = zipimporter(os.path.dirname(path)).get_data(path)
        except ImportError:
            raise FileNotFoundError(path) from None
    return hashlib.sha256(source).hexdigest()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
