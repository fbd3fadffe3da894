"""However large the frequencies or the new rows, a call works or is refused before it allocates."""

import tracemalloc
from contextlib import contextmanager
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeszi as bz


@cache
def fitted(total):
    """Two groups, whose frequencies are those of Poisson distributions."""
    data = pd.DataFrame({"g": np.repeat(["a", "b"], 20), "y": np.tile(np.arange(20), 2)})
    data["w"] = np.round(total / 2 * stats.poisson.pmf(data["y"], np.repeat([2, 3], 20)))
    return bz.model("y ~ g", data, "poisson", weights="w").fit(seed=1)


@contextmanager
def within_megabytes(most):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < most * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("total", "dimension"), [(10**6, "observation"), (10**10, "row")])
def test_a_saved_table_of_frequencies_is_small_and_whole(total, dimension, tmp_path):
    fit = fitted(total)
    path = fit.save(tmp_path / "fit.nc")
    assert path.stat().st_size < 500_000
    loaded = bz.load(path)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    y, data = loaded.idata["observed_data"]["y"], fit.model.data
    assert y.dims == (dimension,)
    assert (y * y.coords.get("y_frequency", 1)).sum() == data["y"] @ data["w"]


@pytest.mark.parametrize(
    "call",
    [
        lambda fit: fit.loo(),
        lambda fit: fit.loo(refit=True),
        lambda fit: fit.kfold(),
        lambda fit: fit.posterior_predictive(),
        lambda fit: fit.extend_idata(),
        lambda fit: fit.model.simulate(),
        lambda fit: fit.model.prior_predictive(),
        lambda fit: bz.compare_models({"a": fit, "b": fit}),
    ],
)
def test_what_needs_every_observation_is_refused(call):
    with pytest.raises(bz.BayesziError, match="frequencies add up to"):
        call(fitted(10**10))


def test_what_the_refusal_suggests_works():
    fit = fitted(10**10)
    without = bz.model("y ~ 1", fit.model.data, "poisson", weights="w").fit(seed=1)
    assert bz.compare_models({"1": without, "g": fit}, criterion="evidence").index[0] == "g"
    assert fit.posterior_predictive(fit.model.data).sizes["observation"] == 40
    # With so many observations the change in elpd is that in the largest log-likelihood.
    gain = fit.model.mle().log_likelihood - without.model.mle().log_likelihood
    assert fit.drop_terms(cores=1).loc["g", "elpd_diff"] == pytest.approx(-gain, rel=1e-6)


def test_checks_use_a_proportional_sample(monkeypatch):
    monkeypatch.setattr("bayeszi.results.frequencies._MOST_CHECKED", 20_000)
    fit = fitted(10**10)
    checks = fit.check()
    assert checks.residuals.size == 20_000
    assert checks.table.loc["zeros", "observed"] == pytest.approx(np.exp([-2, -3]).mean(), abs=1e-4)
    assert checks.table.loc[["zeros", "dispersion", "residuals"], "ok"].all()
    assert not bz.model("y ~ 1", fit.model.data, "poisson", weights="w").fit(seed=1).check().ok


@pytest.mark.slow
def test_the_dashboard_uses_a_proportional_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("bayeszi.results.frequencies._MOST_CHECKED", 20_000)
    assert "are too many" in fitted(10**10).report(tmp_path / "fit.html").read_text()


def test_too_many_simulated_rows_are_refused_before_memory_is_taken():
    fit, new = fitted(1000), pd.DataFrame({"g": pd.Categorical(["a"] * 200_000)})
    with within_megabytes(100), pytest.raises(bz.BayesziError, match="simulated responses.*GiB"):
        fit.posterior_predictive(new)


def test_simulated_rows_are_held_only_once():
    fit, new = fitted(1000), pd.DataFrame({"g": ["a", "b"] * 1000})
    megabytes = fit.posterior_predictive(new).nbytes / 2**20
    with within_megabytes(1.3 * megabytes):
        assert fit.posterior_predictive(new).dtype == np.int64


def test_too_many_new_groups_are_refused():
    data = {"y": np.arange(60) % 7, "site": np.arange(60) // 6}
    fit = bz.model("y ~ (1 | site)", data, "poisson").fit(seed=1)
    with pytest.raises(bz.BayesziError, match=r"200,000 new groups.*'average'"):
        fit.predict({"site": np.arange(10, 200_010)}, new_levels="sample")
