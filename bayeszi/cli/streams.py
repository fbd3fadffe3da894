"""Guard standard output and error, so that a command still writes its files if they fail."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from bayeszi.errors import BayesziError

_READER_LEFT = (errno.EPIPE, errno.ECONNRESET, errno.EINVAL)
"""The error numbers that mean that the reader closed the pipe. Windows gives EINVAL."""


class _Guarded:
    """A stream that records a failed write in `failures`, and discards all later output."""

    def __init__(self, stream: Any, failures: list[OSError]) -> None:
        self._stream, self._failures = stream, failures

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @property
    def buffer(self) -> "_Guarded":
        return _Guarded(self._stream.buffer, self._failures)

    def write(self, data: Any) -> int:
        with self._noting_failure():
            self._stream.write(data)
        return len(data)

    def flush(self) -> None:
        with self._noting_failure():
            self._stream.flush()

    @contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failures.append(error)
            # Python flushes the stream again as it exits, and would complain then.
            with suppress(AttributeError, OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_stderr() -> Iterator[None]:
    """Drop any message that cannot be written to standard error."""
    with _guarded(sys.stderr, []) as stream, redirect_stderr(stream):
        yield


@contextmanager
def guarded_stdout() -> Iterator[None]:
    """Put off a failure of standard output until the block ends, and then raise it.

    A reader that leaves early, as `head` does, is not a failure.
    """
    failures: list[OSError] = []
    try:
        with _guarded(sys.stdout, failures) as stream, redirect_stdout(stream):
            yield
    finally:
        for error in failures:
            if not isinstance(error, BrokenPipeError) and error.errno not in _READER_LEFT:
                raise BayesziError(f"Cannot write to standard output: {error.strerror}.")


@contextmanager
def _guarded(stream: Any, failures: list[OSError]) -> Iterator[Any]:
    with ExitStack() as stack:
        if stream is None:  # closed before Python started
            stream = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
        guarded = _Guarded(stream, failures)
        stack.callback(guarded.flush)
        yield guarded
