"""PyMC's own functions, given a fit's draws and the row-by-row model."""

import arviz as az
import numpy as np
import pymc as pm
import pytest

import bayeszi as bz
from tests.mixtures import TABLE, mixture
from tests.support import example, slow, table

pytestmark = pytest.mark.filterwarnings("ignore")

ROWS = table(40)
FITS = {
    "fixed slope": ("auto", "poisson", "x + g", "1", {"coef[x]": "constant(0.3)"}),
    "fixed intercept, bounded slopes": (
        "metropolis", "zinb", "x + g", "x",
        {
            "coef[Intercept]": "constant(1)", "coef[x]": "half_normal(1)",
            "coef[g[T.c]]": "beta(2, 3)", "zero_coef[x]": "constant(0.5)", "alpha": "normal(2, 3)",
        },
    ),
    "wholly fixed": (
        "grid", "zinb", "1", "1", {"zero_prob": "constant(0.3)", "alpha": "constant(2)"}
    ),
    "flat": ("laplace", "hurdle_lognormal", "x", "1", "flat"),
    "one free entry": ("gibbs", "probit", "x", "1", {"coef[Intercept]": "constant(1)"}),
    "groups": (
        "auto", "hurdle_gamma", "x + (1 | g) + (1 | t)", "(1 | w)",
        {"group_sd[t]": "constant(0.5)", "zero_group_sd": "constant(1)"},
    ),
    "gaussian mixture": ("gibbs", "gaussian_mixture", "1", "1", {"sigma[1]": "constant(4)"}),
    "poisson mixture": (
        "auto", "poisson_mixture", "1", "1",
        {"mu[0]": "constant(0.1)", "weight": "constant(0.4, 0.6)"}
    ),
}  # fmt: skip


def assert_pymc_agrees(fit):
    def quick():  # a new dict each time, since PyMC 5 writes into it
        return {"compile_kwargs": {"mode": "FAST_COMPILE"}, "progressbar": False}

    idata = az.from_datatree(fit.idata) if pm.__version__ < "6" else fit.idata.copy()
    with fit.model.to_pymc(compress=False) as twin:
        pointwise = pm.compute_log_likelihood(idata, extend_inferencedata=False, **quick())
        drawn = pm.sample_posterior_predictive(idata, random_seed=1, **quick())
    name = twin.observed_RVs[0].name
    expected = fit.extend_idata("log_likelihood")["log_likelihood"][name]
    np.testing.assert_allclose(pointwise[name], expected, rtol=1e-8, atol=1e-10)
    # Ranks, since draws from the prior by mistake would have a huge standard error too.
    theirs, ours = (
        drawn["posterior_predictive"][name].values,
        fit.posterior_predictive(seed=1).values,
    )
    signs = np.sign(theirs - ours)
    assert abs(signs.mean()) < 5 / np.sqrt(signs.size)
    by_draw = signs.mean(axis=2)
    assert np.mean(by_draw**2) < 2 / signs.shape[2]


@pytest.mark.parametrize("name", FITS)
def test_pymc_predicts_from_the_posterior(name):
    method, family, main, zero, priors = FITS[name]
    options = {"components": 2} if "mixture" in family else {}
    model = example(family, main, zero, ROWS, priors=priors, weights="w", **options)
    assert_pymc_agrees(model.fit(method, chains=2, draws=30, seed=1))


@pytest.mark.parametrize("name", ["poisson", slow("full"), slow("spherical")])
def test_so_it_does_for_mixtures_of_regressions_and_columns(name):
    assert_pymc_agrees(mixture(name, TABLE[:60]).fit(chains=2, draws=30, seed=1))


def test_pymc_draws_one_component_for_each_id():
    with mixture("columns by id", TABLE[:8], priors={"mu": "normal(0, 1e6)"}).to_pymc(
        False
    ) as twin:
        y = pm.draw(twin.observed_RVs[0], 20, random_seed=1, mode="FAST_COMPILE")[..., 0]
    assert np.ptp(y.reshape(20, 2, 4), axis=2).max() < 1e4 < np.ptp(y, axis=1).max()


def test_so_it_does_from_a_loaded_fit(tmp_path):
    model = example("zip", "x + (1 | g)", "x", ROWS, priors={"coef[x]": "constant(0.3)"})
    assert_pymc_agrees(bz.load(model.fit(chains=2, draws=30, seed=1).save(tmp_path / "fit.nc")))


@pytest.mark.slow
def test_nutpie_leaves_a_fixed_entry_where_it_is():
    model = example("poisson", "x + g", data=ROWS, priors={"coef[x]": "constant(0.3)"})
    fit, tuned = model.fit("nuts", seed=1), model.fit(seed=1).summary()
    assert (fit.idata.posterior["coef"].sel(term="x") == 0.3).all()
    error = np.hypot(fit.summary()["mcse_mean"], tuned["mcse_mean"])
    assert (abs(fit.summary()["mean"] - tuned["mean"]) < 4.5 * error).all()
