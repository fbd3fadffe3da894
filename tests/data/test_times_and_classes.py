"""Dates, durations and R's classes. R wrote its files by fixtures/files/make_classes.R."""

import io
import sys
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

import bayeszi as bz
from tests.support import ROOT

pytestmark = pytest.mark.usefixtures("readstat_in_this_process")
FILES = ROOT / "tests" / "fixtures" / "files"


def read(path):
    """The table's cells by column, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = bz.read_table(path)
    cells = {name: [None if pd.isna(x) else x for x in own] for name, own in table.items()}
    return cells, [str(x.message) for x in caught]


def formatted(path, writer, columns):
    """Write a file from each column's display format and values."""
    table = pd.DataFrame({name: np.array(x, float) for name, (_, x) in columns.items()})
    writer(table, path, variable_format={name: x for name, (x, _) in columns.items()})
    return path


def test_r_classes_give_their_values_or_a_warning():
    cells, said = read(FILES / "classes.rds")
    assert cells == {
        "period": [95_410, None],
        "months": [15_778_800, 47_336_400],
        "duration": [90, 3600],
        "interval": [86_400, 60],
        "nano": [datetime(1970, 1, 1, 0, 0, 1), None],
        "bits": [3, 5],
        "west": [datetime(2020, 1, 1, 23), None],
        "east": [datetime(2020, 1, 2, 6, 30), None],
        "named": [datetime(2020, 1, 2, 10), None],
        "odd": [datetime(2020, 1, 2, 1), None],
        "far": [datetime(1970, 1, 1), None],
        "old": [datetime(1500, 3, 1), datetime(9999, 12, 31)],
        **{name: ["a", "b"] for name in ("sum", "by_name", "usual")},
        "dose": ["placebo", "high"],
        "stay": [1, 2],
    }
    beginnings = [
        "Column 'months' holds periods with months",
        "Column 'bits' has R's class 'packed'",
        "Column 'odd' has the time zone 'CEST'",
        "Column 'far' has 1 date outside the years 1 to 9999, the first in row 2",
        "Left out 'short'",
        "The contrasts that R declares for 'sum', 'by_name' are not used",
    ]
    assert [x[: len(start)] for x, start in zip(said, beginnings, strict=True)] == beginnings


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_a_column_from_haven_keeps_its_codes():
    table = bz.read_table(FILES / "classes.rds").assign(y=[2, 40])
    slope = bz.model("y ~ as.numeric(dose)", table, "poisson").mle().params.iloc[1]
    assert slope == pytest.approx(np.log(20) / 20, rel=1e-4)


@pytest.mark.parametrize("name", ["crowded.rda", "crowded-ascii.rda"])
def test_a_workspace_of_thousands_of_objects_opens(name):
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(1000)  # Python's own, which some libraries raise
    try:
        assert read(FILES / name) == ({"y": [1, 3]}, [])
    finally:
        sys.setrecursionlimit(limit)


def test_stata_formats_of_time(tmp_path):
    cases = {
        "year": ("%ty", 2001, 2001),
        "year_shown": ("%tyCCYY", 2001, 2001),
        "day": ("%-tdCCYY-NN-DD", -1, datetime(1959, 12, 31)),
        "week": ("%tw", 53, datetime(1961, 1, 8)),
        "month": ("%tm", -1, datetime(1959, 12, 1)),
        "quarter": ("%tq", 165, datetime(2001, 4, 1)),
        "half": ("%th", 83, datetime(2001, 7, 1)),
        "clock": ("%tc", 86_401_500, datetime(1960, 1, 2, 0, 0, 1, 500_000)),
        "leaping": ("%tC", 21_915 * 86_400_000 + 27_000, datetime(2020, 1, 1)),
        "hour": ("%tcHH:MM", 3_600_000, 3600),
        "generic": ("%tg", 7, 7),
    }
    columns = {name: (shown, [x, np.nan]) for name, (shown, x, _) in cases.items()}
    path = formatted(tmp_path / "a", pyreadstat.write_dta, columns)
    assert read(path) == ({name: [x, None] for name, (*_, x) in cases.items()}, [])


def test_sas_formats_of_time(tmp_path):
    days = ("MONYY7.", "YYQ6.", "YYMMN6.", "WORDDATE18.", "YEAR4.", "E8601DA10.", "NLDATE20.")
    seconds = ("DATETIME20.", "DTDATE9.", "DTMONYY7.", "E8601DZ25.", "NLDATM30.")
    columns = {f"d{i}": (x, [366, np.nan]) for i, x in enumerate(days)}
    columns |= {f"s{i}": (x, [366 * 86_400, np.nan]) for i, x in enumerate(seconds)}
    path = formatted(tmp_path / "a", pyreadstat.write_xport, columns)
    assert read(path) == ({name: [datetime(1961, 1, 1), None] for name in columns}, [])


def test_spss_formats_of_time(tmp_path):
    times = ("DATE11", "MOYR8", "QYR8", "WKYR10", "DATETIME20")
    columns = {f"t{i}": (x, [141_428 * 86_400]) for i, x in enumerate(times)}
    expected = {name: [datetime(1970, 1, 1)] for name in columns}
    columns |= {"month": ("MONTH3", [7]), "long": ("DTIME11", [90_000])}
    path = formatted(tmp_path / "a", pyreadstat.write_sav, columns)
    assert read(path) == (expected | {"month": [7], "long": [90_000]}, [])


@pytest.mark.parametrize(
    ("writer", "shown", "far"),
    [
        (pyreadstat.write_sav, "DATE11", 5.8e11),
        (pyreadstat.write_xport, "DATE9.", 7e6),
        (pyreadstat.write_xport, "DATETIME20.", -1e30),
        (pyreadstat.write_dta, "%td", 7e6),
        (pyreadstat.write_dta, "%tm", 1e300),
        (pyreadstat.write_dta, "%tw", 1e20),
    ],
)
def test_a_far_date_is_announced_and_the_rest_is_read(writer, shown, far, tmp_path):
    path = formatted(tmp_path / "a", writer, {"seen": (shown, [100, far])})
    cells, [said] = read(path)
    assert [x is None for x in cells["seen"]] == [False, True]
    assert "'seen' has 1 date outside" in said


@pytest.mark.parametrize(
    "odd", [pa.array([0, 6_585_000], pa.date32()), pa.array([0, 1], pa.timestamp("ms", "CEST"))]
)
def test_an_odd_column_of_parquet_is_left_out(odd):
    parquet.write_table(pa.table({"odd": odd, "y": [1, 3]}), out := io.BytesIO())
    cells, [said] = read(io.BytesIO(out.getvalue()))
    assert cells == {"y": [1, 3]}
    assert said.startswith("Left out 'odd'")


def test_an_odd_column_of_polars_is_left_out():
    table = pl.DataFrame({"odd": pl.Series([0, 6_585_000]).cast(pl.Date), "y": [1, 3]})
    with pytest.warns(bz.BayesziWarning, match="Left out 'odd'"):
        assert bz.model("y ~ 1", table, "poisson").data["y"].tolist() == [1, 3]


@pytest.mark.parametrize(
    ("writer", "shown"),
    [
        (pyreadstat.write_dta, "%tm"),
        (pyreadstat.write_xport, "MONYY7."),
        (pyreadstat.write_sav, "QYR8"),
    ],
)
def test_a_date_named_in_codes_is_its_count_in_new_rows_too(writer, shown, tmp_path):
    path = formatted(tmp_path / "a", writer, {"t": (shown, [10, 11, 12]), "y": ("F8.0", [2, 4, 8])})
    with pytest.raises(bz.BayesziError, match="holds dates.*--codes"):
        bz.model("y ~ t", path, "poisson")
    estimate = bz.model("y ~ t", bz.read_table(path, codes="t"), "poisson").mle()
    assert estimate.params["coef[t]"] == pytest.approx(np.log(2), rel=1e-4)
    np.testing.assert_allclose(np.ravel(estimate.predict(path)), [2, 4, 8], rtol=1e-4)


def test_a_fit_that_took_stata_years_for_dates_still_reads_them(tmp_path):
    table = pd.DataFrame({"year": pd.to_datetime(["2001", "2002"] * 5), "y": [2, 6] * 5})
    table.to_stata(tmp_path / "a.dta", convert_dates={"year": "ty"})
    estimate = bz.model("y ~ factor(year)", table, "poisson").mle()
    found = np.ravel(estimate.predict(tmp_path / "a.dta"))
    np.testing.assert_allclose(found[:2], [2, 6], rtol=1e-4)
