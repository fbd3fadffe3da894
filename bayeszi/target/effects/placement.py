"""Where each covariance and each predictor lies among the effects of all parameters, end to end."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.priors.parameters import Covariance, Layout, Population


class Placed(NamedTuple):
    population: Population
    covariance: Covariance
    effects: Integers
    """Shaped (width, levels)."""

    def elements(self) -> tuple[Integers, Integers]:
        """Of the prior precision, up to its diagonal: by row, column and level."""
        rows, columns = np.nonzero(np.tri(self.covariance.width))
        return self.effects[rows].ravel(), self.effects[columns].ravel()


def placed(layout: Layout) -> Iterator[Placed]:
    first = 0
    for parameter, population in layout.populations:
        for own in population.covariances:
            effects = np.arange(first + own.effects.start, first + own.effects.stop)
            yield Placed(population, own, effects.reshape(own.width, own.levels))
        first += parameter.size


def predictor_spans(layout: Layout) -> dict[str, slice]:
    """The effects of each linear predictor, by the name of its coefficients."""
    spans, end = {}, 0
    for name, members in groupby(layout.populations, lambda each: each[1].coefficients):
        spans[name] = slice(end, end := end + sum(parameter.size for parameter, _ in members))
    return spans
