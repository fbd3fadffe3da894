"""A fit says that components overlap only if they do so in much of the posterior."""

import numpy as np
import pytest

import bayeszi as bz
from tests.support import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 5))
def test_a_small_cluster_that_a_few_draws_put_elsewhere_is_still_distinct(seed):
    """The points are Ruspini's (1970), as in the R package cluster. One cluster has four."""
    data, options = ROOT / "tests" / "reference" / "ruspini.csv", {"covariance": "spherical"}
    model = bz.model("cbind(x, y) ~ 1", data, "gaussian_mixture", components=5, **options)
    assert model.fit(seed=seed).diagnostics.ok


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_two_components_on_one_normal_overlap():
    data = dict(zip("xy", np.random.default_rng(0).normal(size=(2, 80)), strict=True))
    model = bz.model("cbind(x, y) ~ 1", data, "gaussian_mixture", components=2)
    problems = model.fit(draws=300, seed=1).diagnostics.problems
    assert any("0 and 1 overlap" in each for each in problems)


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize("method", ["auto", "gibbs"])
def test_a_mode_in_which_the_means_change_places_is_sampled_whole(method):
    """The data are symmetric, so the narrow component has the lower mean half of the time."""
    half = np.random.default_rng(1).normal(0, [[1], [6]], (2, 150)).ravel()
    model = bz.model("y ~ 1", {"y": np.r_[half, -half]}, "gaussian_mixture", components=2)
    fit = model.fit(method, seed=1)
    sigma = fit.summary().loc[["sigma[0]", "sigma[1]"]]
    assert abs(sigma["mean"].diff().iloc[1]) < 4.5 * sigma["mcse_mean"].sum()
    assert not any("spurious" in each for each in fit.diagnostics.problems)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_jumps_reach_the_tail_that_scouts_found_so_that_a_spare_class_mixes():
    """Without that, a quarter of these fits stop unconverged."""
    formula, data = "cbind(Deaths, Total - Deaths) ~ Treatment", bz.load_dataset("betablocker")
    options = {"components": 4, "membership_by": "Center", "shared": ["coef[Treatment]"]}
    model = bz.model(formula, data, "binomial_mixture", **options)
    assert sum("stopped early" in str(model.fit(seed=x).diagnostics) for x in range(30)) <= 3
