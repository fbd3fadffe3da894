"""Write a file whole or not at all."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from bayeszi.errors import BayesziError

FilePath = str | os.PathLike[str]


def writable_path(path: FilePath) -> Path:
    """Resolve a destination, or say why no file can be there. Call it before long work, too."""
    if not isinstance(path, str | os.PathLike):
        raise BayesziError(f"The path to write must be text or a Path, not {path!r}.")
    resolved = Path(path).expanduser().resolve()
    if resolved.exists() and not resolved.is_file():
        raise BayesziError(f"Cannot write {path}: it is a folder or a device. Give a file's name.")
    if not resolved.parent.is_dir():
        raise BayesziError(f"Cannot write {path}: its folder does not exist. Create it first.")
    return resolved


def write_atomically(path: FilePath, *pieces: bytes | memoryview) -> Path:
    """Write the pieces to a draft beside `path`, and then rename the draft.

    After a kill or a full disk, whatever was at `path` is therefore still there.
    """
    resolved = writable_path(path)
    draft = resolved.with_name(f".{resolved.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        if resolved.exists():
            shutil.copymode(resolved, draft)
        os.replace(draft, resolved)
    except OSError as error:
        raise BayesziError(
            f"Cannot write {path}: {error.strerror}. Any earlier file there is unchanged."
        ) from None
    finally:
        with suppress(OSError):  # it is gone, or the disk is read-only
            draft.unlink()
    return resolved
