import json
import subprocess
import sys

import numpy as np
import pytest

import bayeszi as bz
from tests.support import ROOT, slow, table

PLOTS = ROOT / "models" / "plots_zip.toml"


@pytest.mark.parametrize(
    "path",
    [slow(x) if "tweedie" in x.stem else x for x in sorted((ROOT / "models").glob("*.toml"))],
    ids=lambda path: path.stem,
)
def test_every_model_file_fits_from_any_folder(bayeszi, path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, _ = bayeszi("fit", path, "--seed", 1)
    assert code == 0
    assert "Diagnostics: ok" in out


def test_trials_and_their_link_come_from_the_command_line(bayeszi, tmp_path):
    data, formula = bz.load_dataset("cbpp"), "cbind(incidence, size - incidence) ~ period"
    data.to_csv(path := tmp_path / "data.csv", index=False)
    options = ["--family", "zi_binomial", "--link", "cloglog", "--seed", 3]
    code, out, _ = bayeszi("fit", path, formula, *options, "--json", "--output", tmp_path / "a.nc")
    expected = bz.model(formula, data, "zi_binomial", link="cloglog").fit(seed=3)
    assert (code, json.loads(out)["summary"]) == (0, expected.summary().to_dict("index"))
    np.testing.assert_allclose(bz.load(tmp_path / "a.nc").predict(), expected.predict())
    data[["period"]].to_csv(path, index=False)
    assert "need their trials" in bayeszi("predict", tmp_path / "a.nc", path)[2]


def test_json_holds_the_same_numbers_as_python(bayeszi, tmp_path):
    table().to_csv(path := tmp_path / "data.csv", index=False)
    options = [
        "--family",
        "zip",
        "--prior",
        "coef[x] ~ normal(0, 1)",
        "--weights",
        "w",
        "--seed",
        3,
    ]
    code, out, _ = bayeszi(
        "fit", path, "count ~ x | g", *options, "--zero-link", "probit", "--json"
    )
    model = bz.model(
        "count ~ x | g",
        table(),
        "zip",
        priors={"coef[x]": "normal(0, 1)"},
        weights="w",
        zero_link="probit",
    )
    assert code == 0
    assert json.loads(out) == {
        "summary": model.fit(seed=3).summary().to_dict("index"),
        "diagnostics": {"ok": True, "problems": []},
    }


def test_an_untrustworthy_fit_prints_results_and_exits_3(bayeszi):
    code, out, err = bayeszi("fit", PLOTS, "--draws", 10, "--chains", 1, "--seed", 1, "--json")
    assert code == 3
    assert json.loads(out)["summary"]["mu"]["r_hat"] is None
    assert "warning: " in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv", "y ~ 1", "--family", "zip"], "Cannot open absent.csv"),
        (["absent.toml"], "Cannot open"),
        (["data.csv", "y ~ 1"], "needs a formula and a family"),
        ([PLOTS, "--family", "zap"], "Did you mean 'zip'"),
        ([PLOTS, "--prior", "normal(0, 1)"], "coef ~ normal"),
        ([PLOTS, "--seed", "x"], "--seed"),
    ],
)
def test_bad_input_exits_2_with_one_message(bayeszi, arguments, message):
    code, out, err = bayeszi("fit", *arguments)
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('dataset = "plots"\nformula = "plants ~ 1"\nfamly = "zip"', "Did you mean 'family'"),
        ('dataset = "plots"\nformula = "plants ~ 1"', "has no family"),
        ('formula = "plants ~ 1"\nfamily = "zip"', "either data"),
        ("formula = 3", "must be quoted text"),
        ("formula = y ~ x", "not valid TOML"),
    ],
)
def test_a_bad_model_file_gets_its_cause(tmp_path, text, message):
    (path := tmp_path / "model.toml").write_text(text)
    with pytest.raises(bz.BayesziError, match=message):
        bz.load_model(path)


def test_the_process_exits_with_the_commands_code():
    done = subprocess.run(
        [sys.executable, "-m", "bayeszi", "fit", "--nonsense"], cwd=ROOT, capture_output=True
    )
    assert done.returncode == 2
    assert b"Traceback" not in done.stderr
