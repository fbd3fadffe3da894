"""What sufficient statistics save in PyMC: one gradient of a hurdle, compressed and row by row."""

from collections.abc import Iterator

import bayeszi as bz
from benchmarks.compression import counts
from benchmarks.measure import Row, listed, median_seconds, more


def microseconds(model: "bz.Model", compress: bool, calls: int, seeds: range) -> float:
    twin = model.to_pymc(compress)
    function = twin.compile_fn([twin.logp(), twin.dlogp()], inputs=twin.value_vars, point_fn=False)
    function.trust_input = True
    point = [twin.initial_point()[value.name] for value in twin.value_vars]
    return (
        median_seconds(lambda _: [function(*point) for _ in range(calls)], more(seeds))
        / calls
        * 1e6
    )


def run(seeds: range) -> Iterator[Row]:
    for rows in (200, 20_000, 2_000_000):
        model = bz.model("y ~ 1", counts(rows), "hurdle_poisson")
        small = microseconds(model, True, 2000, seeds)
        large = microseconds(model, False, 1 + 200_000 // rows, seeds)
        yield Row(
            f"PyMC hurdle gradient, N = {rows:,}",
            listed({"compressed": small, "row by row": large}, " us"),
            large / small,
        )
