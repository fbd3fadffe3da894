"""Run ReadStat in a process of its own, since a damaged file can crash it.

The child is a plain subprocess, which a daemonic worker may start too. It runs this module's text
and not the package, so what the child runs imports nothing from bayeszi.
"""

import inspect
import io
import os
import pickle
import subprocess
import sys
from typing import Any

_STARTED = b"\0ReadStat has started\0"
"""The child writes this before it touches the file, and its answer after it."""


def read_apart(reader: str, content: bytes, encoding: str | None, limit: int) -> dict[str, Any]:
    """Call pyreadstat's function `reader` in a child process, and return what `_read` gives.

    If the child gives no answer, a `ChildProcessError` says why.
    """
    from bayeszi.runtime.children import environment_with, python_command

    command = python_command(inspect.getsource(sys.modules[__name__]))
    environment = environment_with("numpy")
    request = pickle.dumps((reader, content, encoding, limit))
    try:
        child = subprocess.run(command, input=request, capture_output=True, env=environment)
    except OSError as error:
        raise _not_started(str(error)) from None
    _, started, answer = child.stdout.partition(_STARTED)
    if not started:
        raise _not_started(child.stderr.decode(errors="replace").strip().rpartition("\n")[2])
    if child.returncode:
        raise ChildProcessError("It is damaged, and its reader crashed. Export it again.")
    result: dict[str, Any] = pickle.loads(answer)
    if "error" in result:
        raise ValueError(result["error"])
    return result


def _not_started(reason: str) -> ChildProcessError:
    return ChildProcessError(
        f"Its reader, pyreadstat, could not start in a new Python process ({reason}). Check the "
        "installation, or export the table as CSV or Parquet."
    )


def _read(reader: Any, content: bytes, encoding: str | None, limit: int) -> dict[str, Any]:
    """Return the table's `size` in bytes and, unless that is past the limit, its contents."""

    def read(**options: Any) -> Any:
        options |= {"encoding": encoding} if encoding else {}
        return reader(io.BytesIO(content), disable_datetime_conversion=True, **options)

    declared = {"user_missing": True} if reader.__name__ == "read_sav" else {}
    _, header = read(metadataonly=True, **declared)
    # These formats compress their own rows, and do not all say how many there are.
    row_bytes = sum(max(8, width) for width in header.variable_storage_width.values()) or 8
    if (size := row_bytes * (header.number_rows or 0)) > limit:
        return {"size": size}
    table, metadata = read(row_limit=limit // row_bytes + 1)
    return {
        "size": row_bytes * len(table),
        "table": table,
        "formats": metadata.original_variable_types,
        "labels": metadata.variable_value_labels,
        "missing": {
            name: [[x["lo"], x["hi"]] for x in ranges]
            for name, ranges in header.missing_ranges.items()
        },
    }


def _serve() -> None:
    """Act as the child: read a request on standard input, and answer on standard output."""
    import pandas  # noqa: F401  (pyreadstat needs it later, when a failure would blame the file)
    import pyreadstat

    reader, *arguments = pickle.load(sys.stdin.buffer)
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the answer
    with answer:
        answer.write(_STARTED)
        answer.flush()
        try:
            result = _read(getattr(pyreadstat, reader), *arguments)
        except Exception as error:  # ReadStat raises many kinds for a broken file
            result = {"error": str(error) or type(error).__name__}
        pickle.dump(result, answer)


if __name__ == "__main__":
    _serve()
