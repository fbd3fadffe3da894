"""What functions learn from the fitted rows (knots, a mean, levels), kept for new rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayeszi.arrays import Floats

_MOST_REPEATED_ROWS = 10_000_000


@dataclass(frozen=True)
class Memory:
    weights: Floats | None = None
    """How often each of the fitted rows occurs."""
    learned: dict[str, Any] = field(default_factory=dict)
    """By call. It goes into saved fits, so it holds only what JSON can."""
    call: str = ""

    def at(self, label: str, site: int) -> "Memory":
        return replace(self, call=f"{label}@{site}")

    def keep(self, learn: Callable[[], Any]) -> Any:
        """What `learn` gave the first time."""
        if self.call not in self.learned:
            self.learned[self.call] = learn()
        return self.learned[self.call]

    def recall(self, x: Floats, learn: Callable[[Floats], Any]) -> Any:
        """Like `keep`, where `learn` takes the fitted values, each as often as it occurs."""
        return self.keep(lambda: learn(self._repeated(x)))

    def _repeated(self, x: Floats) -> Floats:
        if x.ndim == 0:
            raise ValueError("its argument must be a column, not a constant.")
        if not np.isfinite(x).all():
            raise ValueError("its argument is not finite in every row.")
        weights = np.ones(len(x)) if self.weights is None else self.weights
        thinning = min(1.0, _MOST_REPEATED_ROWS / weights.sum())
        return np.repeat(x, np.ceil(weights * thinning).astype(int))
