"""A finished fit as plain data."""

from dataclasses import dataclass, replace

import numpy as np

from bayeszi.arrays import Floats, end_to_end
from bayeszi.inference.contract import Draws
from bayeszi.results.diagnostics import Diagnostics
from bayeszi.target.specification import Specification


@dataclass(frozen=True, eq=False)
class Posterior:
    specification: Specification
    draws: Draws
    diagnostics: Diagnostics
    method: str
    seed: int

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
