"""Mixtures of regressions and of several columns: maxima, posteriors, labels and warnings."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.inference.labels import relabelled
from tests.mixtures import FORMS, TABLE, grouped_table, mixture
from tests.support import ROOT, as_reference, disagreements, reference_model, slow, target_of

MAXIMA, GALAXIES = (
    json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
    for name in ("mle_mixtures", "galaxies_three")
)
CONJUGATE = ("gaussian", "lognormal", "user's priors", "full", "shared", "diagonal", "spherical")
lenient = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


@cache
def tuned(name):
    return mixture(name).fit(seed=1)


@pytest.mark.parametrize("method", ["em", "lbfgs"])
@pytest.mark.parametrize("name", MAXIMA)
def test_maxima_are_those_of_flexmix_mixtools_and_mclust(name, method):
    estimate = reference_model(MAXIMA[name]).mle(method, seed=1)
    assert estimate.log_likelihood == pytest.approx(MAXIMA[name]["loglik"], abs=1e-3)
    # Without the last row, which is Newton's.
    path = estimate.path["log_likelihood"][:-1]
    assert path.iloc[-1] == pytest.approx(estimate.log_likelihood, abs=1e-4)
    assert path.diff().min() > -1e-8


@pytest.mark.parametrize("name", FORMS)
def test_em_and_lbfgs_agree_on_estimates_order_and_errors(name):
    model = mixture(name)
    em, lbfgs = model.mle("em", seed=1), model.mle("lbfgs", seed=2)
    assert (abs(em.params - lbfgs.params) < 1e-3 * em.std_err).all()
    np.testing.assert_allclose(em.std_err, lbfgs.std_err, rtol=1e-3)
    assert model.log_likelihood(em.params) == pytest.approx(em.log_likelihood)
    # With this many rows, the posterior is near the likelihood's normal approximation.
    # Its interval is used, since rare modes can widen an sd.
    summary = tuned(name).summary()
    assert (abs(summary["mean"] - em.params) < summary["sd"]).all()
    np.testing.assert_allclose(
        (summary["eti89_ub"] - summary["eti89_lb"]) / 3.2, em.std_err, rtol=0.3
    )


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *((x, "gibbs") if x in (*CONJUGATE, "no predictors") else slow(x, "gibbs") for x in FORMS),
        *(slow(x, "nuts") for x in ("poisson", "binomial", "ids", "full", "columns by id")),
        slow("gamma", "metropolis"),
    ],
)
def test_methods_agree(name, method):
    fit = mixture(name).fit(method, seed=2)
    assert (fit.sampler == "Gibbs") == (name in CONJUGATE and method == "gibbs")
    assert not disagreements(fit.summary(), as_reference(tuned(name).summary()))


@pytest.mark.parametrize("name", FORMS)
def test_memberships_find_the_groups(name):
    likeliest = tuned(name).predict(kind="membership").to_numpy().argmax(axis=1)
    assert pd.crosstab(likeliest, TABLE["group"]).max().sum() > 0.93 * len(TABLE)


def test_components_can_differ_in_their_spread_alone():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    data = {"y": rng.normal(x, np.repeat([0.5, 5], 200)), "x": x}
    model = bz.model("y ~ x", data, "gaussian_mixture", components=2, shared=["coef"])
    summary = model.fit(seed=1).summary().loc[["coef[x]", "sigma[0]", "sigma[1]"]]
    assert (abs(summary["mean"] - [1, 0.5, 5]) < 4.5 * summary["sd"]).all()


def crossing_lines(rows=200):
    """They have the same mean, so that no sorting by it can tell them apart."""
    x, noise = (
        np.tile(np.linspace(-1, 1, rows // 2), 2),
        np.random.default_rng(0).normal(size=rows // 2),
    )
    y = x * np.repeat([-2, 2], rows // 2) + 0.4 * np.tile(noise, 2)
    return bz.model("y ~ x", {"y": y, "x": x}, "gaussian_mixture", components=2)


@pytest.mark.parametrize("method", ["auto", "gibbs", "metropolis"])
def test_lines_that_cross_keep_their_labels(method):
    slopes = crossing_lines().fit(method, seed=1).idata.posterior["coef"].values[..., 1::2]
    assert (abs(abs(slopes) - 2) < 0.6).all()
    assert (np.sign(slopes) == np.sign(slopes[0, 0])).all()


def corners():
    """No column by itself puts the clusters in order."""
    centres = np.repeat([[0, 0], [0, 8], [8, 0], [8, 8]], 40, axis=0)
    data = pd.DataFrame(
        centres + np.random.default_rng(0).normal(size=(160, 2)), columns=["a", "b"]
    )
    return bz.model("cbind(a, b) ~ 1", data, "gaussian_mixture", components=4)


def test_clusters_that_differ_in_another_column_keep_their_labels_and_go_by_the_first():
    summary = corners().fit(seed=1).summary()
    assert summary.filter(like="mu[", axis=0)["sd"].max() < 0.25
    assert summary.filter(regex=r"mu\[., a", axis=0)["mean"].diff().min() > -0.02


def test_memberships_restore_labels_that_no_parameter_could():
    """Every parameter's draws overlap between the components, though the lines stay distinct."""
    target, rng = target_of(crossing_lines()), np.random.default_rng(0)
    steepness, level = rng.uniform(0.2, 3, (2, 2000))
    lines = np.c_[level, -steepness + level / 2, rng.uniform(0.2, 3, 2000), steepness + level / 2]
    values = np.c_[np.full((2000, 2), 0.5), lines, np.ones((2000, 2))]
    shuffled = target.relabelling.permuted(values, target.relabelling.random_orders(2000, rng))
    restored = relabelled(target, shuffled)
    is_same = np.all(restored == values, axis=1)
    assert max(is_same.mean(), 1 - is_same.mean()) > 0.9
    np.testing.assert_array_equal(relabelled(target, values), restored)


def test_regressions_are_numbered_by_their_mean_and_not_their_intercept():
    data = bz.load_dataset("curves").assign(x=lambda table: table["x"] + 100)
    model = bz.model("yp ~ x", data, "poisson_mixture", components=2)
    for found in (model.fit(seed=1).summary()["mean"], model.mle(seed=1).params):
        intercepts, slopes = found.filter(like="coef").to_numpy().reshape(2, 2).T
        assert intercepts[0] > intercepts[1]
        assert np.diff(intercepts + slopes * data["x"].mean()) > 0


@pytest.mark.parametrize("formula", ["real ~ x", slow("cbind(a, c) ~ 1"), slow("real ~ x | x")])
@pytest.mark.parametrize("estimate", ["mle", slow("fit")])
def test_needless_components_are_flagged(formula, estimate):
    a, c, x, noise = np.random.default_rng(0).normal(size=(4, 200))
    data = {"a": a, "c": a + c, "x": x, "real": x + noise}
    with pytest.warns(bz.BayesziWarning) as caught:
        getattr(bz.model(formula, data, "gaussian_mixture", components=2), estimate)(seed=1)
    assert any("fewer components" in str(each.message) for each in caught)


@pytest.mark.parametrize("method", ["em", "lbfgs"])
@pytest.mark.parametrize(
    ("formula", "base", "label"),
    [("y ~ x", "gaussian", "coef[1, Intercept]"), ("y ~ 1 | x", "gaussian", "mu[1]"),
     ("cbind(y, x) ~ 1", "gaussian", "mu[1, y]"), ("y ~ 1", "gamma", "mu[1]")],
)  # fmt: skip
def test_a_spike_is_flagged_and_does_not_spoil_the_other_component(formula, base, label, method):
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    y = np.r_[np.full(25, 1.0), 50 + noise[25:]]
    model = bz.model(formula, {"y": y, "x": x}, f"{base}_mixture", components=2)
    with pytest.warns(bz.BayesziWarning) as caught:
        found = model.mle(method, restarts=1, seed=1).params
    assert any("Component 0 has collapsed" in str(each.message) for each in caught)
    assert found[label] == pytest.approx(y[25:].mean(), abs=0.02)


def test_the_prior_keeps_a_cluster_from_collapsing_onto_a_line_and_says_so():
    a, b = np.random.default_rng(0).normal(size=(2, 100))
    data = {"a": a + np.repeat([0, 9], 50), "b": np.r_[a[:50] + 1e-4 * b[:50], b[50:]]}
    with pytest.warns(bz.BayesziWarning, match=r"The prior widens sigma\[0, a\]"):
        fit = bz.model("cbind(a, b) ~ 1", data, "gaussian_mixture", components=2).fit(seed=1)
    assert 0.9 < fit.summary().loc["cor[0, a~b]", "mean"] < 0.9999


def test_a_binomial_mixture_of_single_trials_is_flagged():
    data = {"y": np.arange(40) % 2}
    with pytest.warns(bz.BayesziWarning) as caught:
        bz.model("y ~ 1", data, "binomial_mixture", components=2).fit(draws=100, seed=1)
    assert "one trial" in str(caught[0].message)


@pytest.mark.parametrize("name", ["gaussian", "binomial", "full"])
@pytest.mark.slow
def test_many_rows_are_searched_on_a_sample_and_fitted_in_full(name):
    model = mixture(name, grouped_table(ids=8000))
    estimate = model.mle("em", seed=1)
    assert estimate.converged
    assert model.log_likelihood(estimate.params) == pytest.approx(estimate.log_likelihood)
    again = model.mle("lbfgs", init=estimate.params, seed=1)
    assert (abs(again.params - estimate.params) < 0.01 * estimate.std_err).all()


@pytest.mark.slow
@lenient
def test_the_galaxies_minor_modes_get_their_mass():
    """The sd of the first mean comes mostly from a mode with 0.3% of the posterior."""
    [case] = GALAXIES.values()
    model = reference_model(case)
    tables = [model.fit(seed=seed).summary() for seed in range(30)]
    for label in ("mu[0]", "mu[2]"):
        truth = case["posterior"][label]
        means, sds = np.array([table.loc[label, ["mean", "sd"]] for table in tables]).T
        for found, expected in ((means, truth["mean"]), (sds**2, truth["sd"] ** 2)):
            error = np.hypot(found.std(ddof=1) / np.sqrt(found.size), truth["mcse_mean"])
            assert abs(found.mean() - expected) < 4.5 * error


@lenient
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_a_shelf_that_a_vague_prior_holds_up_is_reached(seed):
    """Long Gibbs runs put a third of this posterior at a first mean below 0.01."""
    priors = {"mu": "gamma(0.01, 0.01)", "weight": "dirichlet(1)"}
    data = bz.load_dataset("discoveries")
    model = bz.model(
        f"{data.columns[-1]} ~ 1", data, "poisson_mixture", components=2, priors=priors
    )
    assert (model.fit(draws=1000, seed=seed).idata.posterior["mu"][..., 0] < 0.01).mean() > 0.1


@pytest.mark.slow
def test_a_sample_of_many_rows_keeps_rare_levels():
    rng = np.random.default_rng(1)
    x, level = (
        rng.normal(size=30_000),
        rng.permutation(np.r_[np.zeros(29_910), np.arange(90) % 3 + 1]),
    )
    y = rng.poisson(np.exp(rng.choice([0.5, 2.5], x.size) + 0.3 * x))
    model = bz.model(
        "y ~ x + factor(g)", {"y": y, "x": x, "g": level}, "poisson_mixture", components=2
    )
    truth = {"weight": [0.5, 0.5], "coef": [[0.5, 0.3, 0, 0, 0], [2.5, 0.3, 0, 0, 0]]}
    assert model.mle(seed=1).log_likelihood > model.log_likelihood(truth)


@pytest.mark.slow
def test_a_sample_of_many_ids_is_not_in_step_with_their_arms():
    rng, ids = np.random.default_rng(0), np.arange(3000).repeat(4)
    data = pd.DataFrame({"id": ids, "arm": ids % 2, "x": rng.normal(size=ids.size)})
    data["y"] = rng.normal(4.0 * (rng.random(3000) < 0.3)[ids] + data["arm"] + data["x"])
    model = bz.model("y ~ x + arm", data, "gaussian_mixture", components=2, membership_by="id")
    np.testing.assert_allclose(model.mle(seed=1).params.filter(like="arm"), 1, atol=0.15)


@lenient
def test_regressions_with_one_free_number_agree_with_the_grid():
    """With a fixed intercept and a centred x, the mean cannot put the components in order."""
    rng, x = np.random.default_rng(0), np.tile([-2.0, -1, 1, 2], 15)
    data = {"y": rng.normal(x * rng.choice([0.2, 0.9], 60)), "x": x}
    fixed = {"coef": "normal(0, 1)", "sigma": "constant(1)"}
    one, other = (
        bz.model(formula, data, "gaussian_mixture", components=2, priors=fixed | more)
        for formula, more in (("y ~ x", {"coef[Intercept]": "constant(0)"}), ("y ~ 0 + x", {}))
    )
    assert one.grid().log_evidence == pytest.approx(other.grid().log_evidence, abs=1e-3)
    assert one.fit(draws=4000, seed=1).validate()["ok"].all()


@pytest.mark.parametrize("covariance", ["full", "diagonal"])
def test_rounding_does_not_pull_a_cluster_onto_one_value(covariance):
    a, b = np.random.default_rng(0).normal(size=(2, 120))
    data = {"a": (a + np.repeat([0, 6], 60)).round(2), "b": (0.8 * b).round()}
    model = bz.model(
        "cbind(a, b) ~ 1", data, "gaussian_mixture", components=2, covariance=covariance
    )
    np.testing.assert_allclose(
        model.fit(seed=1).summary().loc[["mu[0, a]", "mu[1, a]"], "mean"], [0, 6], atol=0.5
    )


@lenient
@pytest.mark.parametrize("seed", range(4))
def test_a_boundary_is_named_by_the_reported_labels(seed):
    rng = np.random.default_rng(0)
    y = np.r_[np.tile([2, 3, 4], 30), rng.negative_binomial(8, 0.1, 90)]
    estimate = bz.model("y ~ 1", {"y": y}, "negbin_mixture", components=2).mle(seed=seed)
    assert "levels off in alpha[0]," in estimate.problems[0]
    assert list(estimate.std_err.index[estimate.std_err.isna()]) == ["alpha[0]"]
