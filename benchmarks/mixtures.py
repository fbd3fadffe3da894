"""Mixtures beside a marginalised PyMC model under nutpie."""

import time
from collections.abc import Iterator

import numpy as np
import pymc as pm

from benchmarks.cases import Case
from benchmarks.contest import against_peers
from benchmarks.measure import Row
from benchmarks.peers import Peer, nutpie

_SECONDS_EACH = 150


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


def run(seeds: range) -> Iterator[Row]:
    for name in ("faithful", "three_poissons"):
        case, deadline = Case.named(name), time.monotonic() + _SECONDS_EACH
        yield from against_peers(name, case, [pymc_mixture(case)], seeds, deadline)
