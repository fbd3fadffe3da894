import numpy as np
import pytest
from scipy import special, stats

import bayeszi as bz
from tests.support import POSTERIOR, reference_model

PROBIT15 = reference_model(POSTERIOR["probit15"])


@pytest.mark.parametrize("name", ["plots_zip", "plots_hurdle", "probit15"])
def test_equals_quadrature(name):
    summary = reference_model(POSTERIOR[name]).grid().summary()
    for label, truth in POSTERIOR[name]["posterior"].items():
        expected = [truth[key] for key in ("mean", "sd", "q055", "q945")]
        np.testing.assert_allclose(
            summary.loc[label][:2], expected[:2], atol=2e-6 + 1e-5 * truth["sd"]
        )
        np.testing.assert_allclose(summary.loc[label][2:], expected[2:], atol=2e-3 * truth["sd"])


def test_a_box_that_clips_a_tail_gives_the_clipped_answer_and_a_warning():
    with pytest.warns(bz.BayesziWarning, match=r"coef\[Intercept\] cut off"):
        grid = PROBIT15.grid(1000, {"coef": (-12, 12)})
    # The known values put nodes on the box's edges, and so clip half a cell less.
    np.testing.assert_allclose(grid.summary()["mean"], [-2.371029, 0.578816], atol=5e-5)
    np.testing.assert_allclose(grid.summary()["sd"], [2.521597, 0.515934], atol=1e-4)
    assert grid.density.shape == (1000, 1000)
    assert float(grid.density.sum()) * 0.024**2 == pytest.approx(1)
    assert grid.log_evidence is None


@pytest.mark.parametrize("bounds", [None, {"mu": (0, 12)}])
def test_evidence_quantiles_and_density_are_the_conjugate_ones(bounds):
    y, a, b = np.array([0, 3, 1]), 2, 0.5
    grid = bz.model("y ~ 1", {"y": y}, "poisson", priors={"mu": "gamma(2, 0.5)"}).grid(
        bounds=bounds
    )
    exact = stats.gamma(a + 4, scale=1 / (b + 3))
    evidence = a * np.log(b) - special.gammaln(a) + special.gammaln(a + 4) - (a + 4) * np.log(b + 3)
    assert grid.log_evidence == pytest.approx(evidence - special.gammaln(y + 1).sum(), abs=1e-7)
    np.testing.assert_allclose(
        grid.quantiles([0.001, 0.5, 0.99]).loc["mu"], exact.ppf([0.001, 0.5, 0.99]), 1e-3
    )
    np.testing.assert_allclose(grid.density, exact.pdf(grid.density["mu"]), rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(grid.marginal("mu"), exact.pdf(grid.marginal("mu").index), atol=1e-3)


def test_mass_piled_at_a_boundary():
    priors = {"zero_prob": "beta(0.5, 1)"}
    summary = bz.model("y ~ 1", {"y": [3, 4, 5] * 50}, "zip", priors=priors).grid().summary()
    exact = stats.beta(0.5, 151)
    np.testing.assert_allclose(
        summary.loc["zero_prob"], [exact.mean(), exact.std(), *exact.ppf([0.055, 0.945])], 5e-3
    )


def test_near_perfect_correlation():
    shifted = bz.model("y ~ I(x + 1e6)", PROBIT15.data, "probit", priors="flat").grid().summary()
    np.testing.assert_allclose(shifted.iloc[1], PROBIT15.grid().summary().iloc[1], atol=1e-3)


def test_too_few_points_are_noticed():
    with pytest.warns(bz.BayesziWarning, match="too coarse"):
        PROBIT15.grid(12, [(-30, 30), (-30, 30)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": 10**5}, "limit"),
        ({"bounds": {"mu": (-1, 4)}}, "positive"),
        ({"bounds": {"m": (1, 2)}}, "'mu'"),
        ({"bounds": {"mu": (1, 2, 3)}}, "pairs"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(bz.BayesziError, match=message):
        reference_model(POSTERIOR["plots_zip"]).grid(**options)
