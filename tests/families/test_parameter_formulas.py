"""A formula for any parameter: `y ~ x | z; alpha ~ w`."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeszi as bz
from tests.support import as_reference, disagreements, table, target_of

DATA = table()


def model(right, family="zinb", data=DATA, response="count", **options):
    return bz.model(f"{response} ~ {right}", data, family, **options)


def test_the_likelihood_has_each_rows_own_dispersion():
    subject = model("x | t; alpha ~ x + offset(log(t)) + (1 | g)")
    effects = {"a": 0.3, "b": -0.2, "c": 0.9}
    params = {"coef": [1, 0.2], "zero_coef": [-1, 0.1], "alpha_coef": [0.5, -0.3]}
    params |= {"alpha_group_sd": 1.0, "alpha_group_effect": list(effects.values())}
    mu, zero_prob = np.exp(1 + 0.2 * DATA.x), special.expit(-1 + 0.1 * DATA.t)
    alpha = DATA.t * np.exp(0.5 - 0.3 * DATA.x + DATA.g.map(effects))
    counts = stats.nbinom.pmf(DATA["count"], alpha, alpha / (alpha + mu))
    expected = np.log(zero_prob * (DATA["count"] == 0) + (1 - zero_prob) * counts).sum()
    assert subject.log_likelihood(params) == pytest.approx(expected, rel=1e-12)
    assert "log(alpha) = alpha_coef * (1 + x) + alpha_group_effect[g] + log(t)" in repr(subject)


@pytest.mark.parametrize(
    ("family", "response", "name"),
    [("negbin", "count", "alpha"), ("hurdle_gamma", "amount", "alpha"), ("gaussian", "x", "sigma")],
)
def test_a_factor_in_every_formula_equals_a_fit_for_each_level(family, response, name):
    zero = " | 0 + g" if family.startswith("hurdle") else ""
    joint = model(f"0 + g{zero}; {name} ~ 0 + g", family, response=response).mle()
    apart = [model("1", family, rows, response).mle() for _, rows in DATA.groupby("g")]
    assert joint.log_likelihood == pytest.approx(sum(each.log_likelihood for each in apart))
    np.testing.assert_allclose(
        np.exp(joint.params.iloc[-3:]), [each.params[name] for each in apart], rtol=1e-5
    )


@pytest.mark.parametrize(
    "right",
    [
        "x; zero_prob ~ t; alpha ~ g",
        "x; shape ~ g; zi ~ t",
        "x;\n  hu ~ t;\n  disp ~ g;",
    ],
)
def test_other_spellings_and_orders_give_the_same_model(right):
    ours, expected = model(right), model("x | t; alpha ~ g")
    assert ours.priors == expected.priors
    point = target_of(expected).coordinates.start()[None] + 0.1
    assert target_of(ours).log_density(point) == pytest.approx(
        target_of(expected).log_density(point)
    )


def test_a_formula_of_1_leaves_the_parameter_as_it_is():
    assert model("x; alpha ~ 1; zi ~ 1").priors == model("x").priors


def test_a_column_may_have_a_parameters_name():
    data = DATA.rename(columns={"t": "alpha", "w": "Shape"})
    assert "alpha_coef[alpha]" in model("x; shape ~ alpha", data=data).priors


@pytest.mark.parametrize(
    ("right", "family", "message"),
    [
        ("x; sigma ~ x", "zinb", "for sigma, but zinb has no such.*: mu, zero_prob, alpha\\."),
        ("x; alpha ~ x", "poisson", "no such parameter.*: mu\\."),
        ("x; disp ~ 1", "zip", "no such parameter.*: mu, zero_prob\\."),
        ("x; zi ~ x", "negbin", "no such parameter.*: mu, alpha\\."),
        ("x | x", "negbin", "no zero part.*: mu, alpha\\."),
        ("x; alpha ~ x; alpha ~ g", "negbin", "two formulas for alpha.*: mu, alpha\\."),
        ("x; alpha ~ x; shape ~ x", "negbin", "two formulas for alpha"),
        ("x | x; zi ~ g", "zip", "two formulas for zero_prob.*: mu, zero_prob\\."),
        ("x; mu ~ g", "poisson", "two formulas for mu"),
        ("x; alpha", "negbin", "one parameter with its predictors"),
        ("x; ~ g", "negbin", "one parameter with its predictors"),
        ("x; log(alpha) ~ g", "negbin", "one parameter with its predictors"),
        ("x; alpha ~ g | x", "zinb", "before the first semicolon"),
        ("x, alpha ~ g", "negbin", "follows a semicolon"),
        ("x; alpha ~", "negbin", "lacks a term"),
        ("x; alpha ~ 0", "negbin", "no terms"),
        ("x; alpha ~ count", "negbin", "among its predictors"),
        ("x; alpha ~ t + I(2 * t)", "negbin", "design of alpha is singular"),
    ],
)
def test_a_formula_that_fits_no_parameter_is_refused(right, family, message):
    with pytest.raises(bz.BayesziError, match=message):
        model(right, family)


def test_a_mixtures_parameters_take_predictors_in_each_component():
    assert "sigma_coef[1, g[T.b]]" in model("1; sigma ~ g", "gaussian_mixture", components=2).priors


def test_a_lone_dot_is_pointed_out_in_any_formula():
    with pytest.warns(
        bz.BayesziWarning, match=r"after alpha ~ stands for all other columns \(x, t"
    ):
        model("x; alpha ~ .", "negbin", DATA[["count", "x", "t"]])


def test_rows_that_lack_a_dispersions_predictor_are_dropped():
    with pytest.warns(bz.BayesziWarning, match="Dropped 1 of 300"):
        model("x; alpha ~ t", data=DATA.assign(t=DATA.t.mask(DATA.index == 3)))


def test_a_level_without_positive_values_leaves_its_dispersion_to_the_prior():
    data = DATA.assign(amount=DATA.amount * (DATA.g != "c"))
    subject = model("x; alpha ~ g", "hurdle_gamma", data, "amount")
    with pytest.raises(bz.BayesziError, match=r"formula of alpha.*g\[T.c\] are all zeros"):
        subject.mle()
    with pytest.warns(bz.BayesziWarning, match="separation in the formula of alpha"):
        subject.fit(seed=1)


def test_a_flat_prior_on_the_negative_binomials_dispersion_is_refused():
    with pytest.raises(bz.BayesziError, match="improper.*alpha_coef grows"):
        model("x; alpha ~ x", "negbin", priors="flat")


def test_default_priors_do_not_depend_on_units():
    def at_the_mode(scale):
        data = DATA.assign(x=DATA.x * scale, t=DATA.t / scale + 5)
        fit = model("t; sigma ~ t", "gaussian", data, "x").fit("laplace", seed=1)
        return fit.summary()["sd"].iloc[[1, 3]] / [scale**2, scale]

    np.testing.assert_allclose(at_the_mode(1e4), at_the_mode(1.0), rtol=0.1)


def test_a_dispersion_acts_on_predictions_and_effects():
    fit = model("1; sigma ~ x", "hurdle_lognormal", response="amount").fit(draws=250, seed=1)
    draws = {name: x.to_numpy().reshape(1000, -1) for name, x in fit.idata.posterior.items()}
    intercept, slope = draws["sigma_coef"].T[..., None]
    variance = np.exp(2 * (intercept + slope * DATA.x.to_numpy()))
    means = (1 - draws["zero_prob"]) * np.exp(draws["mu"] + variance / 2)
    np.testing.assert_allclose(fit.predict()["mean"], means.mean(axis=0), rtol=1e-10)
    effect = fit.effects().loc[("x", "slope", "mean"), "mean"]
    assert effect == pytest.approx((means * variance * slope).mean(), rel=1e-5)


@pytest.fixture(scope="module")
def grouped():
    rng = np.random.default_rng(0)
    site, log_sds = np.arange(600) % 15, rng.normal(0, 0.6, 15)
    data = pd.DataFrame({"site": site, "y": rng.normal(5, np.exp(log_sds[site]))})
    return log_sds, bz.model("y ~ 1; sigma ~ (1 | site)", data, "gaussian").fit(seed=1)


def test_group_intercepts_in_a_dispersion_are_recovered(grouped):
    log_sds, fit = grouped
    posterior = fit.idata.posterior
    found = (posterior["sigma_coef"].squeeze() + posterior["sigma_group_effect"]).to_numpy()
    assert (abs(found.mean(axis=(0, 1)) - log_sds) < 4 * found.std(axis=(0, 1))).all()
    assert fit.check().ok


def test_a_new_group_draws_its_dispersion_and_all_survives_saving(grouped, tmp_path):
    fit, new = bz.load(grouped[1].save(tmp_path / "fit.nc")), {"site": [99]}
    assert fit.loo().elpd == grouped[1].loo().elpd
    with pytest.raises(bz.BayesziError, match="without this group"):
        fit.posterior_predictive(new)
    posterior = fit.idata.posterior.to_dataset().squeeze()
    y = fit.posterior_predictive(new, seed=1, new_levels="sample").squeeze()
    logs = np.log(abs(y - posterior["mu"])) - posterior["sigma_coef"]
    expected = float((posterior["sigma_group_sd"] ** 2).mean()) + np.pi**2 / 8  # and of log |z|
    squares = (logs - logs.mean()).to_numpy() ** 2
    assert abs(squares.mean() - expected) < 4.5 * squares.std() / np.sqrt(squares.size)


@pytest.mark.slow
def test_nutpie_agrees_on_group_intercepts_in_a_dispersion(grouped):
    fit = grouped[1]
    theirs = fit.model.fit("nuts", draws=10_000, seed=1).summary()  # its ESS is 5% of them
    assert not disagreements(fit.summary(), as_reference(theirs))


@pytest.mark.parametrize("method", ["auto", "metropolis"])
def test_draws_match_the_grid(method):
    subject = model("1; alpha ~ x", "negbin", table(40))
    assert subject.fit(method, draws=10_000, seed=1).validate()["ok"].all()
