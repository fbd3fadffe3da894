"""What a family offers the search for the maxima of its likelihood or posterior.

Values are on the scale on which parameters are reported, with labels along the last axis.
"""

from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.sample import Observations
from bayeszi.priors.parameters import Layout


@dataclass(frozen=True)
class Search:
    """What a family knows of where its likelihood has maxima, and which are no estimates.

    The defaults suit a likelihood with few maxima: they climb on all rows from random starts.
    """

    restarts: int = 1
    """The number of starting points that the search usually needs."""
    has_moves: bool = False
    """Whether the search should go on by `moves` after it has climbed from every start."""

    def starts(self, data: Observations, count: int, rng: np.random.Generator) -> Floats | None:
        """Give rows of values to search from, or None if random ones are as good."""
        return None

    def moves(
        self, data: Observations, layout: Layout, values: Floats, rng: np.random.Generator
    ) -> Floats:
        """For each row of values at an optimum, propose a start that may lead to a better one."""
        return values

    def coreset(self, data: Observations) -> Observations:
        """Give fewer, weighted rows with nearly the same likelihood, or else `data` itself."""
        return data

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        """Say whether the values lie on a spike of the likelihood, such as an sd near 0."""
        return False

    def collapsed(self, data: Observations, layout: Layout, values: Floats) -> Mask:
        """Mark the labels that are on such a spike, and can be held while the rest are fitted."""
        return np.zeros(values.size, bool)
