"""Gibbs and the grid, beside R's MCMCpack and the loops that a textbook would have one write."""

import io
import math
import shutil
import statistics
import subprocess
from collections.abc import Iterator
from functools import partial

import arviz_stats.base
import numpy as np
from formulaic import model_matrix
from scipy import stats

import bayeszi as bz
from benchmarks.cases import MODELS, Case
from benchmarks.measure import (
    Row,
    ess_per_second,
    listed,
    median_seconds,
    more,
    peak_megabytes,
    timed,
)

_DRAWS = 10_000  # MCMCprobit's default
_MCMCPACK = """
suppressMessages(library(MCMCpack)); frogs <- read.csv("{path}")
run <- function(n) MCMCprobit({formula}, frogs, mcmc = n, seed = {seed})
invisible(run(10)); seconds <- system.time(draws <- run({draws}))[["elapsed"]]
write.table(cbind(seconds, draws), stdout(), row.names = FALSE, col.names = FALSE)
"""


def smallest_ess(draws: np.ndarray) -> float:
    return arviz_stats.base.array_stats.ess(draws.T[:, None, :]).min()


def mcmcpack_rate(case: Case, seeds: range) -> float | None:
    """Timed inside R, without its start-up or any summary. None if it is not installed."""
    if not shutil.which("Rscript"):
        return None
    rates, path = [], MODELS.parent / "bayeszi" / "data" / "datasets" / "frogs.csv"
    for seed in seeds:
        script = _MCMCPACK.format(
            path=path.as_posix(), formula=case.formula, seed=seed, draws=_DRAWS
        )
        done = subprocess.run(["Rscript", "-"], input=script, capture_output=True, text=True)
        if "no package called" in done.stderr:
            return None
        done.check_returncode()
        table = np.loadtxt(io.StringIO(done.stdout))
        rates.append(smallest_ess(table[:, 1:]) / table[0, 0])
    return statistics.median(rates)


def numpy_gibbs(case: Case, seed: int) -> float:
    rng, y = np.random.default_rng(seed), case.data[case.parts[0]].to_numpy() == 1
    x = np.asarray(model_matrix(case.parts[1], case.data))
    covariance = np.linalg.inv(x.T @ x)
    root, coef, draws = np.linalg.cholesky(covariance), np.zeros(x.shape[1]), []
    for _ in range(_DRAWS + 100):
        eta = x @ coef
        low, high = np.where(y, -eta, -np.inf), np.where(y, np.inf, -eta)
        latent = stats.truncnorm.rvs(low, high, loc=eta, random_state=rng)
        coef = covariance @ (x.T @ latent) + root @ rng.standard_normal(coef.size)
        draws.append(coef)
    return smallest_ess(np.array(draws[100:]))


def gibbs(case: Case, seed: int) -> float:
    fit = case.model(priors="flat").fit("gibbs", draws=_DRAWS // 4, seed=seed)
    return fit.summary()["ess_bulk"].min()


def gibbs_rows(seeds: range) -> Iterator[Row]:
    frogs = Case.named("frogs_probit")
    ours, loop = (ess_per_second(partial(each, frogs), seeds) for each in (gibbs, numpy_gibbs))
    yield Row(
        "ESS/s, Gibbs on frogs",
        listed({"bayeszi": ours, "NumPy/SciPy loop": loop}),
        ours / loop,
    )
    if (theirs := mcmcpack_rate(frogs, seeds)) is None:
        yield Row("ESS/s against MCMCpack", "skipped: R with MCMCpack (r-cran-mcmcpack) is absent")
        return
    auto = ess_per_second(partial(frogs.smallest_ess, cores=1), more(seeds))
    for name, rate in (("Gibbs on", ours), ("auto on one core,", auto)):
        yield Row(
            f"ESS/s, {name} frogs",
            listed({"bayeszi": rate, "MCMCpack": theirs}),
            rate / theirs,
        )


def grid_row(seeds: range) -> Row:
    data, axis = bz.load_dataset("probit15"), np.linspace(-12, 12, 1000)
    x, sign = data["x"].to_numpy(), 2 * data["y"].to_numpy() - 1

    def grid(seed: int) -> object:
        return bz.model("y ~ x", data, "probit", priors="flat").grid(1000, {"coef": (-12, 12)})

    def loop() -> float:
        return math.fsum(
            stats.norm.logcdf(sign * (a + b * x)).sum() for a in axis[::50] for b in axis
        )

    seconds = {
        "bayeszi": median_seconds(grid, seeds),
        "loop (from 2% of the cells)": 50 * timed(loop)[0],
    }
    ours, theirs = seconds.values()
    return Row("1000 x 1000 grid on probit15", listed(seconds, " s"), theirs / ours)


def memory_row() -> Row:
    script = """
import numpy as np, bayeszi as bz
x, noise = np.random.default_rng(0).normal(size=(2, 50_000))
bz.model("y ~ x", {{"x": x, "y": x > noise}}, "probit").fit("gibbs", draws={}, seed=1)
"""
    peaks = {f"{4 * draws:,} draws": peak_megabytes(script.format(draws)) for draws in (100, 2000)}
    few, many = peaks.values()
    return Row("peak memory, Gibbs on 50,000 rows", listed(peaks, " MB"), many / few)


def run(seeds: range) -> Iterator[Row]:
    yield from gibbs_rows(seeds)
    yield grid_row(seeds)
    yield memory_row()
