"""Where each covariance and each predictor lies among the effects of all parameters, end to end."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.priors.parameters import Layout
from bayeszi.priors.transforms.contract import Parts
from bayeszi.priors.transforms.population import Covariance, Population


class Placed(NamedTuple):
    """A block of effects, and the elements of its prior precision P = S^-1 (x) R."""

    population: Population
    covariance: Covariance
    effects: Integers
    """The places of its effects among all effects, shaped (width, levels)."""

    def level_pairs(self) -> tuple[Integers, Integers]:
        """Give the two levels of each element of R, with its diagonal first."""
        rows, columns = self.covariance.among_levels.pattern()
        diagonal = np.arange(self.covariance.levels)
        return np.r_[diagonal, rows], np.r_[diagonal, columns]

    def elements(self) -> tuple[Integers, Integers]:
        """Give the two effects of each element of P, with each symmetric pair once.

        They are ordered by the row and the column in S^-1, and then by the element of R.
        """
        (a, b), (i, j, element) = self.level_pairs(), self._factors()
        return self.effects[i, a[element]], self.effects[j, b[element]]

    def precision(self, parts: Parts) -> Floats:
        """Give the value of each of `elements`."""
        block, (i, j, element) = self.covariance, self._factors()
        inverse = np.linalg.inv(self.population.root(block, parts))
        among_levels = block.among_levels.precision(block.theta(parts))
        return np.asarray((inverse.T @ inverse)[i, j] * among_levels[element])

    def _factors(self) -> tuple[Integers, ...]:
        """Give, for each element of P, its row and column in S^-1 and its element of R."""
        is_off_diagonal = np.not_equal(*self.level_pairs())
        return np.nonzero(np.tri(self.covariance.width, dtype=bool)[..., None] | is_off_diagonal)

    def within_levels(self) -> tuple[Integers, Integers]:
        """Give those of `elements` whose two effects belong to the same level."""
        rows, columns = np.tril_indices(self.covariance.width)
        return self.effects[rows].ravel(), self.effects[columns].ravel()

    def elimination_order(self) -> Integers:
        """Give its effects level by level, in the order that keeps the factor of R sparse."""
        return self.effects.T[self.covariance.among_levels.elimination_order()].ravel()


def placed(layout: Layout) -> Iterator[Placed]:
    """Give every block of effects, in the layout's order."""
    first = 0
    for parameter, population in layout.populations:
        for block in population.covariances:
            effects = np.arange(first + block.effects.start, first + block.effects.stop)
            yield Placed(population, block, effects.reshape(block.width, block.levels))
        first += parameter.size


def predictor_spans(layout: Layout) -> dict[str, slice]:
    """Give the slice of the effects of each linear predictor, by the name of its coefficients."""
    spans, end = {}, 0
    for name, members in groupby(layout.populations, lambda each: each[1].coefficients):
        spans[name] = slice(end, end := end + sum(parameter.size for parameter, _ in members))
    return spans
