import numpy as np
import pytest
from scipy import stats

import bayeszi as bz
from tests.support import REGRESSIONS, example


def test_faults_poisson_for_its_zeros_and_passes_zip():
    poisson, inflated = (
        bz.model("plants ~ 1", bz.load_dataset("plots"), x).fit(seed=1).check()
        for x in ("poisson", "zip")
    )
    assert poisson.problems[0].startswith("49% zeros observed, 1")
    assert poisson.problems[0].endswith("predicted: try zip or negbin.")
    assert not poisson.table["ok"]["residuals"]
    assert inflated.ok
    assert "Checks: ok" in repr(inflated)


def test_faults_zip_for_overdispersion():
    checks = bz.model("art ~ ment", bz.load_dataset("articles"), "zip").fit(seed=1).check()
    assert any(problem.endswith("try zinb.") for problem in checks.problems)


@pytest.mark.parametrize("family", REGRESSIONS)
@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_residuals_of_a_true_model_are_standard_normal(family):
    model = example(family, weights="w")
    data = model.simulate(model.mle(seed=1).params, seed=1)
    residuals = example(family, data=data).fit(seed=1).check().residuals
    assert residuals.index.equals(data.index)
    assert stats.kstest(residuals, "norm").pvalue > 1e-4


def test_a_missing_curve_shows_in_calibration():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 1500)
    data = {"x": x, "y": x**2 + x - 1 > rng.normal(size=x.size)}
    straight, curved = (
        bz.model(f"y ~ {right}", data, "probit").fit(seed=1).check()
        for right in ("x", "x + I(x^2)")
    )
    assert "nonlinear term" in straight.problems[0]
    assert curved.table["ok"]["calibration"]
    assert curved.calibration["count"].sum() == x.size


def test_one_gaussian_does_not_pass_for_two():
    fit = bz.model(
        "waiting ~ 1", bz.load_dataset("faithful"), "gaussian_mixture", components=1
    ).fit(seed=1)
    assert not fit.check().ok
