import numpy as np
import pytest

import bayeszi as bz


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


def grouped(size, seed, rows=600):
    """A predictor, each row's group, and that group's standard normal effect."""
    rng, group = np.random.default_rng(seed), np.arange(rows) // size
    return rng, {"x": rng.normal(size=rows), "g": group}, rng.normal(size=rows)[group]


def check(formula, data, family):
    return bz.model(formula, data, family).fit(chains=2, draws=150, seed=1).check()


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.slow
def test_small_groups_raise_no_false_alarms():
    """Each run alarms about once in 100, so that three alarms in six runs are no chance."""
    alarms = 0
    for size in (1, 2, 10):
        rng, data, effect = grouped(size, seed=size)
        counts = rng.poisson(np.exp(1.5 + 0.7 * effect))
        events = rng.logistic(size=effect.size) < data["x"] + 1.5 * effect
        for family, y in (("poisson", counts), ("logit", events)):
            checks = check("y ~ x + (1 | g)", data | {"y": y}, family)
            assert abs(checks.residuals.std() - 1) < 4.5 / np.sqrt(2 * y.size)
            alarms += not checks.ok
    assert alarms <= 2


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_a_coefficient_for_each_small_group_does_not_shrink_the_residuals():
    rng, data, effect = grouped(2, seed=0, rows=160)
    y = rng.poisson(np.exp(3 + 0.7 * effect))
    fit = bz.model("y ~ factor(g)", data | {"y": y}, "poisson").fit("laplace", seed=1)
    plotted = fit.plot("residuals").axes[0].lines[0].get_ydata()
    for residuals in (fit.check().residuals, plotted):
        assert abs(residuals.std() - 1) < 4.5 / np.sqrt(2 * y.size)


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_group_effects_hide_neither_extra_zeros_nor_a_curve():
    rng, data, effect = grouped(4, seed=0)
    counts = rng.poisson(np.exp(1.5 + 0.7 * effect)) * (rng.random(effect.size) > 0.3)
    assert not check("y ~ (1 | g)", data | {"y": counts}, "poisson").table["ok"]["zeros"]
    events = rng.logistic(size=effect.size) < 1.5 * (data["x"] + data["x"] ** 2 - 1 + effect)
    assert not check("y ~ x + (1 | g)", data | {"y": events}, "logit").table["ok"]["calibration"]


def test_zeros_and_ones_do_not_hide_the_tails_of_what_lies_between():
    rng = np.random.default_rng(0)
    cover = rng.beta(40, 40, 1000)
    cover[:300], cover[300:320], cover[320:340] = rng.integers(2, size=300), 0.02, 0.98
    checks = bz.model("cover ~ 1", {"cover": cover}, "zero_one_beta").fit(seed=1).check()
    tails = checks.table.loc[["lower_tail", "upper_tail"]]
    assert tails["observed"].tolist() == [0.02, 0.98]
    assert not tails["ok"].any()
    assert checks.problems[0].startswith("Percentile 1 of the values other than 0 and 1 is 0.02 ")
