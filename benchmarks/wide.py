"""ZIP with 100 predictors and 20,000 rows, beside Stan and Bambi."""

from collections.abc import Iterator

from benchmarks.cases import Case
from benchmarks.measure import Row
from benchmarks.throughput import against_peers


def run(seeds: range) -> Iterator[Row]:
    case = Case.simulated("zip", 20_000, 100, in_zero_part=10)
    yield against_peers("ZIP, 20,000 rows, 100 predictors", case, seeds, 10)
