"""What follows a fit with group slopes or smooths."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeszi as bz

# A plot thins many draws. To equal the predictions exactly it needs few, which are flagged.
UNTHINNED = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


@cache
def simulated():
    rng, rows = np.random.default_rng(0), 600
    data = pd.DataFrame({"site": np.arange(rows) % 30, "g": rng.choice(["a", "b"], rows)})
    data = data.assign(
        x=rng.normal(size=rows), t=rng.uniform(0, 6, rows), hour=rng.integers(24, size=rows)
    )
    intercepts = rng.normal(size=30)
    slopes = 1 - 0.8 * intercepts + rng.normal(0, 0.3, 30)
    curves = np.where(data["g"] == "a", np.sin(data["t"]), 0) + np.cos(data["hour"] * np.pi / 12)
    y = intercepts[data["site"]] + slopes[data["site"]] * data["x"] + curves
    formula = "y ~ g + s(t, by=g) + s(hour, bs='cc', knots=c(0, 24)) + (x | site)"
    return bz.model(formula, data.assign(y=rng.normal(y, 0.3)), "gaussian").fit(seed=1)


def rows(**columns):
    return pd.DataFrame({"site": 0, "g": "a", "x": 0.0, "t": 3.0, "hour": 6} | columns)


def test_printing_shows_sds_and_no_spline_coefficients():
    text = repr(simulated())
    assert all(x in text for x in ("smooth_sd[s(t):g[a]]", "group_cor[Intercept~x|site]"))
    assert "smooth_effect" not in text
    assert "60 group effects and 24 spline coefficients not shown" in text


def test_a_new_group_draws_its_whole_vector_of_effects():
    fit, x = simulated(), np.array([-1.0, 1.0, 3.0])
    found = fit.predict(rows(site="new", x=x), new_levels="sample")
    sd, cor = (fit.idata.posterior[name].to_numpy() for name in ("group_sd", "group_cor"))
    first, second = sd[..., :1], sd[..., 1:] * x
    variances = (first**2 + 2 * cor * first * second + second**2).mean(axis=(0, 1))
    fixed = found["sd"] ** 2 - variances  # the same for every x, and small beside the rest
    assert fixed[0] == pytest.approx(0, abs=0.2 * variances[0])
    assert found["sd"][2] ** 2 == pytest.approx(variances[2], rel=0.2)
    assert variances[1] < variances[0] / 3  # which independent effects would make equal
    assert found["sd"][1] < found["sd"][0] / 1.5


def test_a_smooth_goes_on_as_a_line_with_a_warning():
    edge = simulated().model.data["t"].max()
    with pytest.warns(bz.BayesziWarning, match=r"s\(t\):g\[a\] was fitted from"):
        means = simulated().predict(rows(t=edge + np.array([-1e-4, 0, 1, 2])))["mean"].to_numpy()
    np.testing.assert_allclose(np.diff(means)[1:], (means[1] - means[0]) / 1e-4, rtol=1e-5)


def test_a_cycle_repeats_without_a_warning():
    means = simulated().predict(rows(hour=[0, 24, -19, 5, 12]))["mean"]
    np.testing.assert_allclose(means[[0, 2]], means[[1, 3]])
    assert means[0] - means[4] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("variable", ["x", "t", "hour"])
@pytest.mark.filterwarnings("ignore:t reaches")
def test_an_effect_is_the_mean_slope_of_the_predictions(variable):
    fit, data = simulated(), simulated().model.data
    moved = [fit.predict(data.assign(**{variable: data[variable] + h})) for h in (-1e-4, 1e-4)]
    expected = (moved[1] - moved[0])["mean"].mean() / 2e-4
    found = fit.effects(10**6).loc[(variable, "slope", "mean"), "mean"]
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_the_plot_of_a_smooth_is_the_predictions_less_a_constant():
    figure = simulated().plot("smooth")
    assert [x.get_title() for x in figure.axes] == ["s(t):g[a]", "s(t):g[b]", "s(hour)"]
    t, curve = figure.axes[0].lines[0].get_data()
    assert np.ptp(simulated().predict(rows(t=t))["mean"] - curve) < 0.01
    assert np.std(curve - np.sin(t)) < 0.1
    plt.close(figure)


@pytest.mark.parametrize("terms", ["s(t, by=x)", "x * t + s(t, by=x)"])
@UNTHINNED
def test_the_plot_of_a_smooth_by_a_number_is_that_numbers_coefficient(terms):
    fit = bz.model(f"y ~ {terms}", simulated().model.data, "gaussian").fit(draws=200, seed=1)
    t, curve = (figure := fit.plot("smooth")).axes[0].lines[0].get_data()
    change = fit.predict(rows(t=t, x=1.0)) - fit.predict(rows(t=t))
    np.testing.assert_allclose(curve, change["mean"], atol=1e-9)
    plt.close(figure)


@UNTHINNED
def test_a_curve_has_its_line_when_another_term_stands_in_for_that():
    fit = bz.model("y ~ g * t + s(t, by=g)", simulated().model.data, "gaussian").fit(
        draws=200, seed=1
    )
    figure = fit.plot("smooth", term="s(t):g")
    for level, axis in zip("ab", figure.axes, strict=True):
        t, curve = axis.lines[0].get_data()
        assert np.ptp(fit.predict(rows(t=t, g=level))["mean"] - curve) < 1e-9
    plt.close(figure)


def test_a_level_is_extrapolated_beyond_its_own_range():
    data = simulated().model.data.query("g == 'a' or t < 3")
    fit = bz.model("y ~ g + s(t, by=g, k=5)", data, "gaussian").fit(seed=1)
    fit.predict(rows(g=["a"], t=5.0))
    with pytest.warns(bz.BayesziWarning, match=r"t reaches 5, but s\(t\):g\[b\]"):
        fit.predict(rows(g=["b"], t=5.0))


@pytest.mark.parametrize(("k", "is_enough"), [(6, False), (40, True)])
def test_the_checks_notice_too_few_knots(k, is_enough):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 500)
    model = bz.model(f"y ~ s(x, k={k})", {"x": x, "y": rng.normal(np.sin(4 * x), 0.5)}, "gaussian")
    checks = model.fit(seed=1).check()
    assert checks.table.loc["s(x)", "ok"] == is_enough
    assert ("raise k" in repr(checks)) != is_enough


def test_simulation_draws_the_effects_that_are_not_given():
    data = {"y": np.arange(4000.0), "x": np.tile([0, 1], 2000), "site": np.arange(4000) // 2}
    params = {"coef": [0, 0], "sigma": 1e-6, "group_sd": [1, 2], "group_cor": -0.6}
    y = bz.model("y ~ x + (x | site)", data, "gaussian").simulate(params, seed=1)["y"].to_numpy()
    covariance = np.cov(y[::2], y[1::2] - y[::2])
    np.testing.assert_allclose(covariance, [[1, -1.2], [-1.2, 4]], rtol=4.5 * np.sqrt(4 / 2000))


def test_the_caterpillar_plot_has_each_groups_mean_in_order():
    [axis] = (figure := simulated().plot("caterpillar", term="x|site")).axes
    labels = [f"group_effect[x|site[{each.get_text()}]]" for each in axis.get_yticklabels()]
    means = simulated().summary().loc[labels, "mean"]
    np.testing.assert_array_equal(axis.lines[0].get_xdata(), means)
    assert len(set(labels)) == 30
    assert means.is_monotonic_increasing
    plt.close(figure)
    with pytest.raises(bz.BayesziError, match="Did you mean 'site'"):
        simulated().plot("caterpillar", term="sites")


def test_a_saved_fit_predicts_as_it_did(tmp_path):
    fit, new = simulated(), rows(site=[1, 99], x=2.0, t=[1.0, 2.0], g="b")
    loaded = bz.load(fit.save(tmp_path / "fit.nc"))
    assert repr(loaded) + repr(loaded.model) == repr(fit) + repr(fit.model)
    pd.testing.assert_frame_equal(*(x.predict(new, new_levels="sample") for x in (fit, loaded)))


def test_prior_draws_of_effects_have_their_correlation():
    prior = simulated().extend_idata("prior").prior
    sd, cor = prior["group_sd"].to_numpy(), prior["group_cor"].to_numpy()
    first, second = np.split(prior["group_effect"].to_numpy() / sd.repeat(30, axis=-1), 2, axis=-1)
    assert (
        stats.kstest(((second - cor * first) / np.sqrt(1 - cor**2)).ravel(), "norm").pvalue > 1e-4
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_the_dashboard_shows_groups_and_curves(tmp_path):
    page = simulated().report(tmp_path / "fit.html").read_text(encoding="utf-8")
    assert all(x in page for x in ("effect, in order", "Group effects", "Each smooth as a curve"))
    assert "smooth_effect[s(hour)[1]]" not in page
