"""Nanoseconds per row for each family, beside the least that any implementation must do."""

from collections.abc import Iterator

import numpy as np

import bayeszi as bz
from bayeszi.families.registry import FAMILIES
from bayeszi.runtime.workers import ONE_BLAS_THREAD
from benchmarks.cases import Case
from benchmarks.measure import Row, listed, median_seconds, more

_ROWS, _PREDICTORS, _POINTS = 10_000, 10, 64
_RESPONSES = {
    "counts": "y",
    "successes": "y | trials(n)",
    "yes or no": "I(y > 0)",
    "amounts": "amount",
    "proportions": "share",
    "reals": "amount",
}
_MIXTURES = {
    "counts": "y ~ offset(x0)",
    "successes": "y | trials(n) ~ x0",
    "amounts": "exp(x0) ~ 1",
    "reals": "x0 ~ 1",
}
"""In each, no two rows can be merged."""


def run(seeds: range) -> Iterator[Row]:
    case = Case.simulated("zinb", _ROWS, _PREDICTORS)

    def nanoseconds(work, *arguments) -> float:
        return median_seconds(lambda _: work(*arguments), more(seeds)) / (_ROWS * _POINTS) * 1e9

    x = np.random.default_rng(0).normal(size=(_PREDICTORS, _ROWS))
    coef = np.full((_POINTS, _PREDICTORS), 0.1)
    eta, out = coef @ x, np.empty((_POINTS, _ROWS))
    with ONE_BLAS_THREAD:
        bare = {
            "matrix product": nanoseconds(np.matmul, coef, x, out),
            "exp": nanoseconds(np.exp, eta, out),
        }
    yield Row("ns per row in NumPy, 10 predictors, one core", listed(bare))
    y = case.data["y"]
    data = case.data.assign(
        n=y.max(), share=y / (y.max() + 1), amount=y * np.exp(case.data["x0"] / 9)
    )
    for name, family in FAMILIES.items():
        if (
            0 in family.support.impossible and not family.components
        ):  # its hurdle has the same kernels
            continue
        formula, options = f"{_RESPONSES[family.support.name]} ~ {case.parts[1]}", {}
        if "zero_link" in family.options:
            formula += f" | {case.parts[2]}"
        if family.components:
            formula, options = _MIXTURES[family.support.name], {"components": 2}
        target = bz.model(formula, data, name, **options)._specification.target
        points = np.tile(target.coordinates.start(), (_POINTS, 1))
        own = {
            "value": nanoseconds(target.log_density, points),
            "with gradient": nanoseconds(target.with_gradient, points),
        }
        yield Row(
            f"ns per row, {name}, against the two together",
            listed(own),
            own["value"] / sum(bare.values()),
        )
