"""Save the groups of `fit_many` to a folder as they finish, so that a run can be resumed."""

import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd

from bayeszi.errors import BayesziError, listing, warn
from bayeszi.runtime.atomic import FilePath, write_atomically

_MANIFEST = "manifest.json"
_FORMAT = 2
"""Format 1 has the same files, but its fits had independent default priors for coefficients."""


def digest(value: Any) -> str:
    """Return the SHA-256 hash of a value's JSON, which is the same in every process."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()


def table_digest(table: pd.DataFrame) -> str:
    """Hash a table's column names, values and orders of levels, but not its index."""
    orders = {
        name: list(x.cat.categories)
        for name, x in table.items()
        if isinstance(x.dtype, pd.CategoricalDtype)
    }
    rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
    return digest([list(table.columns), orders, hashlib.sha256(rows.data).hexdigest()])


def _manifest(run: dict[str, Any]) -> dict[str, Any]:
    """Return the manifest of a run, as it would be read back from JSON."""
    return json.loads(json.dumps({"bayeszi_groups": _FORMAT, **run}, default=str))


class Checkpoints:
    """A folder of finished groups.

    `manifest.json` says what is being fitted, and every other file is one group's result.
    """

    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder).expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            names = [path.name for path in self.folder.iterdir() if not path.name.startswith(".")]
            self.manifest = json.loads((self.folder / _MANIFEST).read_bytes()) if names else None
        except (OSError, ValueError):
            self.manifest = {}
        if self.manifest is not None and not (
            isinstance(self.manifest, dict) and "bayeszi_groups" in self.manifest
        ):
            raise BayesziError(
                f"{folder} is neither an empty folder nor one of group fits. Choose a new one."
            )

    @property
    def seed(self) -> int | None:
        """The seed of the run that the folder holds, or None if it is empty."""
        return self.manifest.get("seed") if self.manifest else None

    def verify(self, run: dict[str, Any]) -> None:
        """Refuse a folder that holds another run."""
        wanted = _manifest(run)
        found = self.manifest or wanted
        if is_older := found["bayeszi_groups"] == 1:
            found = found | {"bayeszi_groups": _FORMAT}
        if differing := [key for key in wanted | found if found.get(key) != wanted.get(key)]:
            raise BayesziError(
                f"{self.folder} holds the fits of another run, which differs in: "
                f"{listing(differing)}. "
                "Choose a new folder, or delete this one."
            )
        if is_older:
            warn(
                f"{self.folder} was begun by an earlier bayeszi, whose default priors could "
                "overrule raw powers and interactions. Its results are kept. To fit every group "
                "with the present defaults, choose a new folder."
            )

    def read(self, key: list[str]) -> dict[str, Any] | None:
        """Return a group's saved result, or None if it is missing or damaged."""
        try:
            stored = json.loads(self._path(key).read_bytes())
            return stored["result"] if stored["digest"] == digest([key, stored["result"]]) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def write(self, run: dict[str, Any], key: list[str], result: dict[str, Any]) -> None:
        """Save one group's result, with a checksum by which `read` detects damage."""
        if self.manifest is None:  # Written late, so that a run that fits nothing claims no folder.
            self.manifest = _manifest(run)
            write_atomically(self.folder / _MANIFEST, json.dumps(self.manifest, indent=1).encode())
        stored = {"group": key, "result": result, "digest": digest([key, result])}
        write_atomically(self._path(key), json.dumps(stored).encode())

    def _path(self, key: list[str]) -> Path:
        return self.folder / f"{digest(key)[:32]}.json"  # a key could be any text, such as ../x
