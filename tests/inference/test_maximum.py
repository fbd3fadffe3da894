import numpy as np
import pytest
from scipy import stats

import bayeszi as bz
from tests.support import MLE, POSTERIOR, example, reference_model, target_of


def test_zinb_reaches_one_optimum_from_scattered_starts():
    rng = np.random.default_rng(0)
    model = bz.model(
        "y ~ 1", {"y": rng.negative_binomial(3, 0.4, 1000) * (rng.random(1000) < 0.5)}, "zinb"
    )
    best = model.mle(seed=1)
    for mu, zero_prob, alpha in [(0.1, 0.1, 0.1), (50, 0.9, 1), (1, 0.5, 30), (20, 0.05, 0.5)]:
        estimate = model.mle(init={"mu": mu, "zero_prob": zero_prob, "alpha": alpha})
        np.testing.assert_allclose(estimate.params, best.params, rtol=1e-5)
        assert estimate.path.iloc[0]["mu"] == pytest.approx(mu)


def test_the_estimate_is_consistent_with_itself():
    model = example("hurdle_negbin", weights="w")
    estimate, size = model.mle(), 7
    assert model.log_likelihood(estimate.params) == pytest.approx(
        estimate.log_likelihood, rel=1e-12
    )
    assert estimate.aic == pytest.approx(2 * size - 2 * estimate.log_likelihood)
    assert estimate.bic - estimate.aic == pytest.approx(size * (np.log(model.data.w.sum()) - 2))
    assert estimate.path["log_likelihood"].is_monotonic_increasing
    assert "observed information" in repr(estimate)


def test_underdispersed_counts_put_alpha_at_a_boundary():
    with pytest.warns(bz.BayesziWarning, match="boundary.* in alpha,"):
        estimate = bz.model("y ~ 1", {"y": [2, 3, 4] * 30}, "negbin").mle()
    assert estimate.params["mu"] == pytest.approx(3)
    assert estimate.std_err["mu"] == pytest.approx(np.sqrt(3 / 90), rel=1e-3)


@pytest.mark.parametrize("method", ["em", "lbfgs"])
def test_known_answer_for_plots(method):
    estimate = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip").mle(method, seed=1)
    assert estimate.params.to_dict() == pytest.approx({"mu": 3.0694, "zero_prob": 0.4652}, abs=5e-5)


def test_an_em_step_is_the_textbook_one():
    y = bz.load_dataset("plots")["plants"]
    path = bz.model("y ~ 1", {"y": y}, "zip").mle("em", init={"mu": 1, "zero_prob": 0.1}).path
    structural = 294 * 0.1 / (0.1 + 0.9 * np.exp(-1))
    np.testing.assert_allclose(
        path.iloc[1, :2], [y.sum() / (600 - structural), structural / 600], 1e-6
    )


@pytest.mark.parametrize(
    "name", ["articles_zip", "articles_zinb", "visits_zinb", "owls_zip_offset"]
)
def test_em_never_falls_and_reaches_the_optimum_by_itself(name):
    log_densities = reference_model(MLE[name]).mle("em", restarts=1).path["log_likelihood"]
    assert log_densities.diff().min() > -1e-9
    assert log_densities.iloc[-2] == pytest.approx(MLE[name]["loglik"], abs=1e-5)


def test_em_needs_something_latent():
    with pytest.raises(bz.BayesziError, match="auto or lbfgs"):
        example("hurdle_poisson").mle("em")


def test_known_answer_for_probit15():
    np.testing.assert_allclose(
        reference_model(POSTERIOR["probit15"]).mle().params, [-2.20196, 0.53511], atol=2e-5
    )


def test_frogs_standard_error_from_both_kinds_of_information():
    model = reference_model(MLE["frogs_probit"])
    estimate, data = model.mle(), target_of(model).data
    x, sign = data.predictors["mu"].matrix, 2 * data.y - 1
    eta = x @ estimate.params.to_numpy()
    mills = stats.norm.pdf(eta) / stats.norm.cdf(sign * eta)
    expected = stats.norm.pdf(eta) ** 2 / (stats.norm.cdf(eta) * stats.norm.sf(eta))
    observed = mills * (mills + sign * eta)
    errors = [
        np.sqrt(np.linalg.inv(x.T * data.weights * w @ x)[6, 6]) for w in (expected, observed)
    ]
    assert estimate.params["coef[meanmin]"] == pytest.approx(2.9654, abs=1e-4)
    assert errors[0] == pytest.approx(0.863, abs=5e-4)
    assert estimate.std_err["coef[meanmin]"] == pytest.approx(errors[1], rel=1e-4)


@pytest.mark.parametrize("method", ["auto", "lbfgs", "em"])
@pytest.mark.parametrize(("tied", "unit", "rows"), [(2.0, 1.0, 40), (11.0, 1e-6, 3000)])
def test_a_spike_on_tied_values_leaves_the_other_component_right(method, tied, unit, rows):
    rest = np.random.default_rng(2).normal(6, 1, rows) * unit
    y = np.r_[[tied * unit] * (rows * 5 // 8), rest]
    with pytest.warns(bz.BayesziWarning, match="collapsed"):
        found = bz.model("y ~ 1", {"y": y}, "gaussian_mixture", components=2).mle(method, seed=1)
    other = [f"{name}[{int(tied < 6)}]" for name in ("weight", "mu", "sigma")]
    np.testing.assert_allclose(
        found.params[other], [rows / y.size, rest.mean(), rest.std()], rtol=1e-5
    )
