"""New rows are read by the rules of the fitted file, also once the fit has been saved."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import bayeszi as bz
from bayeszi.cli.app import run
from tests.support import ROOT

AGES = pd.DataFrame({"age": [20.0, 30, 40] * 10 + [99.0], "y": [2.0, 4, 8] * 10 + [3.0]})
pytestmark = [
    pytest.mark.filterwarnings("ignore:Dropped 1 of"),
    pytest.mark.usefixtures("readstat_in_this_process"),
]


def reloaded(formula, data, tmp_path):
    fit = bz.model(formula, data, "poisson").fit("laplace", seed=1, cores=1)
    return bz.load(fit.save(tmp_path / "fit.nc"))


def means(fit, data):
    return fit.predict(data)["mean"].to_numpy()


def text_file(path, text, encoding="utf-8"):
    path.write_text(text, encoding)
    return path


@pytest.mark.parametrize("how", ["code", "label", "declared", "text"])
def test_a_missing_code_of_the_fit_is_missing_in_any_new_file(how, tmp_path):
    path, labels = tmp_path / "old", {"age": {99: "refused"}}
    if how == "text":
        AGES.astype(int).to_csv(path, index=False)
    else:
        declared = {"age": [{"lo": 90, "hi": 99}]} if how == "declared" else None
        pyreadstat.write_sav(AGES, path, variable_value_labels=labels, missing_ranges=declared)
    missing = {"label": "refused", "declared": None}.get(how, "99")
    fit = reloaded("y ~ age", bz.read_table(path, na_values=missing), tmp_path)
    new = pd.DataFrame({"age": [30, 99.0, np.nan]})
    new.to_parquet(tmp_path / "new.parquet")
    new.to_stata(tmp_path / "new.dta")
    new.to_csv(tmp_path / "new.csv", na_rep="NA")
    for name in ("new.parquet", "new.dta", "new.csv"):
        np.testing.assert_allclose(means(fit, tmp_path / name), [4, np.nan, np.nan], rtol=0.05)
    with pytest.warns(bz.BayesziWarning, match="99 meant missing in the fitted file"):
        assert np.isfinite(means(fit, new[:2])).all()


@pytest.mark.parametrize("in_model_file", [False, True])
def test_the_command_predict_remembers_na(in_model_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    AGES.astype(int).to_csv("a.csv", index=False)
    toml = 'data = "a.csv"\nformula = "y ~ age"\nfamily = "poisson"\n[read]\nna_values = [99]'
    model = ["a.csv", "y ~ age", "--family", "poisson", "--na", "99"]
    model = [str(text_file(tmp_path / "a.toml", toml))] if in_model_file else model
    assert run(["fit", *model, "--seed", "1", "--cores", "1", "--output", "a.nc"]) == 0
    text_file(tmp_path / "new.csv", "AGE\n30\n99\nunsure\n")
    assert run(["predict", "a.nc", "new.csv", "--na", "unsure", "--output", "p.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("p.csv")["mean"], [4, np.nan, np.nan], rtol=0.05)


def test_the_decimal_mark_of_the_fit_settles_a_doubt_and_no_more(tmp_path):
    old = text_file(tmp_path / "old.csv", "x;y\n" + "0,5;2\n1.000;4\n2.000;8\n" * 10)
    fit, new = reloaded("y ~ x", old, tmp_path), tmp_path / "new.csv"
    thousand, one = means(fit, {"x": [1000, 1]})
    np.testing.assert_allclose(means(fit, text_file(new, "x;z\n1.000;1\n")), thousand)
    np.testing.assert_allclose(means(fit, text_file(new, 'x,z\n"1,000",1\n')), one)
    np.testing.assert_allclose(means(fit, text_file(new, "x,z\n1.000,1\n")), one)
    np.testing.assert_allclose(means(fit, text_file(new, "x;z\n1000.0;1\n")), thousand)
    with pytest.warns(bz.BayesziWarning, match="'1.000' is read as 1000"):
        np.testing.assert_allclose(means(fit, text_file(new, "x\n1.000\n")), thousand)


def test_the_layout_of_the_fit_is_tried_first(tmp_path):
    text = "a!b\n1!2\ng!y\n" + "Łódź!2\nŚrem!8\n" * 10
    old = text_file(tmp_path / "old.txt", text, "iso8859_2")
    table = bz.read_table(old, sep="!", header=3, encoding="iso8859_2")
    fit = reloaded("y ~ g", table, tmp_path)
    np.testing.assert_allclose(means(fit, old)[:2], [2, 8], rtol=0.1)
    plain = text_file(tmp_path / "new.csv", "z,g\n1,Śrem\n2,Łódź\n3,Łódź\n4,Śrem\n")
    np.testing.assert_allclose(means(fit, plain), [8, 2, 2, 8], rtol=0.1)


def test_the_table_that_was_chosen_in_a_workspace_is_chosen_again(tmp_path):
    path = ROOT / "tests" / "fixtures" / "files" / "workspace.rda"
    fit = reloaded("y ~ wet", bz.read_table(path, sheet="plots"), tmp_path)
    assert len(means(fit, path)) == 60


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_a_duration_in_another_unit_is_converted(tmp_path):
    files = ROOT / "tests" / "fixtures" / "files"
    days = bz.read_table(files / "classes.rds").assign(y=[20, 60])
    fit = reloaded("y ~ stay", days, tmp_path)
    np.testing.assert_allclose(means(fit, files / "hours.rds"), [20, 60], rtol=0.05)


def test_a_saved_fit_says_nothing_of_columns_outside_its_model(tmp_path):
    AGES.assign(vote=1).to_stata(tmp_path / "a.dta", value_labels={"vote": {1: "a secret"}})
    reloaded("y ~ age", tmp_path / "a.dta", tmp_path)
    assert b"a secret" not in (tmp_path / "fit.nc").read_bytes()
