"""What every inference method is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats
from bayeszi.runtime.workers import Workers
from bayeszi.target.target import Target

Stats = dict[str, Any]
"""Arrays shaped (chains, draws), under ArviZ's names for sample statistics."""


@dataclass(frozen=True)
class Settings:
    """What the user has asked of a run. None leaves the choice to the method."""

    draws: int | None
    tune: int | None
    chains: int
    init: Floats | None
    """An unconstrained point for each chain."""
    rng: np.random.Generator
    workers: Workers

    def warm_up(self, default: int) -> int:
        """Give the length of warm-up that the user has asked for, or else the method's default."""
        return default if self.tune is None else self.tune


@dataclass(frozen=True)
class Draws:
    """The draws of a run, with their summary and an account of how they were made."""

    values: Floats
    """They are shaped (chains, draws, labels), on the scale on which parameters are reported."""
    stats: Stats
    summary: pd.DataFrame
    sampler: str = ""
    reason: str = ""
    problems: tuple[str, ...] = ()
    """What only the method itself can know to be wrong."""
    facts: dict[str, float] = field(default_factory=dict)
    """Figures about the run as a whole, such as `pareto_k`."""
    warmup: Floats | None = None


@dataclass(frozen=True)
class Method:
    """A way to draw from a posterior that users can name."""

    run: Callable[..., Draws]
    """It takes the target, its modes and the settings, and then its options by keyword."""
    objection: Callable[[Target], str | None] = lambda target: None
    """It says why the method cannot take this target, if it cannot."""
    integrates_effects: bool = False
    """Whether it takes a target whose effects are integrated out, and draws them afterwards."""
