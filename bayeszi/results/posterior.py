"""A finished fit as plain data, from which all other results are computed."""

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

_DEFAULT_INTERVAL = CredibleInterval()


@dataclass(frozen=True, eq=False)
class Posterior:
    """A model with its draws, their diagnostics, and the method and seed that made them."""

    specification: Specification
    draws: Draws
    diagnostics: Diagnostics
    method: str
    seed: int
    interval: CredibleInterval = _DEFAULT_INTERVAL
    """The credible interval that its tables and plots show."""

    def with_prob(self, prob: Any) -> "Posterior":
        """Return a copy whose credible intervals have the probability `prob`."""
        return replace(self, interval=CredibleInterval.checked(prob))

    def thinned(self, most: int) -> "Posterior":
        """Return a copy with at most `most` evenly spaced draws, as one chain.

        It serves only for predictions: its summary and sampler statistics are those of all draws.
        """
        return replace(self, draws=replace(self.draws, values=thinned(self.values, most)[None]))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The estimates and convergence diagnostics of the free parameters, with this interval."""
        table, ends = self.draws.summary, self.interval.ends
        if self.interval == _DEFAULT_INTERVAL:
            return table
        table = table.rename(columns=dict(zip(_DEFAULT_INTERVAL.ends, ends, strict=True)))
        free = self.values[:, self.specification.layout.free]
        table[ends] = self.interval.describe(free)[:, 2:]
        return table

    @property
    def values(self) -> Floats:
        """The draws of all chains end to end, shaped (draws, labels)."""
        return end_to_end(self.draws.values)

    @property
    def margins(self) -> dict[str, "Posterior"]:
        """The same draws under the marginal model of each response, by the response's name."""
        margins = self.specification.margins.items()
        return {name: replace(self, specification=margin) for name, margin in margins}

    def generator(self) -> np.random.Generator:
        """Return a random stream that follows from the fit's seed, but is not the sampler's."""
        return np.random.default_rng([self.seed, 1])
