"""Files from R, SPSS and SAS. R wrote those in fixtures/files, by the script there."""

import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import bayeszi as bz
from bayeszi import limits
from bayeszi.cli.app import run
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("readstat_in_this_process")
FILES = ROOT / "tests" / "fixtures" / "files"
FORMULA = "y ~ x + {dose} + site + as.numeric(wet)"
IN_ORDER = "factor(dose, c('low', 'mid', 'high'))"


def draws(path, dose="dose"):
    with pytest.warns(bz.BayesziWarning, match="3 of 60 rows"):
        model = bz.model(FORMULA.format(dose=dose), path, "poisson")
    return model.fit(seed=1).idata.posterior["coef"].values


def written(tmp_path, columns, writer=pyreadstat.write_sav, **options):
    writer(pd.DataFrame(columns), path := tmp_path / "data", **options)
    return path


def cells(column):
    return [None if pd.isna(x) else x for x in column]


@pytest.mark.parametrize("name", sorted(x.name for x in FILES.glob("plots*") if x.suffix != ".csv"))
def test_a_file_from_r_gives_the_fit_of_the_csv(name):
    dose = IN_ORDER if name.endswith("sas7bdat") else "dose"  # the others declare the order
    np.testing.assert_allclose(draws(FILES / name, dose), draws(FILES / "plots.csv", IN_ORDER))


@pytest.mark.parametrize("ending", ["sav", "por", "xport"])
def test_a_file_from_pyreadstat_gives_the_fit_of_the_csv(ending, tmp_path):
    table = pd.read_csv(FILES / "plots.csv").astype({"wet": float})
    table["site"] = table["site"].map(
        {"Åre": "c", "Bö": "a", "Cø": "b"}
    )  # portable files are ASCII
    path = written(tmp_path, table.fillna({"dose": ""}), getattr(pyreadstat, f"write_{ending}"))
    data = bz.read_table(path).rename(columns=str.lower)
    np.testing.assert_allclose(draws(data, IN_ORDER), draws(FILES / "plots.csv", IN_ORDER))


def test_every_kind_of_r_column_keeps_its_values():
    with pytest.warns(bz.BayesziWarning, match="Left out 'nested'"):
        table = bz.read_table(FILES / "kinds.rds")
    assert {name: cells(column) for name, column in table.items()} == {
        "down": [4, 3, 2, 1],
        "count": [1, None, 3, 4],
        "flag": [True, None, False, True],
        "text": ["a", None, None, "NA"],
        "latin": ["é"] * 4,
        "whole": ["100000", "100001", None, "-1"],
        "digits": ["1", None, "0.3", "20"],
        "grade": ["b", "a", "a", None],
        "with_na": ["u", None, "u", "v"],
        "day": [*pd.date_range("2021-05-01", periods=2), None, None],
        "time": list(pd.date_range("2021-05-01 00:30", periods=4, freq="h")),
        "answer": ["no", "yes", None, None],
        "id": [2**53 + 1, None, 1, 2],
        "scaled": [-1, -1, 1, 1],
        "pair.dead": [1, 2, 3, 4],
        "pair.alive": [5, 6, 7, 8],
    }
    assert table.index.tolist() == list("pqrs")
    assert table["grade"].dtype == pd.CategoricalDtype(list("cba"), ordered=True)
    assert table["answer"].dtype == pd.CategoricalDtype(["yes", "no"], ordered=True)


def test_a_workspace_with_several_tables_asks_which(capsys):
    path = FILES / "workspace.rda"
    with pytest.raises(bz.BayesziError, match="tables 'plots', 'first'.*--sheet"):
        bz.read_table(path)
    assert [len(bz.read_table(path, sheet=x)) for x in ("plots", "first", 2)] == [60, 3, 3]
    with pytest.raises(bz.BayesziError, match="(?i)did you mean 'first'"):
        bz.read_table(path, sheet="frist")
    assert run(["fit", str(path), "y ~ wet", "--family", "poisson", "--sheet", "plots"]) == 0
    assert "59 of 60 rows" in capsys.readouterr().out


def test_a_zipped_rds_is_read_and_takes_missing_values():
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.write(FILES / "plots.rds", "plots.rds")
    table = bz.read_table(io.BytesIO(out.getvalue()), na_values=["mid", 0])
    assert set(table["dose"].dropna()) == {"low", "high"}
    assert table["y"].min() == 1
    assert set(table["wet"]) == {False, True}


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("matrix.rds", {}, "no data frame"),
        ("raw.rds", {}, "only R can read.*saveRDS"),
        ("sequence.rds", {}, "unpacked.*limit is 2 GiB"),
        ("plots.rds", {"sheet": "a"}, "Leave out sheet"),
        ("plots.sav", {"sep": ";"}, "SPSS.*sep does not apply"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(name, options, message):
    with pytest.raises(bz.BayesziError, match=f"{name}.*{message}"):
        bz.read_table(FILES / name, **options)


def test_spss_labels_and_declared_missing_codes(tmp_path):
    path = written(
        tmp_path,
        {"g": [2, 9, 1], "age": [30, -2, 99], "s": ["m", "f", "x"], "t": ["a", "", "b"]},
        variable_value_labels={
            "g": {1: "north", 2: "east", 9: "refused"},
            "age": {99: "unsure"},
            "s": {"m": "male", "f": "female"},
        },
        missing_ranges={"g": [9], "age": [{"lo": -9, "hi": -1}], "s": ["x"]},
    )
    with pytest.warns(bz.BayesziWarning, match=r"'age' is read as numbers.* 99 \(unsure\)"):
        assert cells(bz.read_table(path)["age"]) == [30, None, 99]
    table = bz.read_table(path, na_values="unsure")
    assert table["g"].dtype == pd.CategoricalDtype(["north", "east"], ordered=True)
    assert [cells(column) for _, column in table.items()] == [
        ["east", None, "north"],
        [30, None, None],
        ["male", "female", None],
        ["a", None, "b"],
    ]


@pytest.mark.parametrize("writer", [pyreadstat.write_sav, pyreadstat.write_xport])
def test_a_duration_keeps_its_whole_days(writer, tmp_path):
    columns = {"effort": [3600.0, 90_000.0], "y": [1.0, 2.0]}
    path = written(tmp_path, columns, writer, variable_format={"effort": "TIME8"})
    assert bz.read_table(path).to_dict("list") == columns


def test_sas_codes_whose_labels_are_elsewhere_are_announced(tmp_path):
    columns, formats = {"g": [1, 2], "x": [1.5, 2]}, {"g": "REGION.", "x": "DOLLAR8.2"}
    path = written(tmp_path, columns, pyreadstat.write_xport, variable_format=formats)
    with pytest.warns(bz.BayesziWarning, match=r"labels of 'g' outside.*factor\(g\)"):
        assert bz.read_table(path).to_dict("list") == columns


@pytest.mark.parametrize(
    ("writer", "options"),
    [(pyreadstat.write_sav, {"compress": True}), (pyreadstat.write_xport, {})],
)
def test_rows_are_read_up_to_the_limit(writer, options, tmp_path, monkeypatch):
    path = written(tmp_path, {"y": np.ones(1000), "x": np.ones(1000)}, writer, **options)
    monkeypatch.setattr(limits, "FILE_BYTES", 16_000)
    assert len(bz.read_table(path)) == 1000
    monkeypatch.setattr(limits, "FILE_BYTES", 15_999)
    with pytest.raises(bz.BayesziError, match="unpacked"):
        bz.read_table(path)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda table, out: table.to_feather(out), "Feather"),
        (lambda table, out: pickle.dump(table, out), "pickle"),
        (lambda table, out: np.save(out, table), "NumPy"),
        (lambda table, out: table.to_xarray().to_netcdf(out, engine="h5netcdf"), "netCDF"),
    ],
    ids=["feather", "pickle", "npy", "netcdf"],
)
def test_a_format_that_is_not_read_is_named(write, name):
    write(pd.DataFrame({"y": [1, 2]}), out := io.BytesIO())
    with pytest.raises(bz.BayesziError, match=name):
        bz.read_table(io.BytesIO(out.getvalue()))


@pytest.mark.parametrize("header", ["X", "A", "B", "PAR1", "ARROW1", "RDX3", "$FL2"])
def test_text_that_begins_like_another_format_is_text(header):
    assert bz.read_table(io.StringIO(f"{header}\n3\n2\n"))[header].tolist() == [3, 2]
