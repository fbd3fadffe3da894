"""What holds for every registered regression. tests/target/test_density.py has the likelihoods."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayeszi as bz
from bayeszi.families.registry import FAMILIES
from tests.support import (
    PRIORS_MAY_MATTER,
    REGRESSIONS,
    as_reference,
    disagreements,
    example,
    slow_but,
    table,
)

every_family = pytest.mark.parametrize("family", REGRESSIONS)
QUICK = [
    "zinb",
    "truncated_poisson",
    "zi_binomial",
    "zero_one_beta",
    "hurdle_gamma",
    "gaussian",
    "probit",
]
"""One family for each kind of response and of zero part."""


def outcome(family, mu):
    """Every other parameter is 0.4 on its link scale."""
    names = FAMILIES[family].parameter_names.values()
    eta = dict.fromkeys(names, np.array([0.4])) | {"mu": np.array([mu])}
    has_trials = FAMILIES[family].support.has_trials
    return FAMILIES[family].outcome(eta | ({"trials": np.array([9.0])} if has_trials else {}))


@pytest.mark.parametrize("mu", [-3.0, 0.9])
@every_family
def test_simulations_follow_the_cdf_and_mean(family, mu):
    law, size = outcome(family, mu), 50_000
    y = law.sample((size,), np.random.default_rng(1))
    probes = np.quantile(y, np.linspace(0.02, 0.98, 25), method="lower")
    probes = probes[FAMILIES[family].support.has_mass(probes) | (probes < 1 - 1e-13) | (probes > 1)]
    # By the Dvoretzky-Kiefer-Wolfowitz inequality, this fails less than once in 100,000.
    assert abs((y[:, None] <= probes).mean(axis=0) - law.cdf(probes)).max() < 2.5 / np.sqrt(size)
    assert abs(y.mean() - law.mean()) < 5 * y.std() / np.sqrt(size)
    assert abs(np.mean(y == 0) - law.prob_zero()) < 2.5 / np.sqrt(size)
    assert not np.isin(y, FAMILIES[family].support.impossible).any()


@every_family
def test_the_cdf_is_the_density_added_up(family):
    law, declared = outcome(family, 0.3), FAMILIES[family]
    if declared.support.is_discrete:
        y = np.arange(
            len(declared.support.impossible),
            2.0 if declared.support.plot == "calibration" else 10.0,
        )
        np.testing.assert_allclose(law.cdf(y), np.exp(law.log_density(y)).cumsum(), atol=1e-13)
        return
    y = np.linspace(0.1, 0.9, 201)
    between = integrate.simpson(np.exp(law.log_density(y)), x=y)
    assert np.diff(law.cdf(y[[0, -1]])) == pytest.approx(between, rel=1e-7)
    if 0 in declared.support.point_masses:
        assert np.exp(law.log_density(np.zeros(1))) == pytest.approx(law.prob_zero())


@cache
def fit_to_its_own_simulation(family):
    """With a formula for its last parameter, where that is not the mean or the zero part."""
    last = list(dict.fromkeys(FAMILIES[family].parameter_names.values()))[-1]
    others = "" if last in ("mu", "zero_prob") else f"; {last} ~ t"
    source = example(family, "x + g", others=others, weights="w")
    data = source.simulate(source.fit("laplace", seed=1).summary()["mean"], seed=1)
    return bz.model(source.formula, data, family).fit(seed=1)


@PRIORS_MAY_MATTER  # for two truncated families, these data have no finite maximum
@pytest.mark.filterwarnings("ignore:The Laplace", "ignore:LOO is unreliable")
@pytest.mark.parametrize("family", slow_but(QUICK, REGRESSIONS))
def test_a_true_model_converges_passes_and_survives_saving(family, tmp_path):
    fit = fit_to_its_own_simulation(family)
    summary, checks = fit.summary(), fit.check()
    assert (summary["ess_bulk"].min() >= 1000, summary["r_hat"].max() <= 1.01) == (True, True)
    assert checks.residuals.index.equals(fit.model.data.index)
    assert stats.kstest(checks.residuals, "norm").pvalue > 1e-4
    assert len(checks.problems) <= 1  # each statistic raises a false alarm at most 1% of the time

    loaded, rows = bz.load(fit.save(tmp_path / "fit.nc")), fit.model.data.head(5)
    assert repr(loaded.model) == repr(fit.model)
    pd.testing.assert_frame_equal(loaded.effects(50), fit.effects(50))
    y = loaded.posterior_predictive(rows, seed=1).values.reshape(-1, 5)
    for kind, values in (("mean", y), ("prob_zero", y == 0)):
        error = (values.std(axis=0) + 1 / np.sqrt(len(y))) / np.sqrt(len(y))
        assert (abs(values.mean(axis=0) - fit.predict(rows, kind)["mean"]) < 5 * error).all()


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@every_family
def test_an_all_zero_response_is_refused_or_flagged(family):
    data = {"y": [0] * 20}
    left = "y | trials(5)" if FAMILIES[family].support.has_trials else "y"
    if FAMILIES[family].support.impossible and 0 in FAMILIES[family].support.impossible:
        with pytest.raises(bz.BayesziError, match="is 0.* in row 0.*try hurdle_"):
            bz.model(f"{left} ~ 1", data, family)
        return
    fit = bz.model(f"{left} ~ 1", data, family).fit(draws=100, seed=1)
    assert "all zeros" in fit.diagnostics.problems[0] or "No row" in fit.diagnostics.problems[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@every_family
def test_random_walk_metropolis_agrees_and_the_dashboard_is_written(family, tmp_path):
    model = example(family, data=table(150))
    fit, walk = model.fit(seed=2), model.fit("metropolis", seed=1)
    assert not disagreements(walk.summary(), as_reference(fit.summary()))
    assert "Can this be trusted?" in fit.report(tmp_path / "fit.html").read_text()
