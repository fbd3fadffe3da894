"""Files as people save them give the clean file's table, or a message that names the cause."""

import bz2
import gzip
import io
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow
import pytest

import bayeszi as bz
from bayeszi.cli.app import run
from tests.support import example, table

CLEAN = pd.DataFrame(
    {
        "y": [0, 3, 1200, 7, 2],
        "x": [-0.5, 1234.25, np.nan, 2.0, 1.125],
        "région": ["Genève", "Zürich", "Genève", "Bâle Ville", "Zürich"],
        "ok": ["yes", "no", "no", "yes", "no"],
        "flag": [True, False, True, True, False],
    },
    index=pd.RangeIndex(1, 6),
)
lenient = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def csv(frame=CLEAN, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for i, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{i}")
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def zipped(text):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("data.csv", text)
    return out.getvalue()


def read(content, **options):
    return bz.read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


ROWS = [list(CLEAN), *CLEAN.astype(object).where(CLEAN.notna(), None).to_numpy().tolist()]
SAVED = {
    "plain": csv(),
    **{
        name: csv().encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "decomposed accents": csv().replace("é", "e\u0301"),
    **{f"line end {end!r}": csv().replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    "fenced": f"```csv\n{csv()}```\n",
    "decomposed accents in excel": workbook(
        [[x.replace("é", "e\u0301") for x in ROWS[0]], *ROWS[1:]]
    ),
    "tabs": csv(sep="\t"),
    "bars": csv(sep="|"),
    "spaces": csv(sep=" ", na_rep="NA").replace(" 1", "    1"),
    "decimal commas": csv(sep=";", decimal=","),
    "quoted decimal commas": csv(decimal=","),
    "declared separator": "sep=;\n" + csv(sep=";"),
    "thousands": csv().replace("1200", '"1,200"').replace("1234.25", '"1,234.25"'),
    "german thousands": csv(sep=";", decimal=",")
    .replace("1200", "1.200")
    .replace("1234,", "1.234,"),
    "spaced thousands": csv(sep=";", decimal=",")
    .replace("1200", "1\u202f200")
    .replace("-0", "\u22120"),
    "title": "Survey of 2024, final\n\n" + csv(),
    "padded title": "Survey,,,,\n# exported, by hand\n,,,,\n" + csv(),
    "empty rows and columns": csv().replace("\n", ",,\n,,,,,,\n\n"),
    "padding": csv().replace(",", " ,\u00a0"),
    "all quoted": csv(quoting=1),
    "R row names": csv(index=True, na_rep="NA"),
    "R write.table": csv(index=True, index_label=False, sep=" ", na_rep="NA", quoting=2),
    **{
        f"missing as {word}": csv(na_rep=word)
        for word in ("NA", "n/a", "NULL", ".", "-", "#N/A", "None")
    },
    "letter case": csv().replace("yes", "YES", 1).replace("no", "No", 1).replace("True", "TRUE"),
    "notes and totals": csv() + "Total,1236.875,,,\n\nSource: a survey\n",
    "header again": csv().replace("7,", csv().split("\n")[0] + "\n7,"),
    "gzip": gzip.compress(csv().encode()),
    **{f"bzip2 -{level}": bz2.compress(csv().encode(), level) for level in (1, 5, 9)},
    "zip": zipped(csv()),
    "excel": workbook(ROWS),
    "excel with title, margin and notes": workbook(
        [["Read me"], ["please"]], [["Survey"], [], *([None, *row] for row in ROWS)]
    ),
    "parquet": CLEAN.reset_index(drop=True).to_parquet(),
}


@lenient
@pytest.mark.parametrize("name", SAVED)
def test_gives_the_clean_table(name):
    pd.testing.assert_frame_equal(read(SAVED[name]), CLEAN, check_exact=True)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("y\n1,5\n2\n3,25\n", [1.5, 2, 3.25]),
        ("My counts\ny\n1\n2\n", [1, 2]),
        ('"","y"\n"1",5\n"2",6\n', [5, 6]),
        ("x;y\n1;2\n", [2]),
        ("y\nno\nYes\n", ["no", "yes"]),
        ("x,y\n1,5\n2,6\n", [5, 6]),
        ("x y\n1 500\n2 600\n", [500, 600]),
    ],
)
def test_narrow_files(text, values):
    assert read(text)["y"].tolist() == values


@pytest.mark.parametrize(
    ("content", "message", "option", "values"),
    [
        (
            "x;y\n1;1.234\n2;5.678\n",
            "could be 1.234 or 1234.*decimal",
            {"decimal": ","},
            [1234, 5678],
        ),
        ("1;2\n3;4\n", "column names.*header", {"header": 1}, [4]),
        (
            workbook([["y"], [1], [2]], [["y"], [3], [4]]),
            "'s0', 's1'.*sheet",
            {"sheet": "s1"},
            [3, 4],
        ),
        (workbook([["y"], [1], [2]], [["y"], [3], [4]]), "sheet", {"sheet": 1}, [1, 2]),
    ],
    ids=["decimal", "header", "sheet name", "sheet number"],
)
def test_an_ambiguity_names_the_option_that_settles_it(content, message, option, values):
    with pytest.raises(bz.BayesziError, match=message):
        read(content)
    assert read(content, **option).iloc[:, -1].tolist() == values


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("a,b\n1,2\n3,4,5\n6,7\n8,9\n", {}, "Line 3 .* has 3 cells"),
        ('a,b\n1,"x\n2,y\n', {}, "line 2 is never closed"),
        (b"\x89PNG\x00\x01\x02\xff", {}, "not text"),
        (gzip.compress(b"a,b\n1,2")[:-9], {}, "Cannot unpack"),
        ("a\n1\n", {"sheet": "s"}, "does not apply"),
        ("a\n1\n", {"encoding": "klingon"}, "Unknown encoding"),
    ],
    ids=range(7),
)
def test_a_broken_file_gets_its_cause(content, options, message):
    with pytest.raises(bz.BayesziError, match=message):
        read(content, **options)


def test_na_and_none_among_text_are_announced():
    text = "y,g\n1,NA\n2,None\n3,EU\n"
    with pytest.warns(bz.BayesziWarning) as caught:
        assert read(text)["g"].isna().tolist() == [True, False, False]
    assert [
        "'None' is kept" in str(caught[0].message),
        "'NA' is read as missing" in str(caught[1].message),
    ] == [True] * 2
    assert read(text, na_values=[])["g"].tolist() == ["NA", "None", "EU"]


def test_a_guessed_code_page_is_announced():
    with pytest.warns(bz.BayesziWarning, match="read as cp1251"):
        found = read("y,g\n1,Москва\n2,Новосибирск\n3,Екатеринбург\n".encode("cp1251"))
    assert found["g"][1] == "Москва"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,5", "2,5", "two", "4"], "'two' in row 3"),
        (["5-", "7-", "9-", "1"], "stored as text"),
        (["5%", "7%", "9%", "1%"], "stored as text"),
        (["01/02/2024", "03/02/2024"] * 2, "dates"),
    ],
)
def test_text_that_was_not_meant_as_labels_never_becomes_a_factor(cells, message):
    data = read("y;x\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells)))
    with pytest.raises(bz.BayesziError, match=message):
        bz.model("y ~ x", data, "poisson")
    assert len(bz.model("y ~ factor(x)", data, "poisson").priors) == len(set(cells))


def test_near_duplicate_levels_and_columns_are_pointed_out():
    with pytest.warns(bz.BayesziWarning, match="'A ' and 'a' differ only in case or spaces"):
        example("poisson", data=table().replace({"g": {"b": "A "}}))
    with pytest.warns(bz.BayesziWarning, match="several columns named 'x'"):
        data = read("y,x,x\n1,2,3\n4,5,7\n")
    with pytest.raises(bz.BayesziError, match="Several columns are named 'x'"):
        bz.model("y ~ x", data, "poisson")


@pytest.mark.parametrize(
    "convert",
    [
        pyarrow.Table.from_pandas,
        lambda d: polars.from_pandas(d.astype({"g": str})).cast(
            {"g": polars.Enum(["c", "a", "b"])}
        ),
        lambda d: d.convert_dtypes(),
        lambda d: pyarrow.Table.from_pandas(d).to_pandas(types_mapper=pd.ArrowDtype),
        lambda d: d.set_axis(pd.MultiIndex.from_arrays([d.t, d.w])),
    ],
    ids=["arrow", "polars", "nullable", "arrow-backed", "repeated index"],
)
def test_other_tables_give_the_same_fit_and_keep_level_order(convert):
    data = table().assign(g=lambda d: pd.Categorical(d.g, ["c", "a", "b"]))
    fit = example("zip", data=convert(data), weights="w").fit(seed=1)
    assert list(fit.summary().index[2:4]) == ["coef[g[T.a]]", "coef[g[T.b]]"]
    pd.testing.assert_frame_equal(
        fit.summary(), example("zip", data=data, weights="w").fit(seed=1).summary()
    )
    assert len(fit.predict(convert(data))) == len(data)


def test_standard_input_and_a_windows_model_file_give_the_same_json(tmp_path, monkeypatch, capsys):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "d.xlsx").write_bytes(
        workbook([["y"], [1], [2]], [list(table()), *table().to_numpy().tolist()])
    )
    text = (
        "data = 'in\\d.xlsx'\r\nformula = 'count ~ x + g'\r\nfamily = "
        "'zip'\r\n[read]\r\nsheet = 's1'\r\n"
    )
    (tmp_path / "m.toml").write_bytes(text.encode("utf-8-sig"))
    monkeypatch.setattr(
        sys,
        "stdin",
        io.TextIOWrapper(io.BytesIO(gzip.compress(csv(table(), sep=";", decimal=",").encode()))),
    )
    expected = bz.model("count ~ x + g", table(), "zip").fit(seed=1).summary().to_dict("index")
    for source in (["-", "count ~ x + g", "--family", "zip"], [str(tmp_path / "m.toml")]):
        assert run(["fit", *source, "--seed", "1", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["summary"] == expected


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("x + " * 20_000 + "x", "characters"),
        ("(" * 40 + "x" + ")" * 40, "deep"),
        ("I(" + "x + " * 300 + "x)", "tokens"),
        (" * ".join(f"I(x + {i})" for i in range(40)), "terms"),
        ("factor(amount) * factor(x)", "design columns"),
        ("bs(x, df=1e9)", "df must"),
    ],
    ids=range(6),
)
def test_sizes_past_the_limits_are_refused(right, message):
    with pytest.raises(bz.BayesziError, match=message):
        example("poisson", right)


def test_two_byte_code_pages_and_a_stray_byte():
    content = "y,g\n1,恐溃犁铬\n2,b\n".encode("gbk")  # valid Korean too, so it cannot be told
    with pytest.warns(bz.BayesziWarning, match="read as (gb18030|cp949).*set encoding"):
        read(content)
    assert read(content, encoding="gbk")["g"][1] == "恐溃犁铬"
    with pytest.raises(bz.BayesziError, match="UTF-8, except on line 4"):
        read(csv().encode().replace(b"1200", b"1200\xff"))


def test_names_in_another_letter_case_are_matched_and_announced():
    with pytest.warns(bz.BayesziWarning, match="COUNT for count, X for x"):
        model = example("poisson", "x", data=table().rename(columns=str.upper))
    assert model.priors == example("poisson", "x").priors
