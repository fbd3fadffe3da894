"""Compiled code on disk. No state of the disk is fatal: what cannot be loaded is compiled again.

It stands in for numba's own cache, which serves stale code after a change in an inlined file,
runs whatever a damaged file holds, and lets processes that race on an index swap their entries.
Here there is no index. An entry is one checksummed file, named for its function's fingerprint, in a
folder named for the compiler and the processor. It is outside the install, which may be read-only.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.sigutils import normalize_signature

from bayeszi.errors import BayesziError
from bayeszi.runtime.atomic import write_atomically
from bayeszi.runtime.fingerprints import fingerprint

_COMPILER_SETUP = ("jit.py", "pipelines.py", "kernel_cache.py")
"""The modules that decide how any function is compiled and stored."""
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """The entries of one function, behind the interface that numba asks of a cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        # Sources are read now, since an upgrade may replace them while this process runs.
        self._compiler = _compiler_digest()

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
        processor = fingerprint(codegen.magic_tuple())  # the system, the CPU and its features
        arguments, _ = normalize_signature(signature)
        name = f"{self._function.__name__}-{fingerprint(self._function, arguments)}.nbc"
        return [folder / name for folder in _folders(self._compiler, processor)]


@cache
def notify_once(message: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print(f"bayeszi: {message}", file=sys.stderr)


def _checksum(path: Path, payload: bytes) -> bytes:
    """It covers the entry's place too, so that a sound file in the wrong place is not run."""
    return hashlib.sha256("/".join(path.parts[-3:]).encode() + payload).digest()


@cache
def _folders(compiler: str, processor: str) -> list[Path]:
    """The first writable folder, after any read-only ones, which may have been filled already."""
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
    folder = files("bayeszi") / "runtime"  # which may be inside a zip file
    sources = [x.read_bytes() for name in _COMPILER_SETUP if (x := folder / name).is_file()]
    return fingerprint(
        sys.version, numba.__version__, llvmlite.__version__, np.__version__, sources
    )
