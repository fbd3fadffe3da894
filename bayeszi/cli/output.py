"""What commands print, and how they end."""

import json
import math
from typing import Any

import typer

BAD_INPUT, UNTRUSTED, INTERRUPTED = 2, 3, 130


def print_json(document: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_finite(document), indent=2, allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def finish(trusted: bool) -> None:
    raise typer.Exit(0 if trusted else UNTRUSTED)
