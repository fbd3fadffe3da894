"""Every kind of dashboard, as text and in a real browser."""

import os
import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import bayeszi as bz
from bayeszi.cli.app import run
from tests.support import ROOT, example, slow_but, table

pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
TRAP = "<script>console.error('$x^$')</script>"
PLOTS = str(ROOT / "models" / "plots_zip.toml")


def hostile(path):
    data = table().rename(columns={"x": TRAP}).replace({"g": {"c": f"z{TRAP}"}})
    example("poisson", f"`{TRAP}` + g", data=data).fit(seed=1).report(path)


def wide(path):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(1200, 200))).add_prefix("x").assign(y=rng.poisson(5, 1200))
    bz.model("y ~ .", data, "poisson").fit("laplace", draws=100, seed=1).report(path)


def saved(path):
    assert run(["fit", PLOTS, "--seed", "1", "--output", str(path.with_suffix(".nc"))]) == 0
    assert run(["report", str(path.with_suffix(".nc"))]) == 0


def command(*arguments):
    return lambda path: run([*arguments, "--seed", "1", "--report", str(path)])


DASHBOARDS = {
    "hostile": (
        hostile,
        [
            "Not in every respect",
            "try zip or negbin",
            "&lt;script&gt;",
            "rate ratio",
            "b vs a",
            "Hardly.",
        ],
    ),
    "wide": (wide, ["Not yet", "The worst-behaved come first", "181 more rows"]),
    "saved": (saved, ["Yes. No diagnostic", "Yes, as far as checked", "Grid check"]),
    "mixture": (command("fit", str(ROOT / "models" / "faithful.toml")), ["Mixture components"]),
    "samplers": (
        command("samplers", PLOTS, "--method", "gibbs", "--method", "metropolis"),
        ["was fastest"],
    ),
    "ranking": (
        command("compare", PLOTS, "--family", "poisson", "--family", "zip"),
        ["zip predicts best"],
    ),
}


@pytest.fixture(scope="module")
def dashboard(tmp_path_factory):
    """Give the path of the dashboard with a name. Each is written once."""

    @cache
    def written(name):
        DASHBOARDS[name][0](path := tmp_path_factory.mktemp("dashboard") / "page.html")
        return path

    return written


@pytest.mark.parametrize("name", slow_but(set(DASHBOARDS) - {"wide"}, DASHBOARDS))
def test_is_one_small_file_that_opens_with_its_verdict(name, dashboard):
    path, phrases = dashboard(name), DASHBOARDS[name][1]
    html = path.read_text(encoding="utf-8")
    assert path.stat().st_size < 5e6
    assert "<script" not in html
    assert html.index("<section") == html.index('<section id="verdict"')
    assert [phrase for phrase in phrases if phrase not in html] == []


@pytest.fixture(scope="module")
def browser():
    chromium = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if chromium is None:
        assert not os.environ.get("BAYESZI_REQUIRE_BROWSER")
        pytest.skip("no Chromium on PATH, so dashboards were not opened in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.mark.parametrize("name", slow_but(["hostile"], DASHBOARDS))
def test_works_offline_on_a_phone(name, dashboard, browser):
    address, errors, requests = dashboard(name).as_uri(), [], []
    with browser.new_page(viewport={"width": 390, "height": 800}) as page:
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        images = page.evaluate(
            "[...document.images].map(i => i.complete && i.naturalWidth > 0 && i.alt.length > 9)"
        )
        assert images
        assert all(images)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        for link in reversed(page.locator("nav a").all()):
            link.click()
            heading, bar = (
                page.locator(x).bounding_box() for x in (f"{link.get_attribute('href')} h2", "nav")
            )
            assert bar["y"] + bar["height"] <= heading["y"] < 800
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def test_a_page_has_the_fits_loo_and_leaves_it_its_warning(tmp_path):
    data = {"y": [2, 3, 4, 1, 3, 2, 4, 3, 90]}
    fit = bz.model("y ~ 1", data, "poisson").fit(draws=200, seed=1)
    page = fit.report(tmp_path / "page.html").read_text(encoding="utf-8")
    with pytest.warns(bz.BayesziWarning, match="LOO is unreliable"):
        assert f"(ELPD) {fit.loo().elpd:,.1f}," in page
    assert "refit=True" in page
    assert fit.report(tmp_path / "page.html").read_text(encoding="utf-8") == page


@pytest.mark.usefixtures("without_pictures")
def test_the_verdict_names_the_estimates_that_lean_on_priors(tmp_path):
    fit = example("zinb", "x + g", priors={"coef[x]": "normal(-1, 0.1)"}).fit(seed=1)
    text = fit.report(tmp_path / "page.html", prob=0.95).read_text(encoding="utf-8")
    verdict = text[text.index("Do the priors matter?") : text.index("What next?")]
    assert "coef[x]" in verdict.partition("the data move")[2]
    assert ("97.5%" in text, "94.5%" in text, "{interval}" in text) == (True, False, False)
