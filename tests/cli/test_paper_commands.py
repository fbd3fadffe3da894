"""means, contrasts and table, and --prob everywhere."""

import json

import pytest

import bayeszi as bz
from tests.support import ROOT, table


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    data = table().replace({"g": {"a": "a, first"}}).assign(big=lambda d: d["t"] > 1)
    fit = bz.model("count ~ x + g + big | x", data, "zinb").fit(seed=1)
    return fit, fit.save(tmp_path_factory.mktemp("saved") / "fit.nc")


def test_means(bayeszi, saved):
    fit, path = saved
    at = ["--at", "x=1, 2.5", "--at", "g=a, first", "--at", "big=TRUE"]
    code, out, _ = bayeszi("means", path, "x", *at, "--kind", "base_mean", "--prob", 0.95, "--json")
    expected = fit.means(
        "x", {"x": [1, 2.5], "g": "a, first", "big": True}, kind="base_mean", prob=0.95
    )
    printed = json.loads(out)
    assert (code, printed["heading"]) == (0, expected.attrs["heading"])
    assert printed["means"][1] == {"at": {"x": 2.5}, **expected.loc[2.5]}
    code, out, _ = bayeszi("means", path, "--by", "g", "--by", "big", "--over", "balanced")
    assert (code, "Balanced" in out, "eti89_lb" in out) == (0, True, True)


def test_contrasts(bayeszi, saved):
    fit, path = saved
    code, out, _ = bayeszi("contrasts", path, "g", "--by", "big", "--scale", "ratio", "--json")
    expected = fit.contrasts("g", "big", "ratio").loc[True, "c vs b"]
    assert code == 0
    assert json.loads(out)["contrasts"][-1] == {
        "at": {"big": True, "contrast": "c vs b"},
        **expected,
    }


def test_table(bayeszi, saved, tmp_path):
    fit, path = saved
    assert bayeszi("table", path, "--format", "latex")[:2] == (0, fit.table(format="latex"))
    code, out, _ = bayeszi("table", path, "--output", tmp_path / "t.html", "--json", "--prob", 0.9)
    assert (code, (tmp_path / "t.html").read_text()) == (0, fit.table(format="html", prob=0.9))
    alpha = json.loads(out)["table"]["alpha"]
    assert (alpha["eti90_lb"], alpha["ratio"]) == (fit.summary(0.9).loc["alpha", "eti90_lb"], None)


def test_other_commands_take_a_probability(bayeszi, saved, tmp_path):
    table().to_csv(data := tmp_path / "data.csv")
    fit = "fit", data, "count ~ x", "--family", "negbin", "--seed", 1
    for command in (
        fit,
        (*fit, "--json"),
        (*fit, "--by", "g"),
        (*fit, "--by", "g", "--json"),
        ("predict", saved[1]),
    ):
        code, out, _ = bayeszi(*command, "--prob", 0.95)
        assert (code, "eti95_ub" in out, "eti89" in out) == (0, True, False)


@pytest.mark.slow
def test_compare_by_kfold(bayeszi, tmp_path):
    families = "--family", "poisson", "--family", "zip", "--criterion", "kfold"
    model, page = ROOT / "models" / "plots_zip.toml", tmp_path / "page.html"
    code, out, _ = bayeszi("compare", model, *families, "--seed", 1, "--report", page)
    assert (code, "zip predicts best" in out, "by K-fold" in page.read_text()) == (0, True, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["means", "G"], "Did you mean 'g'"),
        (["means", "g", "--at", "x"], "Cannot read --at"),
        (["means", "g", "--at", "x=high"], "holds numbers"),
        (["contrasts", "g", "--at", "g=b,C"], "Did you mean 'c'"),
        (["contrasts", "g", "--prob", "95"], "Write 0.95"),
        (["table", "--json", "--digits", "3"], "unrounded"),
    ],
)
def test_bad_input(bayeszi, saved, arguments, message):
    code, out, err = bayeszi(arguments[0], saved[1], *arguments[1:])
    assert (code, out) == (2, "")
    assert message in err
