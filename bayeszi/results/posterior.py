"""A finished fit as plain data."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayeszi.arrays import Floats, end_to_end, thinned
from bayeszi.inference.contract import Draws
from bayeszi.results.credible_intervals import CredibleInterval
from bayeszi.results.diagnostics import Diagnostics
from bayeszi.target.specification import Specification

_USUAL = CredibleInterval()


@dataclass(frozen=True, eq=False)
class Posterior:
    specification: Specification
    draws: Draws
    diagnostics: Diagnostics
    method: str
    seed: int
    interval: CredibleInterval = _USUAL
    """That of its tables and plots."""

    def with_prob(self, prob: Any) -> "Posterior":
        return replace(self, interval=CredibleInterval.checked(prob))

    def thinned(self, most: int) -> "Posterior":
        """For predictions alone: evenly spaced draws, as one chain."""
        return replace(self, draws=replace(self.draws, values=thinned(self.values, most)[None]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        table, ends = self.draws.summary, self.interval.ends
        if self.interval == _USUAL:
            return table
        table = table.rename(columns=dict(zip(_USUAL.ends, ends, strict=True)))
        free = self.values[:, self.specification.layout.free]
        table[ends] = self.interval.describe(free)[:, 2:]
        return table

    @property
    def values(self) -> Floats:
        """All chains end to end, shaped (draws, labels)."""
        return end_to_end(self.draws.values)

    @property
    def margins(self) -> dict[str, "Posterior"]:
        """For each response by itself."""
        margins = self.specification.margins.items()
        return {name: replace(self, specification=own) for name, own in margins}

    def generator(self) -> np.random.Generator:
        """A stream that follows from the fit's seed, but is not the sampler's."""
        return np.random.default_rng([self.seed, 1])
