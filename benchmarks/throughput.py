"""Smallest bulk ESS per second on regressions, beside Stan and Bambi."""

import time
from collections.abc import Iterator

from benchmarks.cases import Case
from benchmarks.contest import against_peers
from benchmarks.measure import Row
from benchmarks.peers import bambi, stan

CASES = (
    "articles_zip", "frogs_probit", "spending_hurdle", "articles_zinb", "salamanders_zip_sites",
    "visits_zinb",
)  # fmt: skip
"""The slowest for the peers come last, and inherit the time that the others leave."""
_SECONDS = 14 * 60


def regression_rows(name: str, case: Case, seeds: range, deadline: float) -> Iterator[Row]:
    return against_peers(name, case, stan.peers(case) + bambi.peers(case), seeds, deadline)


def run(seeds: range) -> Iterator[Row]:
    end = time.monotonic() + _SECONDS
    for done, name in enumerate(CASES):
        now = time.monotonic()
        deadline = now + (end - now) / (len(CASES) - done)
        yield from regression_rows(name, Case.named(name), seeds, deadline)
