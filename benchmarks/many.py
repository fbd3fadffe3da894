"""Many small ZIP regressions, beside peers that compile once and swap the data.

The comparison is on one core, since any tool can give each core its own share of the fits.
"""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pymc as pm

from bayeszi.runtime.cores import available_cores
from benchmarks.cases import GROUP_ROWS, Case, many_fits
from benchmarks.measure import Row, figure, listed, timed
from benchmarks.peers import nutpie, stan

_ALL_FITS, _FITS_PER_SEED = 1000, 20


def compile_pymc() -> object:
    with pm.Model() as model:
        x, y = pm.Data("x", np.zeros(GROUP_ROWS)), pm.Data("y", np.zeros(GROUP_ROWS, int))
        coef = pm.Normal("coef", 0, np.array([5, 1.25]))
        zero_coef = pm.Normal("zero_coef", 0, 2.5, shape=2)
        psi = pm.math.sigmoid(-zero_coef[0] - zero_coef[1] * x)
        pm.ZeroInflatedPoisson("counts", psi, pm.math.exp(coef[0] + coef[1] * x), observed=y)
    return nutpie.compile_model(model)


def fit_pymc(compiled: object, adaptation: str, case: Case, seed: int) -> float:
    swapped = compiled.with_data(x=case.data["x0"].to_numpy(), y=case.data["y"].to_numpy())
    return nutpie.sample(swapped, adaptation, seed, None, cores=1)


def fit_stan(translated: str, metric: str, case: Case, seed: int) -> float:
    return stan.sample(stan.load(translated, case), metric, seed, None, cores=1)


def seconds_and_ess(fit: Callable[[Case, int], float], count: int) -> tuple[float, float]:
    """The mean time of a fit, and the median of the smallest ESS, on the groups of `many_fits`."""
    whole = Case.simulated("zip", GROUP_ROWS * count, 1)
    cases = [
        replace(whole, data=whole.data.iloc[start : start + GROUP_ROWS])
        for start in range(0, len(whole.data), GROUP_ROWS)
    ]
    fit(cases[0], 0)
    seconds, ess = timed(lambda: [fit(case, seed) for seed, case in enumerate(cases, 1)])
    return seconds / count, statistics.median(ess)


def run(seeds: range) -> Iterator[Row]:
    count, compiling = _FITS_PER_SEED * len(seeds), {}
    compiling["Stan"], translated = timed(stan.translate, stan.PROGRAMS["zip"])
    compiling["PyMC"], compiled = timed(compile_pymc)
    settings = {f"Stan {x}": partial(fit_stan, translated, x) for x in stan.METRICS}
    settings |= {f"PyMC {x}": partial(fit_pymc, compiled, x) for x in nutpie.ADAPTATIONS}

    many_fits(count, seed=0, cores=1)  # as many, so that every sampler they need is compiled
    seconds, fits = timed(partial(many_fits, count, cores=1))
    ours = seconds / count, fits.summary()["ess_bulk"].groupby("group").min().median()
    peers = {name: seconds_and_ess(fit, count) for name, fit in settings.items()}
    best = min(peers, key=peers.get)
    figures = [
        f"{f'**{name}**' if name == best else name} {figure(each)} s (ESS {figure(ess)})"
        for name, (each, ess) in ({"bayeszi": ours} | peers).items()
    ]
    measure = f"a ZIP regression of {GROUP_ROWS} rows, mean of {count} on one core"
    yield Row(measure, "; ".join(figures), peers[best][0] / ours[0])
    yield Row("compiling it once, not counted above", listed(compiling, " s"))
    yield Row(
        f"{_ALL_FITS:,} of them by fit_many, on {available_cores()} cores",
        f"{figure(timed(many_fits, _ALL_FITS)[0])} s",
    )
