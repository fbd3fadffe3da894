import csv
import io
import json

import numpy as np
import pytest

import bayeszi as bz
from tests.support import ROOT, table


@pytest.fixture
def data(tmp_path):
    table().assign(t=lambda d: d.t.mask(d.index == 7)).to_csv(
        path := tmp_path / "data.csv", index=False
    )
    return path


def test_compare_drops_the_zero_part_but_keeps_the_rows_alike(bayeszi, data):
    families = [
        word for name in ("poisson", "zinb", "hurdle_negbin") for word in ("--family", name)
    ]
    code, out, err = bayeszi(
        "compare",
        data,
        "count ~ x | t",
        *families,
        "--prior",
        "alpha ~ gamma(2, 0.1)",
        "--seed",
        1,
        "--json",
    )
    printed = json.loads(out)
    assert code == 0
    assert list(printed["ranking"])[-1] == "poisson"
    assert "within noise" in printed["verdict"]
    assert err.count("Dropped 1 of 300") == 1


def test_compare_gives_each_family_the_formulas_for_its_own_parameters(bayeszi, data):
    families = ["--family", "zip", "--family", "zinb", "--seed", 1]
    formula = "count ~ x | I(g == ';' | t > 1); shape ~ x"
    code, out, _ = bayeszi(
        "compare", data, formula, *families, "--prior", "alpha_coef ~ normal(0, 2)"
    )
    assert (code, "zinb predicts best" in out) == (0, True)
    code, _, err = bayeszi("compare", data, "count ~ x; alpah ~ x", *families)
    assert code != 0
    assert "Did you mean 'alpha'?" in err


def test_compare_finds_three_components(bayeszi):
    code, out, _ = bayeszi(
        "compare", ROOT / "models" / "three_poissons.toml", "--components", "1-3", "--seed", 1
    )
    assert code == 0
    assert "poisson_mixture(3) predicts best, ahead of poisson_mixture(2)" in out


def test_compare_gives_mixtures_their_own_options(bayeszi, tmp_path):
    bz.load_dataset("betablocker").to_csv(path := tmp_path / "trials.csv", index=False)
    model = [path, "Deaths | trials(Total) ~ Treatment", "--seed", 1]
    options = ["--shared", "coef[Treatment[T.Treated]]", "--membership-by", "Center"]
    families = ["--family", "binomial", "--family", "binomial_mixture", "--components", 3]
    code, out, _ = bayeszi(
        "compare", *model, *options, *families, "--criterion", "evidence", "--json"
    )
    assert (code, json.loads(out)["recommended"]) == (0, "binomial_mixture(3)")
    code, out, _ = bayeszi("fit", *model, *options, *families[2:])
    assert code == 0
    assert "22 groups by Center" in out
    assert "\ncoef[Treatment[T.Treated]] " in out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--family", "zip", "--family", "poisson", "--shared", "mu"], "shared is for mixtures"),
        (["--family", "zip"], "only one model"),
        (["--family", "zip", "--family", "poisson", "--components", "2"], "for mixtures"),
        (["--family", "poisson_mixture", "--components", "3-1"], "1-5"),
        (["--family", "zip", "--family", "poisson", "--prior", "alpha ~ gamma(1, 1)"], "'alpha'"),
    ],
)
def test_compare_refuses(bayeszi, data, options, message):
    code, _, err = bayeszi("compare", data, "count ~ 1", *options)
    assert code == 2
    assert message in err


def test_predict_writes_csv_in_which_text_cannot_be_a_formula(bayeszi, data, tmp_path):
    saved, new = tmp_path / "fit.nc", tmp_path / "new.csv"
    assert (
        bayeszi("fit", data, "count ~ x", "--family", "zip", "--output", saved, "--seed", 1)[0] == 0
    )
    rows = (
        table()
        .head(5)[["x"]]
        .assign(x=[-1.5, 2, None, 3, 1], **{"=note": ["=1+1", "+A1", "@SUM(A1)", "-cmd", "a;=B2"]})
    )
    rows.to_csv(new, index=False)
    code, out, _ = bayeszi("predict", saved, new)
    header, *body = csv.reader(io.StringIO(out))
    assert code == 0
    assert header == ["x", "'=note", "mean", "sd", "eti89_lb", "eti89_ub"]
    assert [row[1] for row in body] == ["'=1+1", "'+A1", "'@SUM(A1)", "'-cmd", "a;'=B2"]
    assert body[0][0] == "-1.5"
    np.testing.assert_allclose(
        [float(row[2] or "nan") for row in body], bz.load(saved).predict(rows)["mean"]
    )


def test_an_output_that_cannot_or_must_not_be_written_is_refused_first(bayeszi, data, tmp_path):
    before = data.read_bytes()
    for output in (data, tmp_path, tmp_path / "absent" / "fit.nc"):
        assert bayeszi("fit", data, "count ~ x", "--family", "zip", "--output", output)[:2] == (
            2,
            "",
        )
    assert data.read_bytes() == before
