import numpy as np
import pytest

import bayeszi as bz
from tests.support import example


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
