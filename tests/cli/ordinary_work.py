"""Fit real models of many kinds and use the results. As a program, it prints what that compiled."""

import warnings
from functools import partial

from numba.core import event

import bayeszi as bz
from tests.support import ROOT

SHORT = {"draws": 100, "chains": 2, "seed": 1}
OWLS = "SiblingNegotiation ~ FoodTreatment + offset(logBroodSize)"
DEATHS = "cbind(Deaths, Total - Deaths) ~ Treatment"
FIXED = {"coef[ment]": "constant(0.02)", "coef[kid5]": "student_t(3, 0, 1)"}
MODELS = [
    ("articles", "art ~ kid5 + ment | ment", "hurdle_negbin", {"zero_link": "cloglog"}),
    ("articles", "art ~ kid5 + ment | fem", "zi_negbin1", {"zero_link": "probit", "priors": FIXED}),
    ("articles", "art | weights(phd) ~ 1; alpha ~ fem", "negbin", {}),
    ("articles", "art ~ 1", "hurdle_poisson", {"priors": {"mu": "uniform(0, 9)"}}),
    ("stays", "los ~ hmo", "truncated_negbin1", {}),
    ("stays", "died ~ los", "probit", {"weights": "type"}),
    ("large", "art ~ fem", "zinb", {}),
    ("large", "art | trials(n) ~ fem", "hurdle_beta_binomial", {"link": "cloglog"}),
    ("litters", "R | trials(N) ~ hb", "zi_binomial", {"link": "probit"}),
    ("litters", "R | trials(N) ~ hb", "binomial", {"link": "probit"}),
    ("tobacco", "stobacco ~ age", "hurdle_beta", {"link": "cloglog"}),
    ("faithful", "waiting ~ 1; sigma ~ eruptions", "lognormal", {}),
    ("owls", f"{OWLS} + (1 | Nest) | (1 | Nest)", "zinb", {}),
    ("seizures", "y ~ period + (period + V4 | subject)", "poisson", {}),
    ("seizures", "lbase ~ period + (1 | age)", "gaussian", {}),
    ("motorcycle", "accel ~ s(times); sigma ~ s(times)", "gaussian", {}),
    ("curves", "yn ~ x", "gaussian_mixture", {"components": 2, "shared": "sigma"}),
    ("curves", "yn ~ x | x", "gaussian_mixture", {"components": 3}),
    ("patents", "Patents ~ lgRD | RDS", "negbin_mixture", {"components": 2}),
    ("patents", "Patents ~ offset(lgRD)", "poisson_mixture", {"components": 2}),
    ("galaxies", "velocity ~ 1", "gamma_mixture", {"components": 2}),
    ("galaxies", "velocity ~ 1", "lognormal_mixture", {"components": 2}),
    ("betablocker", DEATHS, "binomial_mixture", {"components": 2, "membership_by": "Center"}),
    *(
        ("faithful", "cbind(eruptions, waiting) ~ 1", "gaussian_mixture", {"components": 2} | x)
        for x in ({"covariance": y} for y in ("full", "shared", "diagonal", "spherical"))
    ),
]


def table(name):
    if name != "large":
        return bz.load_dataset(name)
    articles = bz.load_dataset("articles")
    return articles.assign(art=articles["art"] * 70_000, n=2_000_000)


def models():
    yield from map(bz.load_model, sorted((ROOT / "models").glob("*.toml")))
    for name, formula, family, options in MODELS:
        yield bz.model(formula, table(name), family, **options)


def where_it_applies(call):
    """Make a call that some models refuse, and say whether this one took it."""
    try:
        call()
    except bz.BayesziError:
        return False
    return True


def use(model):
    """Fit a model in every way that it allows, and say of each call whether it took it."""
    fit = model.fit(**SHORT)
    calls = {
        **{x: partial(model.fit, x, **SHORT) for x in ("gibbs", "metropolis", "laplace")},
        **{x: partial(model.mle, x, restarts=1, seed=1) for x in ("lbfgs", "em")},
        "grid": partial(model.grid, 12),
        "predict": fit.predict,
        "one row": partial(fit.predict, model.data[:1]),
        "loo": fit.loo,
        "check": fit.check,
        "evidence": partial(fit.log_evidence, seed=1),
        "simulate": partial(model.simulate, seed=1),
    }
    return {name: where_it_applies(call) for name, call in calls.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with event.install_recorder("numba:compile") as recorder:
        taken = [use(model) for model in models()]
    counts = {name: sum(each[name] for each in taken) for name in taken[0]}
    assert min(counts.values()) >= 3, counts
    print(sorted({x.data["dispatcher"].py_func.__qualname__ for _, x in recorder.buffer}))
