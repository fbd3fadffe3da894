"""Work on (draws, rows) arrays a few rows at a time, so that memory never holds them all."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from bayeszi.arrays import Floats, Integers
from bayeszi.inference.diagnostics.convergence import INTERVAL
from bayeszi.runtime.workers import DONE, STOP, start_workers

R = TypeVar("R")
_NUMBERS = 250_000


def batches(count: int, width: int) -> Iterator[slice]:
    """Slices of `count` items, each of which stands for `width` numbers."""
    step = max(1, _NUMBERS // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, max(count, 1), step))


def map_batches(
    work: Callable[[slice], R], count: int, width: int, stage: str, cores: int | None = None
) -> list[R]:
    """`work` on each batch, in order. Overflow is no fault here: a draw's mean may be infinite."""
    pieces = list(batches(count, width))
    results: dict[int, R] = {}

    def run(shares: Iterator[slice], monitor: Integers) -> None:
        with np.errstate(all="ignore"):
            for i in (i for share in shares for i in range(share.start, share.stop)):
                if monitor[STOP]:
                    return
                results[i] = work(pieces[i])
                monitor[DONE] += 1

    with start_workers(cores) as workers:
        workers.share(run, len(pieces), len(pieces), stage)
    return [results[i] for i in range(len(pieces))]


def describe(draws: Floats) -> Floats:
    """Mean, sd and interval of each column, a row for each."""
    ordered = np.sort(np.array(draws.T, order="C"), axis=1)
    ends = np.quantile(ordered, INTERVAL, axis=1) if ordered.size else np.zeros((2, 0))
    return np.c_[ordered.mean(axis=1), ordered.std(axis=1, ddof=min(1, len(draws) - 1)), ends.T]
