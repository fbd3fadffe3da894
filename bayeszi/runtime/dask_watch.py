"""Notice when a Dask client would leave its tasks pending for ever."""

import time
from concurrent.futures import CancelledError
from typing import Any

from bayeszi.errors import warn

PATIENCE_SECONDS = 20.0
"""How long a cluster may have no workers: enough for one to restart, and little to wait."""


class DaskWatch:
    """Watches a Dask client. Call `stall` from time to time while no result arrives."""

    def __init__(self, client: Any) -> None:
        self._client, self._has_warned = client, False
        self._empty_since: float | None = None

    def stall(self) -> Exception | None:
        """Return why no result will come, or None if one still may."""
        if self._client.status == "closed":
            return CancelledError("the Dask client was closed")
        if self._has_workers():
            self._empty_since = None
            return None
        self._empty_since = self._empty_since or time.monotonic()
        if time.monotonic() - self._empty_since < PATIENCE_SECONDS:
            return None
        cause = f"the Dask cluster has had no workers for {PATIENCE_SECONDS:g} seconds"
        if not self._is_adaptive():
            return TimeoutError(f"{cause}; start some, and call client.wait_for_workers(1) first")
        if not self._has_warned:
            warn(f"Still waiting: {cause}. It scales by itself, so they may be in a queue.")
            self._has_warned = True
        return None

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except Exception:  # a scheduler that has gone raises many kinds
            return False

    def _is_adaptive(self) -> bool:
        """Tell whether the cluster asks for workers by itself. Dask has no public way to ask."""
        adaptive = getattr(self._client.cluster, "_adaptive", None)
        return bool(getattr(adaptive, "periodic_callback", None))
