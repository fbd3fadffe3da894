"""Without predictors, the cost of sampling should not depend on the number of rows."""

from collections.abc import Iterator

import numpy as np

import bayeszi as bz
from benchmarks.measure import Row, figure, listed, median_seconds, timed


def counts(rows: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {"y": rng.poisson(8, rows) * (rng.random(rows) > 0.3)}


def three_rates(rows: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {"y": rng.poisson(rng.choice([30, 100, 150], rows, p=[0.3, 0.4, 0.3]))}


def size_ratio(family: str, simulate, seeds: range, **options) -> Row:
    seconds = {}
    for rows in (1_000, 10_000_000):
        counting, model = timed(
            lambda data: bz.model("y ~ 1", data, family, **options), simulate(rows)
        )
        repeats = range(1, 3 * len(seeds) + 1)
        seconds[f"{rows:,} rows"] = median_seconds(lambda seed, m=model: m.fit(seed=seed), repeats)
    small, large = seconds.values()
    figures = f"{listed(seconds, ' s')}; counting pass {figure(counting)} s"
    return Row(f"sampling time, {family} without predictors", figures, large / small)


def run(seeds: range) -> Iterator[Row]:
    for family in ("zip", "hurdle_poisson"):
        yield size_ratio(family, counts, seeds)
    yield size_ratio("poisson_mixture", three_rates, seeds, components=3)
