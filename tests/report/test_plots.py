from functools import cache

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.text import Text

import bayeszi as bz
from bayeszi.report.kinds import KINDS
from tests.support import ROOT, example, table

pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
TRAP = r"$\frac{a$ /b"


@cache
def fit(name):
    if name in ("plots_zip", "faithful", "three_poissons"):
        return bz.load_model(ROOT / "models" / f"{name}.toml").fit(draws=200, seed=1)
    if name == "nuts":
        return example("poisson", "(1 | g)").fit(draws=200, seed=1)
    data = table().rename(columns={"x": TRAP}).replace({"g": {"c": f"z{TRAP}"}})
    if name == "penalised":
        return example("poisson", f"s(`{TRAP}`) + (1 | g)", data=data).fit(draws=200, seed=1)
    return example(name, f"`{TRAP}` + g", "1", data).fit(draws=200, seed=1)


CASES = {
    "zip": [
        "trace",
        "rank",
        "forest",
        "pair",
        "prior_posterior",
        "rootogram",
        "frequencies",
        "effect",
    ],
    "hurdle_gamma": ["frequencies", "residuals"],
    "probit": ["calibration"],
    "nuts": ["energy"],
    "penalised": ["caterpillar", "smooth"],
    "faithful": ["components", "frequencies"],
    "three_poissons": ["components", "rootogram"],
    "plots_zip": ["surface", "surface3d"],
}


def drawn_text(figure):
    """Render the figure, which fails if a label is read as mathematics."""
    figure.set_dpi(40)
    figure.canvas.draw()
    assert any(axis.has_data() for axis in figure.axes)
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_every_kind_has_a_case():
    assert {kind for kinds in CASES.values() for kind in kinds} == set(KINDS)


@pytest.mark.parametrize(
    ("name", "kind"), [(name, kind) for name, kinds in CASES.items() for kind in kinds]
)
def test_draws_with_awkward_names_as_text(name, kind):
    text = drawn_text(fit(name).plot(kind))
    if kind in ("trace", "rank", "forest", "prior_posterior", "effect", "caterpillar", "smooth"):
        assert r"\$\frac{a\$" in text


def test_an_effect_plot_draws_the_means_for_each_level_of_a_second_variable():
    fitted = example("zinb", "x * g + t").fit(seed=1)
    options = {"at": {"t": 2}, "prob": 0.5}
    figure = fitted.plot("effect", variable="x", by="g", outcome="base_mean", **options)
    [axis], title = figure.axes, figure.get_suptitle()
    assert [line.get_label() for line in axis.lines] == ["g = a", "g = b", "g = c"]
    x, curve = axis.lines[2].get_data()
    expected = fitted.means("x", {"x": x, "g": "c", "t": 2}, kind="base_mean")
    assert np.all(abs(curve - expected["mean"]) < 4.5 * expected["sd"] / np.sqrt(200))
    assert all(words in title for words in ("count part alone", "t = 2", "50%"))
    with pytest.raises(bz.BayesziError, match="data show the whole response"):
        fitted.plot("effect", outcome="base_mean", show_data=True)
    lines = fitted.plot("effect", variable="g", by="t", show_data=True).axes[0].lines
    assert sum(np.isfinite(line.get_ydata()).sum() for line in lines[3:]) == 300


def test_an_effect_plot_follows_a_narrow_peak():
    rng = np.random.default_rng(0)
    day = rng.uniform(0, 365, 800)
    data = {"day": day, "y": rng.poisson(np.exp(0.5 + 2.5 * np.exp(-(((day - 182) / 20) ** 2))))}
    fitted = bz.model("y ~ bs(day, df=15)", data, "poisson").fit(seed=1)
    peak = fitted.means("day", {"day": range(170, 195)})["mean"].max()
    assert fitted.plot("effect").axes[0].lines[0].get_ydata().max() == pytest.approx(peak, rel=0.05)


@pytest.mark.parametrize("kind", ["forest", "effect"])
def test_intervals_widen_with_their_probability(kind):
    fitted = example("negbin", "x").fit(seed=1)
    narrow, wide = (fitted.plot(kind, prob=prob).axes[-1].dataLim.size for prob in (0.6, 0.99))
    assert np.prod(wide) > np.prod(narrow)
    with pytest.raises(bz.BayesziError, match="Unknown option"):
        fitted.plot("trace", prob=0.95)


def test_the_effect_curve_is_the_average_prediction():
    fitted = example("zip", "x + g").fit(draws=50, seed=1)
    x, curve = fitted.plot("effect", variable="x").axes[0].lines[0].get_data()
    assert curve[3] == pytest.approx(fitted.predict(table().assign(x=x[3]))["mean"].mean())


def test_a_standardised_forest_scales_numbers_and_leaves_levels_as_in_the_table():
    fitted = example("poisson", "I(10 * x) + g").fit(draws=200, seed=1)
    points = fitted.plot("forest", standardised=True).axes[-1].collections
    drawn = [each.get_offsets()[0, 0] for each in points if isinstance(each, PathCollection)]
    slopes = fitted.idata.posterior["coef"][..., 1:] * [10 * table()["x"].std(ddof=0), 1, 1]
    np.testing.assert_allclose(drawn, slopes.mean(["chain", "draw"]))


def test_a_surface_shows_paths_and_chains_from_their_starts():
    model, start = fit("plots_zip").model, {"mu": 1.0, "zero_prob": 0.1}
    em, chain = (
        model.mle("em", init=start),
        model.fit("gibbs", init=start, keep_warmup=True, draws=50, seed=1),
    )
    figure = em.plot("surface", paths={"a chain": chain})
    starts = [line.get_xydata()[0] for line in figure.axes[0].lines if line.get_markersize() == 8]
    np.testing.assert_allclose(starts, [[1, 0.1]] * 5)
    assert "a chain" in drawn_text(figure)
    assert "iteration" in drawn_text(em.plot())
    assert "Laplace" in drawn_text(model.grid().plot(chain))


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("trce", {}, "Did you mean 'trace'"),
        ("trace", {"var_names": "cof"}, "Did you mean 'coef'"),
        ("trace", {"colour": "red"}, "var_names"),
        ("energy", {}, "Only NUTS"),
        ("surface", {}, "two free parameters"),
        ("rootogram", {}, "for counts"),
        ("components", {}, "no components"),
        ("effect", {"variable": "h"}, "Unknown predictor"),
    ],
)
def test_a_plot_that_does_not_apply_says_why(kind, options, message):
    with pytest.raises(bz.BayesziError, match=message):
        fit("probit").plot(kind, **options)
