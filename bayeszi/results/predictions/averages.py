"""For each draw, a prediction's average over some rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.data.designs.design import Predictors
from bayeszi.families.likelihood.blocks import Linked
from bayeszi.results.batches import share_batches
from bayeszi.results.predictions.quantity import Quantity
from bayeszi.results.predictions.reference import ReferenceRows, Setting
from bayeszi.runtime.workers import Workers, start_workers

_ROWS_AT_ONCE = 2048
_STAGE = "Averaging predictions"


@dataclass(frozen=True, eq=False)
class Averages:
    """Results are shaped (draws, outputs)."""

    quantity: Quantity
    linked: Linked
    workers: Workers

    @property
    def draws(self) -> int:
        return len(next(iter(self.linked.values())))

    def over(self, predictors: Predictors, weights: Floats) -> Floats:
        return self.of(lambda x, rows: self.quantity.evaluate(x, predictors.take(rows)), weights)

    def at_each(self, rows: ReferenceRows, settings: Sequence[Setting]) -> Floats:
        """With the settings along a first axis."""
        result = np.empty((len(settings), self.draws, len(self.quantity.outputs)))
        for i, setting in enumerate(settings):
            result[i] = self.over(rows.at(setting), rows.weights)
            self.workers.bar.show(_STAGE, i + 1, len(settings))
        return result

    def of(self, function: Callable[[Linked, slice], Iterable[Floats]], weights: Floats) -> Floats:
        """`function` takes some of the draws and some of the rows, so that memory stays small."""
        return self.of_sums(lambda x, rows: [y @ weights[rows] for y in function(x, rows)], weights)

    def of_sums(self, function: Callable[[Linked, slice], list[Floats]], weights: Floats) -> Floats:
        """For a function that takes the weighted sum over its rows by itself."""
        tiles = [slice(i, i + _ROWS_AT_ONCE) for i in range(0, weights.size, _ROWS_AT_ONCE)]

        def total(draws: slice) -> Floats:
            some = {name: x[draws] for name, x in self.linked.items()}
            return np.transpose(sum(np.array(function(some, rows)) for rows in tiles))

        components = self.quantity.specification.family.components
        width = min(weights.size, _ROWS_AT_ONCE) * max(components, 1)
        totals = share_batches(self.workers, total, self.draws, width, _STAGE)
        return np.vstack(totals) / weights.sum()


@contextmanager
def averaging(quantity: Quantity, values: Floats) -> Iterator[Averages]:
    quantity.require_no_response()
    with start_workers() as workers, np.errstate(all="ignore"):  # a draw's mean may be infinite
        yield Averages(quantity, quantity.specification.layout.linked(values), workers)
