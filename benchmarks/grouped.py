"""How the cost of a gradient grows with groups, and the memory of `fit_many` with fits."""

from collections.abc import Iterator

import numpy as np

import bayeszi as bz
from benchmarks.cases import Case, many_fits
from benchmarks.measure import Row, figure, listed, median_seconds, peak_megabytes


def gradient_row(seeds: range) -> Row:
    nanoseconds = {}
    for rows, groups in ((1_000, 50), (10_000, 500), (100_000, 500), (100_000, 5_000)):
        case = Case.simulated("zip", rows, 2)
        data = case.data.assign(site=np.arange(rows) % groups)
        target = bz.model("y ~ x0 + x1 + (1 | site) | x0", data, "zip")._specification.target
        point, calls = target.coordinates.start()[None], 2_000_000 // rows
        seconds = median_seconds(
            lambda _, t=target, p=point, n=calls: [t.with_gradient(p) for _ in range(n)], seeds
        )
        nanoseconds[f"{rows:,} in {groups:,}:"] = seconds / calls / rows * 1e9
    growth = nanoseconds["100,000 in 5,000:"] / nanoseconds["10,000 in 500:"]
    return Row(
        "gradient time per row, at ten times the rows and groups",
        listed(nanoseconds, " ns"),
        growth,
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
    yield gradient_row(seeds)
    yield memory_row()
