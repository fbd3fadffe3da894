"""LOO by refitting, K-fold, and dropping terms."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import arviz_stats
import distributed
import numpy as np
import pandas as pd
import pytest
from loky import get_reusable_executor
from scipy import special, stats

import bayeszi as bz
from bayeszi.errors import held_warnings
from bayeszi.results.arviz_versions import if_known
from bayeszi.target.reductions import reductions
from tests.support import PRIORS_MAY_MATTER, example, slow, table

PRIORS = {"coef": "normal(0, 2)"}


def with_outlier(y):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=30).round(2), "y": rng.poisson(4, 30)})
    return pd.concat([data, pd.DataFrame({"x": [2.5], "y": [y]})], ignore_index=True)


def conjugate_elpd(y, known, shape=2.0, rate=0.5):
    """Of a Poisson mean with a gamma prior."""
    rate = rate + len(known)
    return stats.nbinom.logpmf(y, shape + np.sum(known), rate / (rate + 1))


@cache
def sites():
    """Sites differ, and `noise` is a property of a site that has nothing to do with that."""
    rng = np.random.default_rng(0)
    site, x = np.arange(480) // 16, rng.normal(size=480)
    data = pd.DataFrame(rng.normal(size=(30, 8))[site]).add_prefix("noise")
    return data.assign(
        site=[f"s{i}" for i in site],
        x=x,
        y=rng.poisson(np.exp(1.5 + 0.4 * x + rng.normal(0, 0.7, 30)[site])),
    )


@pytest.mark.parametrize("y", [40, 400])
def test_refitted_loo_is_the_ratio_of_two_grid_evidences(y):
    data = with_outlier(y)
    whole, rest = (bz.model("y ~ x", x, "poisson", priors=PRIORS) for x in (data, data[:-1]))
    fit, exact = whole.fit(seed=1), whole.grid().log_evidence - rest.grid().log_evidence
    with pytest.warns(bz.BayesziWarning, match=r"Pareto k.*refit=True"):
        sampled = fit.loo()
    result = fit.loo(refit=True)
    refit = result.refits.loc[30]
    assert abs(result.elpd_i[30] - exact) < 4.5 * refit["mcse"] < abs(sampled.elpd_i[30] - exact)
    assert (refit["row"], refit["problem"], result.warning) == (30, "", False)
    others = result.elpd_i.drop_sel(observation=result.refits.index)
    np.testing.assert_array_equal(others, sampled.elpd_i.drop_sel(observation=result.refits.index))
    assert result.elpd == pytest.approx(result.elpd_i.sum().item())
    assert result.elpd + result.p == pytest.approx(sampled.elpd + sampled.p)


def test_one_of_several_equal_observations_is_left_out():
    data = pd.DataFrame({"y": [2, 3, 90], "w": [10, 10, 2]})
    fit = bz.model("y ~ 1", data, "poisson", weights="w", priors={"mu": "gamma(2, 0.5)"}).fit(
        seed=1
    )
    refits = fit.loo(refit=True).refits
    assert (refits.index.tolist(), refits["row"].tolist()) == ([20, 21], [2, 2])
    exact = conjugate_elpd(90, [2, 3] * 10 + [90])
    assert np.all(abs(refits["elpd"] - exact) < 4.5 * refits["mcse"])


@pytest.mark.filterwarnings("ignore:K-fold is unreliable")  # the 30 is an outlier in any model
def test_a_refit_that_cannot_be_trusted_is_reported_and_not_used():
    data = {"g": ["a"] * 20 + ["b"] * 4, "y": [3, 4] * 10 + [0, 0, 0, 30]}
    fit = bz.model("y ~ g", data, "poisson").fit(seed=1)
    with pytest.warns(bz.BayesziWarning, match="refits were not used.*separation"):
        result = fit.loo(refit=True)
    refit = result.refits.loc[23]
    assert (result.warning, np.isnan(refit["elpd"])) == (True, True)
    assert (result.elpd_i[23], result.pareto_k[23]) == (refit["psis_elpd"], refit["pareto_k"])

    with pytest.warns(bz.BayesziWarning, match="1 of 4 refits.*leaves out 6 observations"):
        folds = fit.kfold(4)
    assert (folds.warning, folds.n_data_points, folds.elpd_i.isnull().sum()) == (True, 18, 6)
    assert folds.elpd == pytest.approx(folds.refits["elpd"].sum())
    plain = bz.model("y ~ 1", data, "negbin").fit(seed=1).kfold(4)
    with pytest.warns(bz.BayesziWarning, match="ranking leaves out 6"):
        ranking = bz.compare_models({"g": folds, "plain": plain})
    assert ranking.loc["plain", "elpd"] == pytest.approx(plain.elpd_i[folds.elpd_i.notnull()].sum())


def test_each_fold_is_predicted_from_the_others_under_the_whole_fits_prior():
    data = pd.DataFrame({"y": [1, 2, 2, 5, 7, 60], "w": [3, 1, 2, 2, 1, 1]})
    model = bz.model("y ~ 1", data, "poisson", weights="w")
    shape, rate = map(float, model.priors["mu"].removeprefix("gamma(").rstrip(")").split(","))
    with pytest.warns(bz.BayesziWarning, match="unreliable for 1 observation"):
        result = model.fit(seed=1).kfold(3)
    y = np.repeat(data["y"], data["w"]).to_numpy()
    folds = result.elpd_i["fold"].to_numpy()
    assert np.bincount(folds).tolist() == [4, 3, 3]
    for i in np.flatnonzero(y < 60):  # the outlier's own mean likelihood is too noisy to test
        known = y[folds != folds[i]]
        mu = np.random.default_rng(0).gamma(shape + known.sum(), 1 / (rate + known.size), 10**5)
        likelihood = stats.poisson.pmf(y[i], mu)
        error = likelihood.std() / likelihood.mean() / np.sqrt(1000)
        assert abs(result.elpd_i[i] - conjugate_elpd(y[i], known, shape, rate)) < 4.5 * error


@pytest.mark.slow
def test_leaving_out_groups_ranks_the_true_model_first():
    noise = " + ".join(f"noise{j}" for j in range(8))
    formulas = {"true": "y ~ x + (1 | site)", "no x": "y ~ (1 | site)", "noise": f"y ~ x + {noise}"}
    fits = {name: bz.model(x, sites(), "poisson").fit(seed=1) for name, x in formulas.items()}
    results = {name: fit.kfold(5, "site") for name, fit in fits.items()}
    ranking = bz.compare_models(results)
    assert ranking.index[0] == "true"
    true = results["true"]
    assert (true.elpd_i["fold"].groupby("group").std() == 0).all()
    by_site = true.elpd_i.groupby("group").sum().to_numpy()
    assert ranking.loc["true", "se"] == true.se
    assert true.se**2 / 30 in (pytest.approx(by_site.var(ddof=d)) for d in (0, 1))  # by version

    # A left-out site is a new one: its rows are predicted over the population of sites.
    held_out = (true.elpd_i["fold"] == 0).to_numpy()
    priors = {"coef": "normal(0, 5)", "group_sd": "exponential(1)"}
    rest = bz.model(formulas["true"], sites()[~held_out], "poisson", priors=priors).fit(seed=1)
    draws, rows = rest.idata["posterior"], sites()[held_out]
    eta = rest.predict_draws(rows, "link", "typical").to_numpy()
    eta = eta + draws["group_sd"].to_numpy() * np.random.default_rng(0).normal(size=eta.shape)
    likelihood = stats.poisson.pmf(rows["y"], np.exp(eta))
    error = likelihood.std(axis=(0, 1)) / likelihood.mean(axis=(0, 1)) * np.sqrt(2 / 1000)
    gap = true.elpd_i[held_out] - np.log(likelihood.mean(axis=(0, 1)))
    assert np.all(abs(gap) < 4.5 * error)


@pytest.mark.parametrize("sigma", [1.0, 0.02])
def test_a_new_group_is_integrated_over_however_narrow_the_likelihood(sigma):
    rng = np.random.default_rng(0)
    group = np.arange(100) // 10
    y = rng.normal(np.r_[5, rng.normal(size=9)][group], sigma)
    priors = {"coef": "constant(0)", "group_sd": "constant(1)", "sigma": f"constant({sigma})"}
    fit = bz.model("y ~ (1 | g)", {"y": y, "g": group}, "gaussian", priors=priors).fit(seed=1)
    errors = fit.kfold(2, "g").elpd_i - stats.norm.logpdf(y, 0, np.hypot(1, sigma))
    # At least a tenth of 4,000 independent draws carry each row.
    assert abs(errors).max() < 4.5 / np.sqrt(400)


def test_a_level_without_rows_is_predicted_from_its_prior():
    data = pd.DataFrame({"g": ["a"] * 20 + ["b"], "y": [*np.linspace(-2, 2, 20), 6.0]})
    priors = {"coef": "normal(0, 3)", "sigma": "constant(0.5)"}
    fit = bz.model("y ~ 0 + g", data, "gaussian", priors=priors).fit(seed=1)
    refit = fit.loo(refit=True).refits.loc[20]
    assert abs(refit["elpd"] - stats.norm.logpdf(6, 0, np.hypot(3, 0.5))) < 4.5 * refit["mcse"]
    with pytest.warns(bz.BayesziWarning, match=r"no row is left for coef\[g.*\(1 \| g\)"):
        assert fit.kfold(by="g").n_data_points == 21
    flat = bz.model("y ~ 0 + g", data, "gaussian", priors=priors | {"coef": "flat"}).fit(seed=1)
    with pytest.warns(bz.BayesziWarning, match=r"No row is left for coef\[g\[b\]\]"):
        flat.kfold(3)


@PRIORS_MAY_MATTER
def test_rows_of_an_id_are_predicted_from_its_known_rows_alone():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.arange(120) // 4, "other": np.arange(120) % 4 // 2})
    data["y"] = rng.normal(2.0 * (data["id"] % 2), 1)
    fixed = {"sigma": "constant(1)", "weight": "constant(0.5)", "mu[0]": "constant(0)"}
    model = bz.model(
        "y ~ 1", data, "gaussian_mixture", components=2, membership_by="id",
        priors=fixed | {"mu[1]": "normal(2, 0.0001)"},
    )  # fmt: skip
    fit, own = model.fit(seed=1), stats.norm.logpdf(data["y"].to_numpy()[:, None], [0, 2])
    np.testing.assert_allclose(fit.kfold(2, "id").elpd_i, special.logsumexp(own, 1, 0.5), atol=1e-3)
    known = own.reshape(30, 2, 2, 2).sum(axis=2)[:, ::-1].repeat(2, axis=1).reshape(120, 2)
    expected = special.logsumexp(own + special.log_softmax(known, axis=1), axis=1)
    np.testing.assert_allclose(fit.kfold(2, "other").elpd_i, expected, atol=1e-3)


def test_groups_come_from_any_column_or_from_values(tmp_path):
    fit = example("negbin", "x").fit(seed=1)
    by_name = fit.kfold(by="g")
    assert by_name.n_folds == 3
    loaded = bz.load(fit.save(tmp_path / "fit.nc"))
    with pytest.raises(bz.BayesziError, match=r"pass the values, as data\['g'\]"):
        loaded.kfold(by="g")
    with ThreadPoolExecutor(2) as executor:
        by_values = loaded.kfold(by=table()["g"], executor=executor)
    np.testing.assert_array_equal(by_values.elpd_i, by_name.elpd_i)
    assert table()["amount"].max().tobytes() not in pickle.dumps(fit.model)


def test_results_go_into_rankings_if_they_are_alike(tmp_path):
    fits = {
        name: example(name, "x").fit(seed=seed) for seed, name in enumerate(("poisson", "zinb"))
    }
    folds = {name: fit.kfold(3) for name, fit in fits.items()}
    exact = {name: fit.loo(refit=True) for name, fit in fits.items()}
    unrounded = if_known(arviz_stats.compare, round_to="none")
    for results in (folds, exact):
        ours, theirs = bz.compare_models(results), arviz_stats.compare(results, **unrounded)
        assert ours.index.tolist() == theirs.index.tolist() == ["zinb", "poisson"]
        np.testing.assert_allclose(ours["dse"], theirs["dse"].astype(float))
        assert ours.loc["zinb", "elpd"] == pytest.approx(results["zinb"].elpd)
    for other, message in (
        (fits["zinb"].kfold(3, seed=1), "different folds"),
        (exact["zinb"], "one is by LOO"),
        (fits["zinb"], "one is by LOO"),
        (example("zinb", "x", data=table(200)).fit(seed=1).kfold(3), "different rows"),
    ):
        with pytest.raises(bz.BayesziError, match=message):
            bz.compare_models({"a": folds["poisson"], "b": other})
    with pytest.raises(bz.BayesziError, match="needs the fits themselves"):
        bz.compare_models(folds, criterion="evidence")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.kfold("g"), "write by='g'"),
        (lambda fit: fit.kfold(1), "at least 2"),
        (lambda fit: fit.kfold(301), "only 300 observations"),
        (lambda fit: fit.kfold(by="G"), "Did you mean 'g'"),
        (lambda fit: fit.kfold(by=[1, 2]), "each of the table's 300 rows"),
        (lambda fit: fit.kfold(by=np.ones(300)), "single group"),
        (lambda fit: fit.kfold(by=table()["g"].mask(lambda g: g.index == 4)), "missing in row 4"),
        (lambda fit: fit.kfold(by=table()["g"][::-1]), "another index"),
        (lambda fit: fit.kfold(executor="dask"), "executor must be"),
        (lambda fit: fit.loo(cores=2), "refit=True"),
        (lambda fit: fit.drop_terms(), "no term that can go"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bz.BayesziError, match=message):
        call(bz.model("count ~ 1", table(), "negbin").fit(seed=1))


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("x * g + poly(amount, 2) + offset(t) | x", ["poly(amount, 2)", "x:g", "x"]),
        ("0 + g + x", ["x"]),
        ("0 + x + g", ["x"]),
        ("x + s(x) + (1 | site)", ["s(x)", "(1 | site)"]),
        ("g + s(x) + s(x, by=g)", ["g", "s(x, by=g)"]),
        (
            "x + (x + t | site) + (1 | g)",
            ["x", "x in (1 + x + t | site)", "t in (1 + x + t | site)", "(1 | g)"],
        ),
    ],
)
def test_a_term_stays_while_another_contains_it(formula, terms):
    model = bz.model(f"count ~ {formula}", table().assign(site=np.arange(300) % 9), "zip")
    assert [each.term for each in reductions(model._specification)] == terms


@pytest.mark.parametrize(
    ("whole", "term", "smaller"),
    [
        ("x * g | x", "x:g", "x + g | x"),
        ("g + s(x)", "s(x)", "g"),
        ("x + (x + t | site)", "x in (1 + x + t | site)", "x + (t | site)"),
        ("x + (x | site) + (1 | g)", "x in (1 + x | site)", "x + (1 | site) + (1 | g)"),
        (
            "x + (1 | site) + (1 | g) | x + (1 | site) + (1 | g)",
            "(1 | site)",
            "x + (1 | g) | x + (1 | site) + (1 | g)",
        ),
    ],
)
def test_a_reduced_model_is_the_smaller_formula(whole, term, smaller):
    data = table().assign(site=np.arange(300) % 9)
    large, small = (bz.model(f"count ~ {x}", data, "zip") for x in (whole, smaller))
    reduction = next(x for x in reductions(large._specification) if x.term == term)
    reduced = bz.Model(reduction.of(large._specification))
    assert {key: x for key, x in reduced.priors.items() if x != "constant(0)"} == small.priors
    labels = small._specification.layout.labels
    params = dict(zip(labels, np.random.default_rng(0).uniform(0.1, 0.4, len(labels)), strict=True))
    assert reduced.log_likelihood(params) == pytest.approx(small.log_likelihood(params))


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize(
    ("formula", "term"),
    [
        ("g/x + s(x)", "g:x"),
        ("g + h + g:x + h:x", "g:x"),
        ("g + h + s(x, by=g) + s(x, by=h)", "s(x, by=h)"),
        ("amount + s(x, by=amount)", "amount"),
        ("(0 + g + h | site)", "g in (0 + g + h | site)"),
    ],
)
def test_a_term_does_not_take_along_the_columns_of_another(formula, term):
    data = table().assign(site=np.arange(300) % 9, h=lambda d: d["w"].astype(str) + "h")
    specification = bz.model(f"count ~ {formula}", data, "poisson")._specification
    reduction = next(x for x in reductions(specification) if x.term == term)
    with pytest.raises(bz.BayesziError, match="another term needs"):
        reduction.of(specification)


@pytest.mark.parametrize("method", ["auto", slow("metropolis")])
@PRIORS_MAY_MATTER
def test_dropping_a_term_is_comparing_two_fits(method):
    priors = {"coef": "normal(0, 0.3)"}
    whole, smaller = (
        bz.model(f"count ~ {x} | x", table(), "zinb", priors=priors) for x in ("log(t) + g", "g")
    )
    found = whole.fit(method, seed=1).drop_terms()
    expected = bz.compare_models({"whole": whole.fit(seed=2), "smaller": smaller.fit(seed=2)})
    assert found.index.tolist() == ["log(t)", "g", "zero_prob: x"]
    # The Monte Carlo error of an elpd is about sqrt(p / ESS), for each of four fits.
    tolerance = 4.5 * np.sqrt(4 * 7 / 1000)
    for column in ("elpd_diff", "dse"):
        assert abs(found.loc["log(t)", column] - expected.loc["smaller", column]) < tolerance
    assert found["within_noise"][["log(t)", "g"]].tolist() == [False, True]


@pytest.mark.slow
def test_refits_are_the_same_on_any_executor():
    fit = bz.model("y ~ x + (1 | site)", sites()[:160], "poisson").fit(seed=1)
    outlier = bz.model("y ~ x", with_outlier(40), "poisson").fit(seed=1)

    def results(**where):
        with held_warnings():
            terms = fit.drop_terms(**where)["elpd_diff"].tolist()
        return [fit.kfold(2, **where).elpd, outlier.loo(True, **where).elpd, *terms]

    here = results(cores=1)
    assert results(executor=get_reusable_executor(1)) == pytest.approx(here)
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert results(executor=client) == pytest.approx(here)
