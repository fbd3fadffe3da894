"""ESS per second beside the best setting of the best peer, within a limit of time."""

import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from bayeszi.runtime.compilation import compile_clock
from benchmarks.cases import Case
from benchmarks.measure import Row, figure, listed, rate, timed
from benchmarks.peers import CHAINS, DRAWS, Peer

_OWN_RUNS_PER_SEED = 3
_LEAST_PATIENCE_SECONDS, _LONGEST_REPEAT_SECONDS = 10, 20
_MOST_ESS = CHAINS * DRAWS * math.log10(CHAINS * DRAWS)
"""The highest that the estimator can give for a peer's draws."""


@dataclass
class Setting:
    """A peer at one of its settings, and its runs so far."""

    name: str
    sampler: Callable[[int, float], float]
    rates: list[float] = field(default_factory=list)
    seconds: float = 0.0
    """How long its last run took, or was allowed."""

    def run(self, seed: int, patience: float) -> None:
        try:
            self.seconds, ess = timed(self.sampler, seed, patience)
            self.rates.append(ess / self.seconds)
        except TimeoutError:
            self.seconds = patience

    @property
    def rate(self) -> float:
        """The median. If no run finished, the most that one could have reached."""
        return statistics.median(self.rates) if self.rates else _MOST_ESS / self.seconds

    def __str__(self) -> str:
        if self.rates:
            return f"{self.name} {figure(self.rate)}"
        return f"{self.name} under {figure(self.rate)} (stopped at {self.seconds:.0f} s)"


def against_peers(
    name: str, case: Case, peers: Sequence[Peer], seeds: range, deadline: float
) -> Iterator[Row]:
    """Every setting runs once. Those near the best then take turns with bayeszi on further seeds.

    `deadline` is a time of `time.monotonic`, by which the peers' runs end.
    """
    settings = [
        Setting(f"{peer.name} {label}", sampler)
        for peer in peers
        for label, sampler in peer.samplers.items()
    ]
    ours = _own_rates(case, seeds[0])
    for tried, setting in enumerate(settings):
        # Up to twice an equal share of what is left, since most settings need less than theirs.
        patience = 2 * (deadline - time.monotonic()) / (len(settings) - tried + 1)
        if best := _best_finished(settings):
            hopeless = _MOST_ESS / best.rate  # after which no result could win
            patience = min(patience, 1.2 * hopeless)  # the best's later runs may be slower
        setting.run(seeds[0], max(patience, _LEAST_PATIENCE_SECONDS))
        print(f"{name}: {setting}", file=sys.stderr, flush=True)

    best = _best_finished(settings)
    contenders = [x for x in settings if x.rates and x.rate > 0.7 * best.rate]
    for seed in seeds[1:]:
        ours += _own_rates(case, seed)
        for setting in contenders:
            left = deadline - time.monotonic()
            if setting.seconds < min(_LONGEST_REPEAT_SECONDS, left / 2):
                setting.run(seed, left)

    yield _row(name, ours, settings)
    compiling = {peer.name: peer.compile_seconds for peer in peers}
    yield Row(f"compiling {name}, not counted above", listed(compiling, " s"))


def _own_rates(case: Case, seed: int) -> list[float]:
    first = _OWN_RUNS_PER_SEED * seed
    return [_warm_rate(case, each) for each in range(first, first + _OWN_RUNS_PER_SEED)]


def _warm_rate(case: Case, seed: int) -> float:
    """A run that had to compile or load a kernel is repeated."""
    with compile_clock() as clock:
        found = rate(case.smallest_ess, seed)
    return rate(case.smallest_ess, seed) if clock.seconds else found


def _best_finished(settings: list[Setting]) -> Setting | None:
    return max((x for x in settings if x.rates), key=lambda x: x.rate, default=None)


def _row(name: str, ours: list[float], settings: list[Setting]) -> Row:
    """A setting that was stopped too soon to rule it out makes the ratio a lower bound."""
    own, best = statistics.median(ours), _best_finished(settings)
    ceiling = max(x.rate for x in settings)
    figures = [
        f"bayeszi {figure(own)} ({figure(min(ours))} to {figure(max(ours))} in {len(ours)} runs)",
        *(f"**{x}** (runs: {len(x.rates)})" if x is best else str(x) for x in settings),
    ]
    is_bound = best is None or ceiling > best.rate
    return Row(f"ESS/s, {name}", "; ".join(figures), own / ceiling, is_bound)
