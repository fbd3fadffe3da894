"""What a family offers the search for the maxima of its likelihood or posterior.

Values are on the scale on which parameters are reported, with labels along the last axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayeszi.arrays import Floats, Mask
from bayeszi.data.sample import Observations
from bayeszi.priors.parameters import Layout


class Search(Protocol):
    """What a family knows of where its likelihood has maxima, and which are no estimates."""

    @property
    def restarts(self) -> int:
        """The number of starting points that the search usually needs."""

    @property
    def has_moves(self) -> bool:
        """Whether the search should go on by `moves` after it has climbed from every start."""

    def starts(self, data: Observations, count: int, rng: np.random.Generator) -> Floats | None:
        """Give rows of values to search from, or None if random ones are as good."""

    def moves(
        self, data: Observations, layout: Layout, values: Floats, rng: np.random.Generator
    ) -> Floats:
        """For each row of values at an optimum, propose a start that may lead to a better one."""

    def coreset(self, data: Observations) -> Observations:
        """Give fewer, weighted rows with nearly the same likelihood, or else `data` itself."""

    def is_degenerate(self, data: Observations, layout: Layout, values: Floats) -> bool:
        """Say whether the values lie on a spike of the likelihood, such as an sd near 0."""

    def collapsed(self, data: Observations, layout: Layout, values: Floats) -> Mask:
        """Mark the labels that are on such a spike, and can be held while the rest are fitted."""


@dataclass(frozen=True)
class PlainSearch:
    """The search for a likelihood with few maxima, which climbs on all rows from random starts."""

    restarts: int = 1
    is_degenerate: Callable[[Observations, Layout, Floats], bool] = lambda *_: False
    has_moves = False

    def starts(self, data: Observations, count: int, rng: np.random.Generator) -> None:
        return None

    def moves(
        self, data: Observations, layout: Layout, values: Floats, rng: np.random.Generator
    ) -> Floats:
        return values

    def coreset(self, data: Observations) -> Observations:
        return data

    def collapsed(self, data: Observations, layout: Layout, values: Floats) -> Mask:
        return np.zeros(values.size, bool)
