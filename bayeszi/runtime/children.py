"""Start Python processes that import what this one does, and nothing from the working folder."""

import os
import sys
from pathlib import Path


def python_command(script: str) -> list[str]:
    """Give the command that runs a script in a new process."""
    return [sys.executable or "", "-P", "-c", script]


def environment_with(*packages: str) -> dict[str, str]:
    """Give an environment with this process's import path.

    The working folder is left out, since a user's `random.py` there would hide Python's own. It
    stays only if one of these packages was imported from it.
    """
    needed = {os.path.realpath(Path(sys.modules[x].__path__[0]).parent) for x in packages}
    try:
        working = os.path.realpath(os.curdir)
    except OSError:  # it has been deleted
        working = ""
    folders = (os.path.realpath(x) for x in sys.path if working or os.path.isabs(x))
    path = [x for x in folders if x != working or x in needed]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(path)}
