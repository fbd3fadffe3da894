import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, special

import bayeszi as bz

pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")

U = np.random.default_rng(0).random(120)
WITH_ZEROS = np.where(U < 0.2, 0, np.round(10 ** (2 + 5 * U)))
SLOPES = {
    "log1p with zeros": ("log1p(x)", WITH_ZEROS, lambda x: 1 / (1 + x)),
    "log with a tiny shift": ("log(x + 1e-9)", WITH_ZEROS, lambda x: 1 / (x + 1e-9)),
    "log over 60 magnitudes": ("log(x)", 10 ** (60 * U - 30), lambda x: 1 / x),
    "log near an upper bound": ("log(100 - x)", 100 - 10 ** (2 - 9 * U), lambda x: 1 / (x - 100)),
    "sqrt": ("sqrt(x)", 10 ** (30 * U - 24), lambda x: 0.5 / np.sqrt(x)),
    "inverse": ("I(1 / x)", np.sign(U - 0.5) * 10 ** (16 * U[::-1] - 8), lambda x: -1 / x**2),
    "a cap far below the range": ("pmin(x, 10)", 10 ** (9 * U), lambda x: 1.0 * (x < 10)),
    "an odd bend at zero": ("I(x / (1 + abs(x)))", WITH_ZEROS, lambda x: (1 + x) ** -2),
    "tiny units": ("I(x^2)", 1e-30 * U, lambda x: 2 * x),
    "huge units": ("I(x^2)", 1e30 * U, lambda x: 2 * x),
    "timestamps": ("x", 1.7e9 + np.round(60 * U), np.ones_like),
    "nanoseconds": ("scale(x)", 1.7e18 + 1e9 * U, lambda x: np.ones(x.size) / x.std(ddof=1)),
    "log of years": ("log(x)", np.round(2000 + 20 * U), lambda x: 1 / x),
}


def fit_to(formula, x, family="poisson"):
    rng = np.random.default_rng(1)
    y = rng.poisson(np.exp(0.5 + 1.5 * U)) * (rng.random(U.size) < 0.8)
    return bz.model(formula, {"x": x, "y": y}, family).fit("laplace", draws=50, seed=1)


def draws_of(fit, name):
    return np.concatenate(fit.idata.posterior[name].values)


def design_of(fit):
    sample = fit._specification.sample
    return sample.observations.predictors["mu"].matrix[sample.distinct_row]


def slope_of(fit, outcome="mean"):
    return fit.effects().loc[("x", "slope", outcome), "mean"]


@pytest.mark.parametrize("name", SLOPES)
def test_a_slope_is_the_derivative_near_bends_and_at_any_scale(name):
    term, x, derivative = SLOPES[name]
    fit = fit_to(f"y ~ {term}", x)
    coef = draws_of(fit, "coef")
    expected = np.mean(np.exp(coef @ design_of(fit).T) * coef[:, 1:] * derivative(x))
    assert slope_of(fit) == pytest.approx(expected, rel=1e-3, abs=0)


def test_a_slope_through_a_spline_with_crowded_knots():
    x = 10 ** (7 * U)
    fit = fit_to("y ~ bs(x, knots=c(10, 100, 10000))", x)
    coef, knots = draws_of(fit, "coef"), np.r_[[x.min()] * 4, 10, 100, 10_000, [x.max()] * 4]
    spline = interpolate.BSpline(knots, np.c_[np.zeros(len(coef)), coef[:, 1:]].T, 3)
    expected = np.mean(np.exp(coef[:, 0] + spline(x)) * spline(x, 1))
    assert slope_of(fit) == pytest.approx(expected, rel=1e-3)


def test_a_steep_count_part_does_not_drown_the_zero_part():
    x = 10 ** (-20 * U)
    fit = fit_to("y ~ log(x) | x", x, "hurdle_poisson")
    a, b = draws_of(fit, "zero_coef").T[..., None]
    zero = special.expit(a + b * x)
    assert slope_of(fit, "prob_zero") == pytest.approx(np.mean(zero * (1 - zero) * b), rel=1e-3)


def test_a_slope_goes_through_an_offset_that_shares_the_variable():
    x = 10 ** (2 * U)
    fit = fit_to("y ~ x + offset(log(x))", x)
    a, b = draws_of(fit, "coef").T[..., None]
    assert slope_of(fit) == pytest.approx(np.mean(np.exp(a + b * x) * (1 + b * x)), rel=1e-3)


@pytest.fixture(scope="module")
def trial():
    rng, site = np.random.default_rng(1), np.arange(120) % 12
    y = rng.poisson(np.exp(1 + 0.1 * site + rng.normal(0, 0.5, 12)[site]))
    return pd.DataFrame({"y": y, "site": site, "arm": np.where(site < 6, "a", "b")})


def mean_by_draw(fit):
    """E[y] of each row as it was fitted."""
    specification = fit._specification
    outcome = specification.outcome(
        fit._posterior.values, specification.sample.observations.predictors
    )
    return outcome.mean()[:, specification.sample.distinct_row]


@pytest.mark.parametrize("group", ["arm:site", "arm:I(site %% 6)", "arm/site"])
def test_rows_keep_their_groups_while_a_factor_changes(trial, group):
    fit = bz.model(f"y ~ arm + (1 | {group})", trial, "poisson").fit(draws=50, seed=1)
    ratio = np.exp(draws_of(fit, "coef")[:, 1:])
    baseline = mean_by_draw(fit) / np.where(trial.arm == "b", ratio, 1)
    assert fit.effects().loc[("arm", "b vs a", "mean"), "mean"] == pytest.approx(
        np.mean(baseline * (ratio - 1))
    )
    plotted = fit.plot("effect").axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(plotted, [baseline.mean(), np.mean(baseline * ratio)])


def test_rows_keep_their_groups_while_a_number_changes(trial):
    data = trial.assign(x=trial.site + 2000)
    fit = bz.model("y ~ x + (1 | x) | (1 | x)", data, "zip").fit(draws=50, seed=1)
    expected = np.mean(mean_by_draw(fit) * draws_of(fit, "coef")[:, 1:])
    assert slope_of(fit) == pytest.approx(expected, rel=1e-4)
