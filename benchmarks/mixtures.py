"""Mixtures beside a marginalised PyMC model under nutpie, and EM beside scikit-learn's."""

from collections.abc import Iterator
from functools import partial

import arviz
import numpy as np
import nutpie
import pymc as pm
from sklearn.mixture import GaussianMixture

import bayeszi as bz
from bayeszi.runtime.workers import available_cores
from benchmarks.cases import Case
from benchmarks.compression import size_ratio
from benchmarks.measure import Row, ess_per_second, listed, median_seconds


def pymc_mixture(case: Case, seed: int, brief: bool) -> float:
    """Ordered means, started at the data's quantiles so that the chains find the right mode."""
    y, size = case.data.iloc[:, 0].to_numpy(), case.components
    is_gaussian = case.family == "gaussian_mixture"
    x = (y - y.mean()) / y.std() if is_gaussian else np.log(y)
    with pm.Model() as model:
        weight = pm.Dirichlet("weight", np.full(size, 2.0))
        mu = pm.Normal(
            "mu", x.mean(), 2.5, shape=size, transform=pm.distributions.transforms.ordered
        )
        if is_gaussian:
            pm.NormalMixture(
                "y", weight, mu, pm.InverseGamma("sigma", 2, 0.5 / size, shape=size), observed=x
            )
        else:
            pm.Mixture("y", weight, pm.Poisson.dist(pm.math.exp(mu)), observed=y)
    start = {"mu": np.quantile(x, (np.arange(size) + 0.5) / size)}
    compiled = nutpie.compile_pymc_model(model, initial_points=start, jitter_rvs={weight})
    trace = nutpie.sample(
        compiled,
        draws=10 if brief else 1000,
        chains=4,
        cores=available_cores(),
        seed=seed,
        progress_bar=False,
    )
    return arviz.summary(trace, var_names=[each.name for each in model.free_RVs], round_to="none")[
        "ess_bulk"
    ].min()


def em_row(seeds: range) -> Row:
    rng, rows = np.random.default_rng(0), 1_000_000
    y = rng.normal(size=rows) + 3.0 * (rng.random(rows) < 0.3)
    heights = {}

    def ours(seed: int) -> None:
        model = bz.model("y ~ 1", {"y": y}, "gaussian_mixture", components=2)
        start = {"weight": [0.5, 0.5], "mu": [-1, 4], "sigma": [1, 1]}
        heights["ours"] = model.mle("em", init=start, seed=seed).log_likelihood

    def theirs(seed: int) -> None:
        # Its tolerance is per row. This one brings the total within 0.01 of the maximum.
        mixture = GaussianMixture(
            2, covariance_type="spherical", tol=1e-9, max_iter=5000, reg_covar=0,
            init_params="random_from_data",
            weights_init=[0.5, 0.5], means_init=[[-1], [4]], precisions_init=[1, 1],
        )  # fmt: skip
        heights["theirs"] = rows * mixture.fit(y[:, None]).lower_bound_

    seconds = {
        "bayeszi": median_seconds(ours, seeds),
        "scikit-learn": median_seconds(theirs, seeds[:1], warm=False),
    }
    figures = (
        f"{listed(seconds, ' s')}; our log-likelihood is higher by "
        f"{heights['ours'] - heights['theirs']:.4f}"
    )
    return Row(
        "EM on 1,000,000 Gaussian points", figures, seconds["scikit-learn"] / seconds["bayeszi"], 5
    )


def three_rates(rows: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {"y": rng.poisson(rng.choice([30, 100, 150], rows, p=[0.3, 0.4, 0.3]))}


def run(seeds: range) -> Iterator[Row]:
    for name in ("faithful", "three_poissons"):
        case = Case.named(name)
        ours = ess_per_second(case.smallest_ess, seeds)
        theirs = ess_per_second(partial(pymc_mixture, case), seeds)
        yield Row(f"ESS/s, {name}", listed({"bayeszi": ours, "PyMC": theirs}), ours / theirs, 20)
    yield em_row(seeds)
    yield size_ratio("poisson_mixture", three_rates, seeds, 3, components=3)
