"""Keep what functions learn from the fitted rows (knots, a mean, levels) for use on new rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayeszi.arrays import Floats

_MOST_REPEATED_ROWS = 10_000_000
"""Larger total frequencies are scaled down to about this, which trades exactness for memory."""


@dataclass(frozen=True)
class Memory:
    """A memory stores one learned value for each call in a formula."""

    weights: Floats | None = None
    """These say how often each of the distinct fitted rows occurs."""
    learned: dict[str, Any] = field(default_factory=dict)
    """This maps each call's key to its value. Saved fits hold it, so JSON must be able to."""
    call: str = ""
    """This is the key under which `keep` and `recall` store their value."""

    def at(self, label: str, site: int) -> "Memory":
        """Return a view of the same store, for the call at `site` in the expression `label`."""
        return replace(self, call=f"{label}@{site}")

    def keep(self, learn: Callable[[], Any]) -> Any:
        """Return this call's stored value, computing it with `learn` the first time."""
        if self.call not in self.learned:
            self.learned[self.call] = learn()
        return self.learned[self.call]

    def recall(self, x: Floats, learn: Callable[[Floats], Any]) -> Any:
        """Do as `keep` does, but pass `learn` the values `x`, each repeated by its frequency."""
        return self.keep(lambda: learn(self._repeated(x)))

    def _repeated(self, x: Floats) -> Floats:
        if x.ndim == 0:
            raise ValueError("its argument must be a column, not a constant.")
        if not np.isfinite(x).all():
            raise ValueError("its argument is not finite in every row.")
        weights = np.ones(len(x)) if self.weights is None else self.weights
        thinning = min(1.0, _MOST_REPEATED_ROWS / weights.sum())
        return np.repeat(x, np.ceil(weights * thinning).astype(int))
