import arviz_stats
import numpy as np
import pytest

import bayeszi as bz
from tests.support import PRIORS_MAY_MATTER, ROOT, example


def assert_is_arvizs(fit, names):
    tree, ours = fit.extend_idata(["log_likelihood", "log_prior"]), fit.sensitivity()
    for group, scaled in (("prior", names), ("likelihood", None)):
        theirs = arviz_stats.psense(tree, names, group=group, group_var_names=scaled)
        expected = np.concatenate([theirs[name].to_numpy().ravel() for name in names])
        np.testing.assert_allclose(ours[group], expected, rtol=1e-5)


def test_it_is_arvizs_power_scaling():
    assert_is_arvizs(example("zinb", weights="w").fit(seed=1), ["coef", "zero_coef", "alpha"])


def test_the_population_of_groups_is_not_scaled():
    fit = bz.load_model(ROOT / "models" / "salamanders_zip_sites.toml").fit(seed=1)
    assert_is_arvizs(fit, ["coef", "zero_coef", "group_sd"])
    everything = arviz_stats.psense(fit.idata, "group_sd")["group_sd"].item()
    assert everything > 2 * fit.sensitivity().loc["group_sd[site]", "prior"]


def test_the_count_part_of_the_articles_does_not_lean_on_its_priors():
    found = bz.load_model(ROOT / "models" / "articles_zip.toml").fit(seed=1).sensitivity()
    assert found["diagnosis"].filter(regex="^coef").tolist() == ["ok"] * 6


def test_a_weakly_identified_zero_part_does():
    rng = np.random.default_rng(0)
    data = {"y": rng.poisson(3, 200), "x": rng.normal(size=200)}  # without a structural zero
    found = bz.model("y ~ x | x", data, "zip").fit(seed=1).sensitivity()
    assert found.loc["zero_coef[Intercept]", "diagnosis"] != "ok"
    assert found["diagnosis"].filter(regex="^coef").tolist() == ["ok"] * 2


@pytest.mark.parametrize(
    ("prior", "diagnosis"),
    [
        ("normal(-1, 0.2)", "prior and data may conflict"),
        ("normal(0.3, 0.002)", "weak data"),
        ("flat", "ok"),
    ],
)
@PRIORS_MAY_MATTER
def test_a_conflict_is_told_from_weak_data(prior, diagnosis):
    rng = np.random.default_rng(0)
    x = rng.normal(size=100)
    data = {"x": x, "y": rng.normal(0.3 * x)}
    model = bz.model("y ~ 0 + x", data, "gaussian", priors={"coef": prior, "sigma": "constant(1)"})
    assert model.fit(seed=1).sensitivity().loc["coef[x]", "diagnosis"].startswith(diagnosis)
