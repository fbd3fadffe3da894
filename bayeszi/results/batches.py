"""Work on (draws, rows) arrays a few rows at a time, so that memory never holds them all."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from bayeszi.arrays import Integers
from bayeszi.runtime.workers import DONE, STOP, Workers, start_workers

R = TypeVar("R")
_NUMBERS_PER_BATCH = 125_000
"""About 1 MB of floats. Larger batches need more memory, and smaller ones more Python calls."""


def batches(count: int, width: int) -> Iterator[slice]:
    """Split `count` items of `width` numbers each into slices, of which there is at least one."""
    step = max(1, _NUMBERS_PER_BATCH // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, max(count, 1), step))


def map_batches(work: Callable[[slice], R], count: int, width: int, stage: str) -> list[R]:
    """Call `work` on each batch in worker threads, and return the results in order.

    `stage` labels the progress bar. Floating-point warnings are off, since a draw's mean may
    rightly be infinite.
    """
    with start_workers() as workers:
        return share_batches(workers, work, count, width, stage)


def share_batches(
    workers: Workers, work: Callable[[slice], R], count: int, width: int, stage: str
) -> list[R]:
    """Do as `map_batches` does, with workers that are already running."""
    pieces = list(batches(count, width))
    results: dict[int, R] = {}

    def run(shares: Iterator[slice], monitor: Integers) -> None:
        with np.errstate(all="ignore"):
            for i in (i for share in shares for i in range(share.start, share.stop)):
                if monitor[STOP]:
                    return
                results[i] = work(pieces[i])
                monitor[DONE] += 1

    workers.share(run, len(pieces), len(pieces), stage)
    return [results[i] for i in range(len(pieces))]
