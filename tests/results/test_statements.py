"""Intervals of any probability, headings, ratios and hypotheses."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeszi as bz
from tests.mixtures import mixture
from tests.support import example, table

ODD = "a] - [b <c>"


@cache
def fitted():
    return example("zinb", data=table().replace({"g": {"c": f"z{ODD}"}})).fit(seed=1)


def draws_of(fit, name, term=None):
    draws = fit.idata["posterior"][name]
    return (draws if term is None else draws.sel({draws.dims[-1]: term})).to_numpy().ravel()


@pytest.mark.parametrize(("prob", "name"), [(0.95, "eti95"), (0.5, "eti50"), (0.975, "eti97.5")])
def test_every_table_takes_a_probability(prob, name):
    fit, ends = fitted(), [f"{name}_lb", f"{name}_ub"]
    summary, levels = fit.summary(prob), [(1 - prob) / 2, (1 + prob) / 2]
    np.testing.assert_allclose(
        summary.loc["alpha", ends], np.quantile(draws_of(fit, "alpha"), levels)
    )
    pd.testing.assert_frame_equal(summary.iloc[:, 4:], fit.summary().iloc[:, 4:])
    expected = fit.predict_draws().quantile(levels, ["chain", "draw"]).T
    np.testing.assert_allclose(fit.predict(prob=prob)[ends], expected)
    for result in (
        fit.effects(50, prob=prob),
        fit.means("g", prob=prob),
        fit.contrasts("g", prob=prob),
        fit.ratios(prob=prob),
        fit.r2(prob=prob),
        fit.hypothesis("alpha > 1", prob=prob),
    ):
        assert list(result)[:4] == ["mean", "sd", *ends]


def test_grids_and_many_fits_take_a_probability(tmp_path):
    model = bz.model("y ~ 1", {"y": [3, 4, 8]}, "poisson", priors={"mu": "gamma(2, 0.5)"})
    found = model.grid().summary(0.95).loc["mu", ["eti95_lb", "eti95_ub"]]
    np.testing.assert_allclose(found, stats.gamma.interval(0.95, 17, scale=1 / 3.5), rtol=1e-3)
    call = "count ~ x", table(), "negbin", "g"
    usual = bz.fit_many(*call, seed=1, output=tmp_path)
    wide = bz.fit_many(*call, seed=1, prob=0.95).summary()
    pd.testing.assert_frame_equal(usual.summary(0.95), wide)
    np.testing.assert_allclose(wide.loc["b"].iloc[:, :9], usual.fit("b").summary(0.95))
    with pytest.raises(bz.BayesziError, match="options"):
        bz.fit_many(*call, seed=1, output=tmp_path, prob=0.95)


@pytest.mark.parametrize("prob", [0, 1, -0.5, 95, "0.9", None, True, np.nan])
def test_a_probability_lies_between_0_and_1(prob):
    with pytest.raises(bz.BayesziError, match="prob"):
        fitted().summary(prob)


def test_a_heading_is_shown_and_changes_nothing_else():
    found = fitted().predict(kind="base_mean")
    assert "in the count part alone" in repr(found.round(2).head())
    assert "in the count part alone" in found._repr_html_()
    plain = pd.DataFrame(found.to_numpy(), columns=["mean", "sd", "eti89_lb", "eti89_ub"])
    pd.testing.assert_frame_equal(plain, found)
    pd.testing.assert_frame_equal(found, plain)
    assert b"bayeszi" not in pickle.dumps(found)
    assert "&lt;c&gt;" in fitted().means(at={"g": f"z{ODD}"})._repr_html_()


def test_draws_keep_the_rows_of_the_table():
    new = table().head(4).assign(g="a", x=[1.0, np.nan, 0.0, 1.0], t=1).set_axis(list("pqrs"))
    draws = fitted().predict_draws(new)
    assert draws["row"].to_numpy().tolist() == list("pqrs")
    np.testing.assert_allclose(
        draws.mean(["chain", "draw"], skipna=False), fitted().predict(new)["mean"]
    )


def test_a_dict_of_single_values_is_one_row():
    found = fitted().predict({"x": 1, "g": "a", "t": 2})
    pd.testing.assert_frame_equal(found, fitted().predict({"x": [1], "g": "a", "t": 2}))


def test_ratios_are_e_to_the_slopes():
    fit, found = fitted(), fitted().ratios()
    assert found["ratio"].tolist() == ["rate ratio"] * 3 + ["odds ratio of a structural zero"]
    draws = np.exp(draws_of(fit, "zero_coef", "x"))
    expected = [draws.mean(), np.median(draws), np.mean(draws > 1)]
    assert found.loc["zero_coef[x]", ["mean", "median", "prob_positive"]].tolist() == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (lambda: example("poisson", "0 + g + x"), {"coef[x]": "rate ratio"}),
        (lambda: example("poisson", "0 + x + g"), {"coef[x]": "rate ratio"}),
        (lambda: example("negbin", "poly(x, 2) + t:w"), {"coef[t:w]": "factor on the rate ratio"}),
        (lambda: example("negbin", "t + s(x)"), {"coef[t]": "rate ratio"}),
        (
            lambda: example("hurdle_lognormal", "x", zero_link="probit"),
            {"coef[x]": "ratio of geometric means"},
        ),
        (lambda: example("binomial", "x", link="cloglog"), {"coef[x]": "hazard ratio"}),
        (
            lambda: example("gaussian", "x", others="; sigma ~ t"),
            {"sigma_coef[t]": "ratio of sigma"},
        ),
    ],
)
def test_only_slopes_with_a_meaning_have_ratios(model, expected):
    assert model().fit(seed=1).ratios()["ratio"].to_dict() == expected


def test_probit_slopes_have_none():
    with pytest.raises(bz.BayesziError, match=r"probit link.*contrasts"):
        example("probit", "x").fit(seed=1).ratios()


def test_a_mixture_has_ratios_and_predictions_for_each_component():
    fit = mixture("poisson").fit(seed=1)
    assert fit.ratios().loc["weight_coef[2, z]", "ratio"] == "odds ratio against component 0"
    assert len(fit.ratios()) == 2 + 3 + 1
    weights, means = (fit.predict_draws(kind=kind) for kind in ("weight", "base_mean"))
    np.testing.assert_allclose((weights * means).sum("component"), fit.predict_draws())
    ratio = fit.contrasts("arm", scale="ratio", kind="base_mean")
    np.testing.assert_allclose(ratio["mean"], fit.ratios().loc["coef[arm[T.treated]]", "mean"])
    assert ratio.index.tolist() == [("treated vs control", k) for k in range(3)]
    assert fit.effects(50, kind="weight")["mean"].xs("z").sum() == pytest.approx(0, abs=1e-8)


def test_a_hypothesis_is_arithmetic_on_the_draws():
    fit = fitted()
    b, z = (draws_of(fit, "coef", f"g[T.{level}]") for level in ("b", f"z{ODD}"))
    alpha = draws_of(fit, "alpha")
    found = fit.hypothesis(
        [f"coef[g[T.b]]-coef[g[T.z{ODD}]] > 0", "-alpha^2 / 2 <= -exp(1e0) * (1 + 2)"]
    )
    differences = b - z, 3 * np.e - alpha**2 / 2
    assert found["mean"].tolist() == pytest.approx([x.mean() for x in differences])
    assert found["probability"].tolist() == [np.mean(b > z), np.mean(differences[1] <= 0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coef[X] > 0", r"Did you mean 'coef\[x\]'"),
        ("x > 0", r"Did you mean 'coef\[x\]'"),
        ("coef[g[b]] > 0", r"Did you mean 'coef\[g\[T.b\]\]'"),
        ("coef[x] = 0", "probability 0"),
        ("coef[x]", "one comparison"),
        ("0 < coef[x] < 1", "one comparison"),
        ("(alpha > 1) > 0", "one comparison"),
        ("1 > 0", "one comparison"),
        ("", "one comparison"),
        ("expp(alpha) > 1", "Did you mean 'exp'"),
        ("log(-alpha) > 1", "undefined in 100"),
        ("__import__('os').getcwd() > alpha", "Cannot read"),
        ("(" * 190 + "alpha" + ")" * 189 + " > 0", "Cannot read"),
        ("alpha + " * 300 + "1 > 0", "400 tokens"),
        (3, "is text"),
    ],
)
def test_what_is_no_hypothesis_is_refused(text, message):
    with pytest.raises(bz.BayesziError, match=message):
        fitted().hypothesis(text)
