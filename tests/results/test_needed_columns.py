"""New rows need the columns on which a prediction depends, and no others. Overflow is announced."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.errors import held_warnings
from tests.support import table

MODELS = {
    "zinb": ("count ~ x + offset(log(t)) | g; alpha ~ w", "zinb", {}),
    "hurdle": ("count ~ x + offset(log(t)) | g", "hurdle_poisson", {}),
    "lognormal": ("amount ~ x | g; sigma ~ w", "hurdle_lognormal", {}),
    "trials": ("y | trials(n) ~ x | g", "zi_binomial", {}),
    "failures": ("cbind(y, rest) ~ x", "binomial", {}),
    "groups": ("count ~ x + (1 | site) | g", "zip", {}),
    "columns": ("cbind(x, amount) ~ 1 | w", "gaussian_mixture", {"components": 2}),
    "mixture": ("y | trials(n) ~ x | w", "binomial_mixture", {"components": 2}),
}
pytestmark = pytest.mark.filterwarnings("ignore:Component:bayeszi.BayesziWarning")


def rows():
    data = table().assign(n=12, y=lambda d: d["count"].clip(upper=12), site=np.arange(300) % 10)
    return data.assign(rest=12 - data["y"])


@cache
def fitted(name):
    formula, family, options = MODELS[name]
    with held_warnings():  # so few draws serve for arithmetic
        return bz.model(formula, rows(), family, **options).fit(seed=1, draws=50)


@pytest.mark.parametrize(
    ("name", "kind", "needed"),
    [
        ("zinb", "mean", "x t g"),
        ("zinb", "prob_zero", "x t g w"),
        ("zinb", "base_mean", "x t"),
        ("zinb", "zero_prob", "g"),
        ("hurdle", "prob_zero", "g"),
        ("lognormal", "base_mean", "x w"),
        ("lognormal", "link", "x"),
        ("trials", "mean", "x g n"),
        ("trials", "prob_zero", "x g n"),
        ("trials", "base_mean", "x"),
        ("trials", "zero_prob", "g"),
        ("failures", "base_mean", "x"),
        ("failures", "link", "x"),
        ("groups", "zero_prob", "g"),
        ("groups", "base_mean", "x site"),
        ("columns", "mean", "w"),
        ("columns", "base_mean", ""),
        ("mixture", "weight", "w"),
        ("mixture", "base_mean", "x"),
        ("mixture", "mean", "x w n"),
    ],
)
def test_just_the_columns_that_matter_are_asked_for(name, kind, needed):
    fit, data = fitted(name), rows()[needed.split()]
    pd.testing.assert_frame_equal(fit.predict(data.assign(other=1), kind), fit.predict(None, kind))
    for column in data:
        with pytest.raises(bz.BayesziError, match=f"lack the column '{column}'"):
            fit.predict(data.drop(columns=column).assign(other=1), kind)


def test_outcomes_that_are_not_yet_known_do_not_cost_a_probability():
    new = {"x": [1, 2], "y": np.nan, "rest": np.nan}
    assert fitted("failures").predict(new, "base_mean").notna().all(axis=None)


def test_overflow_is_announced_with_its_rows_and_gives_infinity():
    fit = bz.model("count ~ x", table(), "poisson").fit(seed=1)
    new = pd.DataFrame({"x": [1, np.nan, 1e6]}, ["near", "missing", "far"])
    with pytest.warns(bz.BayesziWarning, match=r"overflow for 1 row \(far\)"):
        found = fit.predict(new)
    assert np.isfinite(found.loc["near"]).all()
    assert found.loc["missing"].isna().all()
    assert np.isposinf(found.loc["far"]).all()
    for call in (fit.predict_draws, fit.posterior_predictive, fit.model.mle().predict):
        with pytest.warns(bz.BayesziWarning, match=r"overflow for 1 row \(far\)"):
            call(new)
