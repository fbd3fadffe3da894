"""What a fitted mixture gives: memberships, predictions, LOO, checks, files and plots."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeszi as bz
from bayeszi.arrays import thinned
from bayeszi.report import components
from tests.mixtures import FORMS, TABLE, mixture


@cache
def fitted(name):
    return mixture(name).fit(seed=1)


@cache
def weak_visits():
    """Single visits say little about the component, and so an id's other visits matter."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(300) % 50, "w": rng.integers(1, 3, 300)})
    data["y"] = rng.normal(2.0 * (data["id"] % 2), 1)
    model = bz.model(
        "y ~ 1", data, "gaussian_mixture", components=2, membership_by="id", weights="w"
    )
    return model.fit(seed=1)


def log_joints(fit, y):
    """The log weights, and each y's log density, shaped (draws, components, rows)."""
    weight, mu, sigma = (
        fit.idata.posterior[x].values.reshape(-1, 2, 1) for x in ("weight", "mu", "sigma")
    )
    return np.log(weight), stats.norm(mu, sigma).logpdf(np.asarray(y))


def test_membership_takes_all_rows_of_an_id_fitted_or_new():
    fit = weak_visits()
    data = fit.model.data
    new = pd.DataFrame({"id": ["n", "m", "n", "n", "m"], "y": [0.5, 1.2, 1.9, 0.5, np.nan]})
    for rows, given, weights in ((data, None, data["w"]), (new[:4], new, pd.Series(np.ones(4)))):
        log_weights, terms = log_joints(fit, rows["y"])
        together = (rows["id"].to_numpy() == rows["id"].to_numpy()[:, None]) * weights.to_numpy()
        expected = special.softmax(log_weights + terms @ together.T, axis=1).mean(axis=0).T
        np.testing.assert_allclose(fit.predict(given, "membership").dropna(), expected, atol=1e-12)
    with pytest.raises(bz.BayesziError, match=r"lack the column 'id'.*any labels"):
        fit.predict({"y": [1.0]}, "membership")
    assert len(fit.predict({"y": [1.0]})) == 1


def test_a_row_is_left_out_with_the_rest_of_its_id_known():
    fit = weak_visits()
    data = fit.model.data.loc[lambda table: table.index.repeat(table["w"])]
    log_weights, terms = log_joints(fit, data["y"])
    whole = log_weights + terms @ (data["id"].to_numpy() == data["id"].to_numpy()[:, None])
    expected = special.logsumexp(whole, axis=1) - special.logsumexp(whole - terms, axis=1)
    found = fit.extend_idata("log_likelihood")["log_likelihood"]["y"].values
    np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-9)
    assert fit.check().ok


def test_so_it_is_with_real_weights():
    data = weak_visits().model.data.assign(v=lambda table: 2.0 * table["w"] - 1.5)
    whole, rest = (
        bz.model("y | weights(v) ~ 1", rows, "gaussian_mixture", components=2, membership_by="id")
        for rows in (data, data[1:])
    )
    fit = whole.fit(seed=1)
    draw = {name: x.values[0, 0] for name, x in fit.idata.posterior.items()}
    found = fit.extend_idata("log_likelihood")["log_likelihood"]["y"].values[0, 0, 0]
    assert found == pytest.approx(whole.log_likelihood(draw) - rest.log_likelihood(draw))


def test_simulated_rows_of_one_id_share_a_component():
    fit = weak_visits()
    y = fit.posterior_predictive({"id": [1, 2, 1]}, seed=1).values.reshape(-1, 3)
    correlations = np.corrcoef(y.T)
    # Half the variance lies between the components.
    assert correlations[0, 2] == pytest.approx(0.5, abs=0.12)
    assert abs(correlations[0, 1]) < 0.1


@pytest.mark.parametrize("name", ["poisson", "binomial", "lognormal", "columns by id"])
def test_simulations_average_to_the_predictions(name):
    fit, rows = fitted(name), TABLE[::20]
    y = fit.posterior_predictive(rows, seed=1).values.reshape(
        -1, len(rows), len(fit._specification.margins)
    )
    expected = fit.predict(rows).filter(like="mean").to_numpy()
    assert (abs(y.mean(axis=0) - expected) < 4.5 * y.std(axis=0) / np.sqrt(len(y))).all()


def test_simulated_columns_have_the_given_covariance():
    data = pd.concat([TABLE] * 20, ignore_index=True)
    params = {"mu": [1, 2, 3], "sigma": [1, 2, 5], "cor": [0.8, -0.5, -0.2]}
    y = mixture("full", data, components=1).simulate(params, seed=1)[["a", "b", "c"]]
    error = 4.5 / np.sqrt(len(y))
    np.testing.assert_allclose(
        y.corr().to_numpy()[np.triu_indices(3, 1)], params["cor"], atol=error
    )
    np.testing.assert_allclose(y.std(), params["sigma"], rtol=error)
    np.testing.assert_allclose((y.mean() - params["mu"]) / params["sigma"], 0, atol=error)


def test_effects_run_through_the_weights():
    fit, step = fitted("columns by id"), 1e-4
    below, above = (fit.predict(TABLE.assign(z=TABLE["z"] + h)).mean() for h in (-step, step))
    found = fit.effects(draws=10**6).loc["z", "slope"]["mean"]
    np.testing.assert_allclose(found, (above - below)[found.index] / (2 * step), rtol=1e-4)


def test_checks_take_each_column_and_see_a_missed_correlation():
    checks = fitted("full").check()
    assert checks.ok
    assert {"a: residuals", "c: upper_tail", "dependence"} <= set(checks.table.index)
    assert len(checks.residuals["b"]) == len(TABLE)
    one_cluster = mixture("full", TABLE[TABLE["group"] == 0], components=1, covariance="diagonal")
    assert "covariance='full'" in one_cluster.fit(seed=1).check().problems[-1]


def test_loo_prefers_the_true_covariance():
    ranking = bz.compare_models({name: fitted(name) for name in ("shared", "full")})
    assert ranking.index[0] == "full"
    assert not ranking.loc["shared", "within_noise"]


@pytest.mark.parametrize(
    "name", ["poisson", "binomial", "ids", "user's priors", "full", "spherical"]
)
def test_a_saved_mixture_opens_whole(name, tmp_path):
    fit = fitted(name)
    loaded = bz.load(fit.save(tmp_path / "fit.nc"))
    assert repr(loaded) == repr(fit)
    assert repr(loaded.model) == repr(fit.model)
    for kind in ("mean", "membership"):
        pd.testing.assert_frame_equal(loaded.predict(TABLE[:9], kind), fit.predict(TABLE[:9], kind))


def test_several_responses_have_a_dimension_in_arvizs_groups():
    tree = mixture("diagonal").fit(seed=1).extend_idata()
    name = "cbind(a, b, c)"
    assert tree["observed_data"][name].sel(column="b").values.tolist() == TABLE["b"].tolist()
    assert tree["posterior_predictive"][name].dims == ("chain", "draw", "observation", "column")
    assert tree["log_likelihood"][name].dims == ("chain", "draw", "observation")


def drawn_components(axis):
    return [line for line in axis.lines if line.get_label().startswith("component")]


def test_lines_are_each_components_mean():
    fit = fitted("gamma")
    [axis] = fit.plot("components").axes
    coef = thinned(fit.idata.posterior["coef"].values.reshape(-1, 6), components._DRAWS)
    for line, (intercept, slope) in zip(
        drawn_components(axis), coef.T.reshape(3, 2, -1, 1), strict=True
    ):
        x, y = line.get_data()
        np.testing.assert_allclose(y, np.median(np.exp(intercept + slope * x), axis=0), rtol=1e-6)
    plt.close("all")


def test_an_ellipse_holds_89_percent_of_its_component():
    fit = fitted("full")
    assert len(fit.plot("components").axes) == 3
    [axis], mean = fit.plot("components", variable=["c", "a"]).axes, fit.summary()["mean"]
    for k, line in enumerate(drawn_components(axis)):
        u, v = (
            (x - mean[f"mu[{k}, {c}]"]) / mean[f"sigma[{k}, {c}]"]
            for c, x in zip("ca", line.get_data(), strict=True)
        )
        r = mean[f"cor[{k}, a~c]"]
        held = stats.chi2(2).cdf((u**2 - 2 * r * u * v + v**2) / (1 - r**2))
        np.testing.assert_allclose(held, 0.89, atol=0.02)
    assert fit.plot("frequencies", response="b").axes[0].get_xlabel() == "b"
    with pytest.raises(bz.BayesziError, match="Unknown variable 'x'"):
        fit.plot("components", variable="x")
    plt.close("all")


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.slow
def test_the_dashboard_shows_the_components(name, tmp_path):
    page = fitted(name).report(tmp_path / "fit.html").read_text()
    assert "Mixture components over the data" in page


def test_a_model_file_and_a_fit_for_each_group_take_the_options(tmp_path):
    TABLE.to_csv(tmp_path / "visits.csv", index=False)
    (tmp_path / "model.toml").write_text(
        'data = "visits.csv"\nformula = "real ~ x"\nfamily = "gaussian_mixture"\ncomponents = 3\n'
        'shared = ["sigma"]\nmembership_by = "id"\n'
    )
    options = {"components": 3, "shared": ["sigma"], "membership_by": "id"}
    direct = bz.model("real ~ x", TABLE, "gaussian_mixture", **options)
    assert repr(bz.load_model(tmp_path / "model.toml")) == repr(direct)
    fits = bz.fit_many("real ~ x", TABLE, "gaussian_mixture", "arm", seed=1, cores=1, **options)
    assert "sigma" in fits.summary().loc["treated"].index
