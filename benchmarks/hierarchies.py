"""Nested intercepts and correlated slopes beside Stan. The ESS of group effects does not count."""

import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import bayeszi as bz
from benchmarks.cases import Case
from benchmarks.contest import against_peers
from benchmarks.measure import Row
from benchmarks.peers import stan_hierarchies

_REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "posterior_groups.json"
# On the ticks, `dense_e` takes most of the time: its runs are stopped, and credited in full.
_SECONDS = {
    "ticks_nested": 480,
    "seizures_slopes": 120,
    "contraception_slopes": 200,
    "salamanders_slopes": 200,
}


@dataclass(frozen=True)
class HierarchicalCase(Case):
    """A model of the reference posteriors, with their priors."""

    priors: dict[str, str] | None = None

    @classmethod
    def named(cls, name: str) -> "HierarchicalCase":
        case = json.loads(_REFERENCE.read_text())[name]
        data = bz.load_dataset(case["data"])
        return cls(case["formula"], data, case["family"], priors=case["priors"])

    def smallest_ess(self, seed: int, cores: int | None = None) -> float:
        fit = self.model(priors=self.priors).fit(seed=seed, cores=cores, progress=False)
        ess = fit.summary()["ess_bulk"]
        return ess[~ess.index.str.startswith("group_effect")].min()


def run(seeds: range) -> Iterator[Row]:
    for name, seconds in _SECONDS.items():
        case = HierarchicalCase.named(name)
        peers = stan_hierarchies.peers(name, case.data)
        yield from against_peers(name, case, peers, seeds, time.monotonic() + seconds)
