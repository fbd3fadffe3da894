"""Plots show any name as it is written, and say for which groups an interval holds."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from tests.support import table


@cache
def fitted(name="arm"):
    data = table().assign(**{name: ["$0-$9", "_rest"] * 150})
    return bz.model(f"count ~ x + `{name}` | x", data, "zip").fit(seed=1)


def shown_in_legend(figure):
    """Mathematics is drawn in another font, and loses its dollar signs."""
    figure.canvas.draw()
    [legend] = figure.legends
    texts = [x.get_text() for x in legend.get_texts()]
    assert not any(re.search(r"(?<!\\)\$", x) for x in texts)
    return [x.replace(r"\$", "$") for x in texts]


@pytest.mark.parametrize("name", ["_arm", "cost_$", "$_a^$"])
def test_a_legend_shows_any_name(name):
    figure = fitted(name).plot("effect", variable="x", by=name)
    assert shown_in_legend(figure) == [f"{name} = $0-$9", f"{name} = _rest"]


def test_a_surface_shows_any_name_of_a_path():
    model = bz.model("plants ~ 1", bz.load_dataset("plots"), "zip")
    figure = model.fit(seed=1).plot("surface", paths={"_em": model.mle("em"), "$$": model.mle()})
    assert shown_in_legend(figure) == ["auto", "_em", "$$"]


def test_the_effect_plot_takes_the_kind_of_prediction_under_either_name():
    fit = fitted()
    by_kind, by_outcome, usual = (
        fit.plot("effect", variable="x", **option).axes[0].lines[0].get_ydata()
        for option in ({"kind": "zero_prob"}, {"outcome": "zero_prob"}, {})
    )
    np.testing.assert_array_equal(by_kind, by_outcome)
    assert by_kind.max() < 1 < usual.max()
    assert fit.plot(kind="effect", variable="x").axes[0].get_xlabel() == "x"
    with pytest.raises(bz.BayesziError, match="only one"):
        fit.plot("effect", kind="mean", outcome="mean")
    with pytest.raises(bz.BayesziError, match="option of the trace plot: 'kind'"):
        fit.plot("trace", kind="mean")


@pytest.mark.usefixtures("without_pictures")
def test_the_dashboard_gives_the_effect_for_the_population_first(tmp_path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"day": np.tile(np.arange(10), 16), "person": np.arange(16).repeat(10)})
    data["y"] = rng.normal(10, 6, 16).repeat(10) * data["day"] + rng.normal(0, 15, 160)
    fit = bz.model("y ~ day + (day | person)", data, "gaussian").fit(seed=1)
    page = re.sub(r"<[^>]*>", " ", fit.report(tmp_path / "fit.html").read_text())
    pattern = r"For the (population|fitted groups).*?Report.*?slope\W+mean\s+\S+\s+(\S+)"
    sds = {whose: float(sd) for whose, sd in re.findall(pattern, page, re.DOTALL)}
    assert list(sds) == ["population", "fitted groups"]
    # The dashboard's 400 draws give an sd to about 1 / sqrt(800).
    assert sds["population"] == pytest.approx(fit.summary().loc["coef[day]", "sd"], rel=0.2)
    assert sds["fitted groups"] < sds["population"] / 2
