"""A ratio is given under its right name, or not at all."""

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.results.ratios import ratio_names
from tests.support import table

RATE, FACTOR = "rate ratio", "factor on the rate ratio"


def columns():
    data = table().assign(h=["p", "q"] * 150, flag=lambda d: d["w"] > 1, site=np.arange(300) % 15)
    return data.assign(
        dose=data["x"] * data["flag"], one=1 * data["flag"], other=1 - data["flag"], y=data["t"] + 1
    )


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("t + x + s(x)", {"t": RATE}),
        ("t + x + s(x, bs='cc')", {"t": RATE}),
        ("t + x + s(exp(x))", {"t": RATE}),
        ("t + x + I(x^2)", {"t": RATE}),
        ("x + t + log(t)", {"x": RATE}),
        ("t + x + pmax(x - 2, 0)", {"t": RATE}),
        ("t + x + w + I(x * w)", {"t": RATE}),
        ("t + h + I(x * (h == 'q'))", {"t": RATE}),
        ("x + I(x > 2)", {"I(x > 2)": RATE}),
        ("t + h + s(x, by=h)", {"t": RATE}),
        ("t + h * poly(x, 2)", {"t": RATE}),
        ("h * (x + I(x^2))", {"h[T.q]": RATE}),
        ("h / x", {"h[T.q]": RATE, "h[p]:x": RATE, "h[q]:x": RATE}),
        ("h * x", {"h[T.q]": RATE, "x": RATE, "h[T.q]:x": FACTOR}),
        ("flag / x", {"flag": RATE, "flag[False]:x": RATE, "flag:x": RATE}),
        ("flag * x", {"flag": RATE, "x": RATE, "flag:x": FACTOR}),
        ("flag + flag:dose", {"flag": RATE, "flag:dose": RATE}),
        ("h / flag", {"h[T.q]": RATE, "h[p]:flag": RATE, "h[q]:flag": RATE}),
        ("h:x:t", {"h[p]:x:t": FACTOR, "h[q]:x:t": FACTOR}),
        ("x:t:w", {"x:t:w": f"factor on the {FACTOR}"}),
        ("0 + one + other + x", {"x": RATE}),
        ("log(t) + offset(log(t))", {"log(t)": RATE}),
    ],
)
def test_what_each_coefficient_is_a_ratio_of(right, expected):
    model = bz.model(f"count ~ {right}", columns(), "poisson")
    assert ratio_names(model._specification) == {f"coef[{k}]": x for k, x in expected.items()}


def test_a_slope_within_a_level_is_the_contrast_there():
    fit = bz.model("count ~ h / x", columns(), "poisson").fit(seed=1)
    contrast = fit.contrasts("x", "h", "ratio", at={"x": [0, 1]})
    found = fit.ratios().loc[["coef[h[p]:x]", "coef[h[q]:x]"], "mean"]
    np.testing.assert_allclose(found, contrast["mean"])


def test_what_is_left_out_or_in_other_units_is_said_in_every_table():
    fit = bz.model("count ~ log(t) + x + I(x^2)", columns(), "poisson").fit(seed=1)
    for text in (repr(fit.ratios()), fit.table(format="html")):
        assert "no ratio for coef[x], coef[I(x^2)]" in text
        assert "not of its column: log(t)" in text
    with pytest.raises(bz.BayesziError, match=r"follows a curve.*contrasts"):
        bz.model("count ~ x + I(x^2)", columns(), "poisson").fit(seed=1).ratios()


def tripled(response, family="gaussian"):
    y = np.tile([200.0, 600.0], 40) * np.repeat([0.8, 1.25], 40)
    data = pd.DataFrame({"g": ["a", "b"] * 40, "y": y, "days": 2.0})
    return bz.model(f"{response} ~ g", data, family).fit(seed=1)


@pytest.mark.parametrize("response", ["log(y)", "log10(y)", "np.log2(y)"])
def test_a_logged_response_has_ratios_of_geometric_means(response):
    fit = tripled(response)
    found = fit.ratios().loc["coef[g[T.b]]"]
    assert found["ratio"] == "ratio of geometric means"
    assert found["eti89_lb"] < 3 < found["eti89_ub"] < 3.4
    with pytest.warns(bz.BayesziWarning, match=r"no ratio of y.*ratios\(\)"):
        fit.contrasts("g", scale="ratio")


@pytest.mark.parametrize("response", ["sqrt(y)", "log(y + 1)", "I(1 / y)", "I(100 * log(y))"])
def test_other_transforms_are_not_sent_to_a_ratio_of_their_own_scale(response):
    fit = tripled(response)
    with pytest.raises(bz.BayesziError, match="no ratio of y. For that, model y itself"):
        fit.ratios()
    with pytest.warns(bz.BayesziWarning, match="no ratio of y. For that, model y itself"):
        fit.contrasts("g", scale="ratio")


@pytest.mark.parametrize("response", ["I(y / 1000)", "I(y / days^2)"])
def test_a_new_quantity_keeps_its_ratios_without_a_warning(response):
    found = tripled(response).contrasts("g", scale="ratio").iloc[0]
    assert found["eti89_lb"] < 3 < found["eti89_ub"]


def test_a_log_link_on_a_transformed_response_names_that_response():
    assert tripled("sqrt(y)", "gamma").ratios()["ratio"].item() == "ratio of means of sqrt(y)"
