"""Mixtures of every form on one table, whose rows come from three well-separated groups."""

import numpy as np
import pandas as pd

import bayeszi as bz
from tests.support import ROOT


def grouped_table(ids=60, visits=4, seed=0):
    """Each id has a z, on which its group depends, and responses of every kind at each visit."""
    rng = np.random.default_rng(seed)
    z = rng.normal(1, 1, ids).round(2)
    group = np.argmax(np.outer(z - 1, [0, 0.8, -0.6]) + rng.gumbel(size=(ids, 3)), axis=1)
    k, rows = group.repeat(visits), ids * visits
    x, t, arm = rng.normal(3, 1, rows), rng.integers(1, 4, rows), rng.integers(0, 2, rows)
    eta = np.array([0.5, 2.2, 3.8])[k] + np.array([0.2, -0.1, 0.1])[k] * (x - 3) + 0.2 * arm
    a, b, c = rng.normal(size=(3, rows))
    return pd.DataFrame(
        {
            "id": np.repeat([f"p{i}" for i in range(ids)], visits),
            "z": z.repeat(visits),
            "x": x,
            "t": t,
            "arm": np.array(["control", "treated"])[arm],
            "w": rng.integers(1, 3, rows),
            "count": rng.poisson(t * np.exp(eta)),
            "spread": rng.poisson(np.exp(eta) * rng.gamma(30, 1 / 30, rows)),
            "successes": rng.binomial(40, 1 / (1 + np.exp(2.2 - eta))),
            "n": 40,
            "real": eta + 0.2 * rng.normal(size=rows),
            "amount": np.exp(eta) * rng.gamma(25, 1 / 25, rows),
            "a": 100 + 10 * (a + 6 * (k == 1)),
            "b": 0.01 * (b + np.array([0.8, -0.5, 0.0])[k] * a + 7 * (k == 2)),
            "c": c * np.array([1.0, 2.0, 0.5])[k] + 0.5 * b + k,
            "group": k,
        }
    )


TABLE = grouped_table()
FORMS = {
    # Were arm not shared, components could pair up differently in each, which makes rare modes.
    "poisson": ("count ~ x + arm + offset(log(t)) | z", "poisson", {"shared": ["coef[arm]"]}),
    "negbin": ("spread ~ x", "negbin", {"shared": ["alpha"]}),
    "binomial": (
        "successes | trials(n) ~ x + arm", "binomial",
        {"shared": ["coef[arm[T.treated]]"], "link": "probit", "membership_by": "id"},
    ),
    "gaussian": ("real ~ arm + x", "gaussian", {"shared": ["coef[arm]", "sigma"]}),
    "gamma": ("amount ~ x", "gamma", {}),
    "lognormal": ("amount ~ x + offset(t / 50)", "lognormal", {"weights": "w"}),
    "no predictors": ("amount ~ 1", "gamma", {"shared": ["weight"]}),
    "ids": ("real ~ x | z; sigma ~ arm", "gaussian", {"membership_by": "id", "weights": "w"}),
    "user's priors": (
        "real ~ x + arm", "gaussian",
        {
            "membership_by": "id", "shared": ["coef[x]"],
            "priors": {
                "coef": "normal(1, 3)", "coef[arm[T.treated]]": "constant(0.2)",
                "sigma": "uniform(0.05, 2)",
            },
        },
    ),
    "full": ("cbind(a, b, c) ~ 1", "gaussian", {}),
    "shared": ("cbind(a, b, c) ~ 1", "gaussian", {"covariance": "shared"}),
    "diagonal": (
        "cbind(a, b, c) ~ 1", "gaussian",
        {"covariance": "diagonal", "shared": ["sigma[a]", "mu[c]"]},
    ),
    "spherical": ("cbind(I(a / 10), I(100 * b)) ~ 1", "gaussian", {"covariance": "spherical"}),
    "columns by id": ("cbind(a, b) ~ 1 | z", "gaussian", {"membership_by": "id"}),
}  # fmt: skip


def mixture(name, data=TABLE, **changes):
    formula, base, options = FORMS[name]
    return bz.model(formula, data, f"{base}_mixture", **{"components": 3} | options | changes)


def tone():
    """Cohen's (1980) tone perception data, in which one of the two lines is very narrow."""
    data, priors = ROOT / "tests" / "reference" / "tone.csv", {"sigma": "inv_gamma(2, 0.01)"}
    return bz.model("tuned ~ stretchratio", data, "gaussian_mixture", components=2, priors=priors)


def crabs():
    """Campbell and Mahon's (1974) crabs of two species and two sexes, which overlap in size."""
    data = ROOT / "tests" / "reference" / "crabs.csv"
    return bz.model("cbind(FL, RW, CL, CW, BD) ~ 1", data, "gaussian_mixture", components=4)
