"""Smallest bulk ESS per second, from DataFrame to summary, beside Stan and Bambi."""

from collections.abc import Iterator
from functools import partial

from benchmarks.cases import Case
from benchmarks.measure import Row, ess_per_second, listed, more
from benchmarks.peers import bambi, stan

TARGETS = {
    "articles_zip": 30,
    "visits_zinb": 30,
    "frogs_probit": 30,
    "spending_hurdle": 30,
    "articles_zinb": 10,
}


def against_peers(
    name: str, case: Case, seeds: range, target: float, stan=stan.smallest_ess, own_seeds=None
) -> Row:
    ours = ess_per_second(case.smallest_ess, own_seeds or more(seeds))
    peers = {
        peer: ess_per_second(partial(sampler, case), seeds)
        for peer, sampler in (("Stan", stan), ("Bambi", bambi.smallest_ess))
    }
    figures = listed({"bayeszi": ours, **peers})
    return Row(f"ESS/s, {name}", figures, ours / max(peers.values()), at_least=target)


def run(seeds: range) -> Iterator[Row]:
    for name, target in TARGETS.items():
        yield against_peers(name, Case.named(name), seeds, target)
