"""Smallest bulk ESS per second, from DataFrame to summary, beside Stan and Bambi."""

import math
import statistics
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.cases import Case
from benchmarks.measure import Row, figure, listed, rate, rate_within
from benchmarks.peers import bambi, stan

TARGETS = {
    "articles_zip": 30,
    "visits_zinb": 30,
    "frogs_probit": 30,
    "spending_hurdle": 30,
    "articles_zinb": 10,
}
_OWN_RUNS_PER_TURN = 3
_LEAST_PATIENCE_SECONDS, _MOST_PATIENCE_SECONDS = 60, 400
_MOST_ESS = 4000 * math.log10(4000)
"""The estimator's cap, for a peer's 4,000 draws."""


def against_peers(
    name: str, case: Case, seeds: range, target: float, stan=stan.smallest_ess
) -> Row:
    """The tools take turns, so that a slow spell of the machine falls on all of them."""
    stan_run, bambi_run = partial(stan, case), partial(bambi.smallest_ess, case)
    for sampler in (case.smallest_ess, stan_run, bambi_run):
        sampler(0, True)
    ours, stans, bambis, bound = [], [], [], ""
    for seed in seeds:
        own_seeds = range(_OWN_RUNS_PER_TURN * seed, _OWN_RUNS_PER_TURN * (seed + 1))
        ours += [rate(case.smallest_ess, each) for each in own_seeds]
        stans.append(rate(stan_run, seed))
        # After this, no result could make Bambi the faster peer. If stopped, it gets the best one.
        hopeless = _MOST_ESS / stans[-1]
        patience = min(max(hopeless, _LEAST_PATIENCE_SECONDS), _MOST_PATIENCE_SECONDS)
        if (found := rate_within(patience, bambi_run, seed)) is None:
            found, bound = _MOST_ESS / patience, " at most"
        bambis.append(found)
        turn = {"bayeszi": ours[-1], "Stan": stans[-1], f"Bambi{bound}": found}
        print(f"{name}, seed {seed}: {listed(turn)}", file=sys.stderr)
    own, *peers = map(statistics.median, (ours, stans, bambis))
    medians = dict(zip(("bayeszi", "Stan", f"Bambi{bound}"), (own, *peers), strict=True))
    figures = f"{listed(medians)}; bayeszi's slowest run {figure(min(ours))}"
    return Row(f"ESS/s, {name}", figures, own / max(peers), at_least=target)


def run(seeds: range) -> Iterator[Row]:
    for name, target in TARGETS.items():
        yield against_peers(name, Case.named(name), seeds, target)
