"""Average each draw's prediction over weighted rows, in blocks small enough for memory."""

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
"""The rows in a block. The more it has, the fewer draws fit in it."""
_STAGE = "Averaging predictions"


@dataclass(frozen=True, eq=False)
class Averages:
    """Computes weighted averages of a quantity over rows, shaped (draws, outputs)."""

    quantity: Quantity
    linked: Linked
    workers: Workers

    @property
    def draws(self) -> int:
        return len(next(iter(self.linked.values())))

    def over(self, predictors: Predictors, weights: Floats) -> Floats:
        """Average the quantity over these encoded rows."""
        return self.of(lambda x, rows: self.quantity.evaluate(x, predictors.take(rows)), weights)

    def at_each(self, rows: ReferenceRows, settings: Sequence[Setting]) -> Floats:
        """Average the quantity at each setting, giving the shape (settings, draws, outputs)."""
        result = np.empty((len(settings), self.draws, len(self.quantity.outputs)))
        for i, setting in enumerate(settings):
            result[i] = self.over(rows.at(setting), rows.weights)
            self.workers.bar.show(_STAGE, i + 1, len(settings))
        return result

    def of(self, function: Callable[[Linked, slice], Iterable[Floats]], weights: Floats) -> Floats:
        """Average the arrays, shaped (draws, rows), that `function` returns for each block."""
        return self.of_sums(lambda x, rows: [y @ weights[rows] for y in function(x, rows)], weights)

    def of_sums(self, function: Callable[[Linked, slice], list[Floats]], weights: Floats) -> Floats:
        """Do as `of` does, for a `function` that takes the weighted sum over its rows itself."""
        blocks = [slice(i, i + _ROWS_AT_ONCE) for i in range(0, weights.size, _ROWS_AT_ONCE)]

        def total(draws: slice) -> Floats:
            linked = {name: x[draws] for name, x in self.linked.items()}
            return np.transpose(sum(np.array(function(linked, rows)) for rows in blocks))

        components = self.quantity.specification.family.components
        width = min(weights.size, _ROWS_AT_ONCE) * max(components, 1)
        totals = share_batches(self.workers, total, self.draws, width, _STAGE)
        return np.vstack(totals) / weights.sum()


@contextmanager
def averaging(quantity: Quantity, values: Floats) -> Iterator[Averages]:
    """Start worker threads, and yield the `Averages` of a quantity for these draws."""
    quantity.require_no_response()
    with start_workers() as workers, np.errstate(all="ignore"):  # a draw's mean may be infinite
        yield Averages(quantity, quantity.specification.layout.linked(values), workers)
