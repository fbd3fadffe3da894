"""Print the results of commands, check where they will write, and end them with an exit code."""

import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer

from bayeszi.errors import BayesziError, warn
from bayeszi.runtime.atomic import writable_path

BAD_INPUT, UNTRUSTED, INTERRUPTED = 2, 3, 130


def print_json(document: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_finite(document), indent=2, allow_nan=False))


def print_bytes(content: bytes) -> None:
    """Write bytes to standard output, bypassing the console's encoding and line endings."""
    sys.stdout.flush()
    sys.stdout.buffer.write(content)


def print_json_of_fit(fit: Any, **document: Any) -> None:
    """Print results of a fit as JSON, followed by its diagnostics."""
    notices = {"notices": fit.diagnostics.notices} if fit.diagnostics.notices else {}
    verdict = {"ok": fit.diagnostics.ok, "problems": fit.diagnostics.problems, **notices}
    print_json(document | {"diagnostics": verdict})


def _finite(value: Any) -> Any:
    """Copy a JSON document, with text for its keys and None for NaN and infinity."""
    if isinstance(value, dict):
        return {str(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def finish(trusted: bool) -> None:
    """End the command, with exit code 0 if its result can be trusted and `UNTRUSTED` if not."""
    raise typer.Exit(0 if trusted else UNTRUSTED)


def finish_with_saved(fit: Any) -> None:
    """Repeat a saved fit's warnings, and end the command with its verdict.

    They were last shown when the fit was made, perhaps to someone else.
    """
    for message in (*fit.diagnostics.problems, *fit.diagnostics.notices):
        warn(message)
    finish(fit.diagnostics.ok)


def check_destinations(outputs: Sequence[str | None], inputs: Sequence[str | None]) -> None:
    """Raise unless each output can be written, and is neither an input nor another output.

    Commands call this first, so that a mistake in a path wastes no work.
    """
    taken = {Path(path).expanduser().resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if (resolved := writable_path(path)) in taken:
            raise BayesziError(f"{path} is already used by this command. Write to another file.")
        taken.add(resolved)
