"""Mixtures beside marginalised models: PyMC's under nutpie, and for regressions Stan's too."""

import time
from collections.abc import Iterator

import numpy as np
import pymc as pm

import bayeszi as bz
from benchmarks.cases import Case
from benchmarks.contest import against_peers
from benchmarks.measure import Row
from benchmarks.peers import Peer, nutpie, pymc_mixtures, stan_mixtures
from benchmarks.peers.mixture_data import MIXTURES

_SECONDS_EACH = 150
_REGRESSIONS = {
    "curves_gaussian_mixture": ("yn ~ x + I(x^2)", "curves", "gaussian_mixture"),
    "patents_membership": ("Patents ~ lgRD | RDS", "patents", "poisson_mixture"),
}


def pymc_mixture(case: Case) -> Peer:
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
    return nutpie.peer("PyMC", model, initial_points=start, jitter_rvs={weight})


def without_predictors(seeds: range) -> Iterator[Row]:
    for name in ("faithful", "three_poissons"):
        case, deadline = Case.named(name), time.monotonic() + _SECONDS_EACH
        yield from against_peers(name, case, [pymc_mixture(case)], seeds, deadline)


def regressions(seeds: range) -> Iterator[Row]:
    for name, (formula, dataset, family) in _REGRESSIONS.items():
        case = Case(formula, bz.load_dataset(dataset), family, components=2)
        mixture = MIXTURES[name](case.data)
        peers = [stan_mixtures.peer(name, mixture), pymc_mixtures.peer(name, mixture)]
        yield from against_peers(name, case, peers, seeds, time.monotonic() + _SECONDS_EACH)


def run(seeds: range) -> Iterator[Row]:
    yield from without_predictors(seeds)
    yield from regressions(seeds)
