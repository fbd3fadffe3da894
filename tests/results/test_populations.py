"""Predictions for a typical group, and averaged over all groups."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import bayeszi as bz
from bayeszi.families.averaging import normal_average

NEW = pd.DataFrame({"x": [-2.0, 0.0, 1.5]})


@cache
def fitted(formula, family):
    rng = np.random.default_rng(0)
    site, x = np.arange(1000) % 25, rng.normal(size=1000).round(1)
    u, v, w = rng.normal(0, 0.8, (3, 25))[:, site]
    eta = 0.5 + 0.4 * x + u
    data = {
        "x": x,
        "site": site,
        "count": rng.poisson(np.exp(eta)),
        "event": rng.logistic(size=1000) < eta + (0.6 * u + v) * x,
        "sparse": rng.poisson(np.exp(1 + eta)) * (rng.logistic(size=1000) > w - 1),
    }
    return bz.model(formula, data, family).fit(seed=1)


def draw(fit, number):
    return {name: x.to_numpy()[0, number] for name, x in fit.idata["posterior"].data_vars.items()}


def expectation(function, mean, sd):
    pieces = (-12, -mean / sd - 1 / sd, -mean / sd, 12 + sd)
    integrand = lambda z: function(mean + sd * z) * stats.norm.pdf(z)  # noqa: E731
    return integrate.quad(integrand, -12, 12 + sd, points=np.clip(pieces, -11, 11), limit=200)[0]


def test_a_poisson_mean_over_all_groups_has_its_closed_form():
    fit = fitted("count ~ x + (1 | site)", "poisson")
    coef, sd = (fit.idata["posterior"][name].to_numpy() for name in ("coef", "group_sd"))
    eta = coef[..., :1] + coef[..., 1:] * NEW["x"].to_numpy()
    np.testing.assert_allclose(fit.predict_draws(NEW, groups="typical"), np.exp(eta))
    np.testing.assert_allclose(fit.predict_draws(NEW, groups="average"), np.exp(eta + sd**2 / 2))
    np.testing.assert_allclose(fit.predict_draws(NEW, "link", "average"), eta)
    slope = fit.effects(10**6, kind="link", groups="average")
    assert slope["mean"].item() == pytest.approx(coef[..., 1].mean())


def test_a_probability_over_correlated_slopes_is_a_double_integral():
    fit = fitted("event ~ x + (x | site)", "logit")
    found = fit.predict_draws(NEW, groups="average").to_numpy()[0]
    z, weights = special.roots_hermitenorm(150)
    for number in (0, 100, 200):
        at = draw(fit, number)
        (sd, slope_sd), [cor] = at["group_sd"], at["group_cor"]
        intercepts = at["coef"][0] + sd * z[:, None]
        slopes = at["coef"][1] + slope_sd * (cor * z[:, None] + np.sqrt(1 - cor**2) * z)
        expected = [weights @ special.expit(intercepts + slopes * x) @ weights for x in NEW["x"]]
        np.testing.assert_allclose(found[number], np.array(expected) / weights.sum() ** 2, 1e-6)


@pytest.mark.parametrize("family", ["zip", "hurdle_poisson"])
def test_both_parts_are_averaged(family):
    fit = fitted("sparse ~ x + (1 | site) | (1 | site)", family)
    at = draw(fit, 5)
    eta, [sd] = at["coef"] @ [1, -2], at["group_sd"]
    zero = expectation(special.expit, at["zero_coef"][0], at["zero_group_sd"][0])
    mu, chance = np.exp(eta + sd**2 / 2), expectation(lambda e: np.exp(-np.exp(e)), eta, sd)
    expected = {"base_mean": mu, "zero_prob": zero}
    if family == "zip":
        prob_zero = zero + (1 - zero) * chance
        expected |= {"mean": (1 - zero) * mu, "prob_zero": prob_zero}
        expected["structural_zero"] = zero / prob_zero
    else:
        positive = expectation(lambda e: np.exp(e) / -np.expm1(-np.exp(e)), eta, sd)
        expected |= {"mean": (1 - zero) * positive, "prob_zero": zero}
    for kind, value in expected.items():
        found = fit.predict_draws(NEW.assign(sparse=0), kind, "average")
        assert found[0, 5, 0].item() == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("function", "grows"),
    [
        (special.expit, False),
        (special.ndtr, False),
        (lambda e: np.exp(-np.exp(e)), False),
        (np.exp, True),
    ],
)
def test_quadrature_holds_at_any_sd(function, grows):
    eta, sd = np.array([[-3.0, 0.7, 0.7, 2.0]] * 5), np.array([[0.01], [0.7], [1.0], [4.0], [15.0]])
    found = normal_average(lambda x: function(x["mu"]), {"mu": eta}, [{"mu": sd}], grows)
    expected = np.vectorize(expectation)(function, eta, sd)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=3e-7)


def test_two_parameters_of_one_part_are_integrated_together():
    eta = {"a": np.array([[0.3]]), "b": np.array([[-1.0]])}
    spreads = [{"a": np.array([[1.5]])}, {"b": np.array([[2.0]])}]
    found = normal_average(lambda x: special.ndtr(x["a"] + x["b"]), eta, spreads)
    assert found.item() == pytest.approx(special.ndtr(-0.7 / np.sqrt(1 + 1.5**2 + 2**2)), rel=1e-6)


def test_without_groups_the_data_need_none_and_may_have_any():
    fit = fitted("count ~ x + (1 | site)", "poisson")
    typical = fit.predict(NEW, groups="typical")
    pd.testing.assert_frame_equal(
        fit.predict(NEW.assign(site=["new", None, "3"]), "mean", "typical"), typical
    )
    with pytest.raises(bz.BayesziError, match=r"lack the column 'site'.*'typical' or 'average'"):
        fit.predict(NEW)


def test_a_smooth_stays_when_the_groups_go():
    fit = fitted("count ~ s(x) + (1 | site)", "poisson")
    effect = fit.idata["posterior"]["group_effect"].to_numpy()[..., 3:4]
    own = fit.predict_draws(NEW.assign(site=3), "link")
    np.testing.assert_allclose(fit.predict_draws(NEW, "link", "typical"), own - effect, atol=1e-12)
    with pytest.warns(bz.BayesziWarning, match="x = 9, but its smooth"):
        fit.means("x", {"x": [0, 9]})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_an_infinite_mean_is_refused():
    fit = fitted("I(count + 0.5) ~ x; sigma ~ (1 | site)", "lognormal")
    with pytest.raises(bz.BayesziError, match="infinite"):
        fit.predict(NEW, groups="average")
