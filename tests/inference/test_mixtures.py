"""Mixtures: the right mode, labels in order, and a warning wherever a method is misled."""

from functools import cache

import numpy as np
import pytest

import bayeszi as bz
from bayeszi.priors.joint import draw_prior
from bayeszi.results.validation import against_grid
from tests.support import MLE, ROOT, as_reference, disagreements, reference_model, slow, target_of

TWO_NORMALS, FAITHFUL, THREE_POISSONS = (
    bz.load_model(ROOT / "models" / f"{name}.toml")
    for name in ("two_normals", "faithful", "three_poissons")
)
TRUE, SPURIOUS = [2.46148, -0.14232], [-0.66088, 1.48170]
lenient = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def gaussians(y, components=2, **priors):
    return bz.model("y ~ 1", {"y": y}, "gaussian_mixture", components=components, priors=priors)


def two_modes():
    """Weights so nearly equal that either component can take either cluster."""
    noise = np.random.default_rng(0).normal(size=100)
    return gaussians(
        noise + np.repeat([-3, 3], [45, 55]), weight="constant(0.48, 0.52)", sigma="constant(1)"
    )


def overlapping():
    return gaussians(
        np.random.default_rng(0).normal(size=60), sigma="constant(1)", mu="normal(0, 2)"
    )


@cache
def exact(make):
    return make().grid()._quadrature.marginals


@pytest.mark.parametrize("method", ["em", "lbfgs"])
def test_known_maxima(method):
    estimate = THREE_POISSONS.mle(method, seed=1)
    np.testing.assert_allclose(
        estimate.params, [0.3160, 0.3998, 0.2842, 30.2025, 100.5022, 149.9675], atol=1e-4
    )
    assert estimate.log_likelihood == pytest.approx(-2336.171, abs=1e-3)
    for name in ("geyser_gaussian_mixture", "visits_poisson_mixture"):
        path = reference_model(MLE[name]).mle(method, seed=1).path["log_likelihood"]
        assert path.iloc[-2] == pytest.approx(MLE[name]["loglik"], abs=1e-4)
        assert path.diff().min() > -1e-8


def test_em_from_each_textbook_start():
    found = TWO_NORMALS.mle("em", init={"mu": [4, 3]})
    np.testing.assert_allclose(
        [*found.params, found.log_likelihood], [*TRUE, -912.668], rtol=1e-6, atol=1e-5
    )
    with pytest.warns(bz.BayesziWarning, match=r"lesser optimum.*mu = \(2.46, -0.142\)"):
        found = TWO_NORMALS.mle("em", init={"mu": [0, 3]})
    np.testing.assert_allclose(
        [*found.params, found.log_likelihood], [*SPURIOUS, -969.408], rtol=1e-6, atol=1e-5
    )
    with pytest.warns(bz.BayesziWarning):
        found = TWO_NORMALS.mle("em", init={"mu": [4, 4]})
    np.testing.assert_allclose(found.params, 0.63181, atol=1e-5)
    assert "saddle" in found.problems[0]
    assert not found.converged


def test_restarts_report_the_best_run_whole_and_record_the_others():
    estimate = TWO_NORMALS.mle("em", init={"mu": [0, 3]}, restarts=12, seed=1)
    np.testing.assert_allclose(estimate.optima.iloc[:2, :2], [TRUE, SPURIOUS], atol=1e-3)
    assert estimate.optima["runs"].sum() == 12
    assert estimate.path.iloc[-1].tolist() == [*estimate.params, estimate.log_likelihood]
    assert TWO_NORMALS.log_likelihood(estimate.params) == pytest.approx(estimate.log_likelihood)


@pytest.mark.parametrize("seeds", [range(5), slow(range(5, 50))])
def test_auto_finds_the_true_mode_from_fifty_starts(seeds):
    starts = np.random.default_rng(0).uniform(-5, 5, (50, 2))
    for seed in seeds:
        fit = TWO_NORMALS.fit(init={"mu": starts[seed]}, seed=seed)
        assert abs(fit.idata.posterior["mu"].values - TRUE).max() < 1


def test_gibbs_stays_in_the_spurious_mode_with_perfect_r_hat_and_is_flagged():
    with pytest.warns(bz.BayesziWarning, match=r"spurious mode.*mode at mu = \(2.46, -0.142\)"):
        fit = TWO_NORMALS.fit("gibbs", init={"mu": [0, 3]}, seed=1)
    np.testing.assert_allclose(fit.summary()["mean"], SPURIOUS, atol=0.1)
    assert fit.summary()["r_hat"].max() <= 1.01
    assert not fit.diagnostics.ok


@lenient
@pytest.mark.slow
def test_long_metropolis_steps_escape_and_short_ones_can_stay_stuck():
    starts = [{"mu": mu} for mu in ([0, 3], [4, 3], [4, 4])]
    bold = TWO_NORMALS.fit(
        "metropolis", step_size=1.0, init=starts, chains=3, tune=100_000, draws=30_000, seed=1
    )
    assert abs(bold.idata.posterior["mu"].values - TRUE).max() < 1
    assert bold.acceptance_rate == pytest.approx(0.013, abs=0.003)
    timid = TWO_NORMALS.fit(
        "metropolis", step_size=0.5, init=starts[0], chains=12, tune=500, draws=5000, seed=1
    )
    assert timid.acceptance_rate == pytest.approx(0.06, abs=0.025)
    assert "spurious" in timid.diagnostics.problems[0]


def test_auto_gives_comparable_modes_the_grids_shares_and_gibbs_is_flagged():
    density = two_modes().grid().density
    share = float(density["probability"].where(density["mu[0]"] < 0).sum())
    assert 0.6 < share < 0.8
    fit = two_modes().fit(seed=1, draws=5000)
    error = np.sqrt(share * (1 - share) / fit.summary()["ess_bulk"].min())
    assert (fit.idata.posterior["mu"].values[..., 0] < 0).mean() == pytest.approx(
        share, abs=4.5 * error
    )
    assert fit.validate()["ok"].all()
    with pytest.warns(bz.BayesziWarning, match="but has 0% of the draws"):
        two_modes().fit("gibbs", seed=1)


@lenient
def test_overlapping_components_are_sorted_and_flagged_in_a_short_run():
    fit = overlapping().fit(draws=300, seed=1)
    assert (np.diff(fit.idata.posterior["mu"].values) >= 0).all()
    assert "overlap" in " ".join(fit.diagnostics.problems)


@lenient
@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "gibbs", "metropolis", "grid"])
def test_overlapping_components_are_sorted_exact_and_flagged(method):
    fit = overlapping().fit(method, draws=20_000 if method == "metropolis" else 5000, seed=1)
    assert (np.diff(fit.idata.posterior["mu"].values) >= 0).all()
    assert "overlap" in " ".join(fit.diagnostics.problems)
    assert against_grid(fit._posterior.draws, target_of(fit.model).layout, exact(overlapping))[
        "ok"
    ].all()


@pytest.mark.parametrize(
    "method", ["gibbs", "metropolis", pytest.param("nuts", marks=pytest.mark.slow)]
)
def test_methods_agree_under_priors_that_are_not_conjugate_from_reversed_labels(method):
    priors = {"mu": "student_t(4, 70, 20)", "sigma": "lognormal(1.5, 0.5)", "weight": "beta(5, 5)"}
    model = gaussians(FAITHFUL.data["waiting"], **priors)
    fit = model.fit(method, init={"mu": [80, 55]}, seed=1)
    assert not disagreements(fit.summary(), as_reference(model.fit(seed=2).summary()))


@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_exposure_scales_each_rate(method):
    rng = np.random.default_rng(0)
    t = rng.uniform(1, 9, 200)
    data = {"y": rng.poisson(t * rng.choice([1, 6], 200)), "t": t}
    model = bz.model("y ~ offset(log(t))", data, "poisson_mixture", components=2)
    assert model.fit(method, seed=1).validate()["ok"].all()
    np.testing.assert_allclose(model.mle("em", seed=1).params, model.mle(seed=1).params, rtol=1e-5)
    np.testing.assert_allclose(model.mle(seed=1).params[2:], [1, 6], rtol=0.15)


def test_unequal_priors_fix_the_labels():
    model = gaussians(
        FAITHFUL.data["waiting"], **{"mu[0]": "normal(80, 3)", "mu[1]": "normal(55, 3)"}
    )
    for found in (model.fit(seed=1).summary()["mean"], model.mle(seed=1).params):
        assert found["mu[0]"] > found["mu[1]"]


def test_prior_draws_are_ordered_like_the_posterior():
    layout = target_of(THREE_POISSONS).layout
    assert (
        np.diff(layout.split(draw_prior(layout, 200, np.random.default_rng(0)))["mu"]) >= 0
    ).all()


@pytest.mark.parametrize(
    "estimate",
    [
        lambda m: m.fit(seed=1, draws=300).summary()["mean"],
        lambda m: m.mle("em", seed=1).params,
        lambda m: m.mle(seed=1).params,
    ],
)
@pytest.mark.parametrize(
    "y",
    [[1.0] * 30 + [2.0] * 30, np.random.default_rng(0).normal(size=300)],
    ids=["tied", "unimodal"],
)
def test_collapsed_or_needless_components_warn_and_keep_their_shape(y, estimate):
    with pytest.warns(bz.BayesziWarning) as caught:
        found = estimate(gaussians(y))
    assert len(found) == 6
    assert (found[["sigma[0]", "sigma[1]"]] > 0).all()
    assert any("fewer components" in str(each.message) for each in caught)


def test_many_rows_are_searched_on_a_sketch_and_fitted_in_full():
    rng = np.random.default_rng(0)
    y = rng.normal(size=30_000) + np.repeat([0, 4, 60], [20_000, 9980, 20])
    estimate = gaussians(y, 3).mle("em", seed=1)
    assert estimate.params["mu[2]"] == pytest.approx(y[-20:].mean(), abs=1e-6)
    assert gaussians(y, 3).log_likelihood(estimate.params) == pytest.approx(estimate.log_likelihood)


def test_one_component_is_the_plain_distribution():
    y = FAITHFUL.data["waiting"]
    np.testing.assert_allclose(
        gaussians(y, 1).mle("em").params, [y.mean(), y.std(ddof=0)], rtol=1e-7
    )
    assert gaussians(y, 1).fit("gibbs", seed=1).validate()["ok"].all()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("waiting ~ 1", {}, "components must"),
        ("waiting ~ 1", {"components": 21}, "from 1 to 20"),
        ("waiting ~ 1", {"components": 2, "priors": "flat"}, "improper"),
        ("waiting ~ 1", {"components": 2, "priors": {"weight": "constant(0.5, 0.6)"}}, "sum to 1"),
        ("waiting ~ 1", {"components": 3, "priors": {"weight[0]": "constant(0.5)"}}, "as a whole"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(bz.BayesziError, match=message):
        bz.model(formula, bz.load_dataset("faithful"), "gaussian_mixture", **options)
