"""ZIP with 100 predictors and 20,000 rows, beside Stan and Bambi."""

import time
from collections.abc import Iterator

from benchmarks.cases import Case
from benchmarks.measure import Row
from benchmarks.throughput import regression_rows

_SECONDS = 40 * 60


def run(seeds: range) -> Iterator[Row]:
    case, deadline = (
        Case.simulated("zip", 20_000, 100, in_zero_part=10),
        time.monotonic() + _SECONDS,
    )
    return regression_rows("ZIP, 20,000 rows, 100 predictors", case, seeds, deadline)
