"""How the cost of a gradient grows with groups, and the memory of `fit_many` with fits."""

from collections.abc import Iterator

import numpy as np

import bayeszi as bz
from bayeszi.inference.optimisers.penalised_mode import tuned
from benchmarks.cases import Case, many_fits
from benchmarks.measure import Row, figure, listed, median_seconds, peak_megabytes

_TERMS = {
    "intercepts": "(1 | site)",
    "nested slopes": "(x0 | region/site)",
    "crossed slopes": "(x0 | site) + (x1 | observer)",
}


def gradient_row(name: str, seeds: range) -> Row:
    """In the coordinates that the sampler uses, so with the factorisation."""
    nanoseconds = {}
    for rows in (1_000, 10_000, 100_000):
        site, rng = np.arange(rows) % (rows // 20), np.random.default_rng(0)
        data = Case.simulated("zip", rows, 2).data.assign(
            site=site, region=site // 5, observer=rng.integers(rows // 40, size=rows)
        )
        model = bz.model(f"y ~ x0 + x1 + {_TERMS[name]} | x0", data, "zip")
        target, mode = tuned(model._specification.target)
        points = np.tile(mode.point, (2_000_000 // rows, 1))
        seconds = median_seconds(lambda _, t=target, p=points: t.with_gradient(p), seeds)
        nanoseconds[f"{rows:,} rows:"] = seconds / len(points) / rows * 1e9
    return Row(
        f"gradient time per row with {name}, 20 rows a site, at ten times the rows and groups",
        listed(nanoseconds, " ns"),
        nanoseconds["100,000 rows:"] / nanoseconds["10,000 rows:"],
    )


def memory_row() -> Row:
    many_fits(50)  # fills the cache, since compiling would count towards a process's memory
    script = "from benchmarks.cases import many_fits; many_fits({}, cores=1)"
    peaks = {f"{count} fits": peak_megabytes(script.format(count)) for count in (50, 350)}
    growth = (peaks["350 fits"] - peaks["50 fits"]) / 300 * 1000
    return Row(
        "peak memory of fit_many",
        f"{listed(peaks, ' MB')}: {figure(growth)} kB a fit, with its rows",
    )


def run(seeds: range) -> Iterator[Row]:
    yield from (gradient_row(name, seeds) for name in _TERMS)
    yield memory_row()
