import csv
import io
import shutil
import subprocess
from functools import cache
from html.parser import HTMLParser

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import bayeszi as bz
from bayeszi.report import escaping
from tests.support import example, table

NAME, LEVEL = "=cost $1_a & 50% #2", r"z|*b* <i>x</i> [a](b) \input{x} ~^ -- é ≥β"
MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


@cache
def hostile():
    data = table().rename(columns={"x": NAME}).replace({"g": {"c": LEVEL}})
    return example("zinb", f"`{NAME}` + g", f"`{NAME}`", data=data).fit(seed=1)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


@pytest.mark.parametrize("form", ["markdown", "html"])
def test_text_stays_text(form):
    text = hostile().table(format=form)
    page = Page(MARKDOWN.render(text) if form == "markdown" else text)
    assert page.tags <= {"p", "table", "caption", "thead", "tbody", "tr", "th", "td"}
    assert {NAME, f"g[T.{LEVEL}]"} <= set(page.texts)


@given(st.text("ab1 _*[](){}<>!&#;:|`~\\-.\n", min_size=1).filter(str.strip))
def test_any_markdown_cell_reads_as_written(text):
    page = Page(MARKDOWN.render(f"| {escaping.markdown(text)} |\n| --- |"))
    assert page.tags == {"table", "thead", "tr", "th"}
    assert "".join(page.texts).strip() == " ".join(text.split())


def test_latex_has_no_live_character_of_the_users(tmp_path):
    text = hostile().table(tmp_path / "table.tex").read_text(encoding="utf-8")
    assert r"=cost \$1\_a \& 50\% \#2" in text
    assert r"\textbackslash{}input\{x\} \textasciitilde{}\textasciicircum{} -{}- é $\geq$" in text
    assert {line.count(" & ") for line in text.splitlines() if line.startswith(r"\quad")} == {5}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_without_packages(tmp_path):
    hostile().table(tmp_path / "table.tex")
    page = r"\documentclass{article}\begin{document}\input{table}\end{document}"
    (tmp_path / "paper.tex").write_text(page)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).returncode == 0


def test_csv_is_unrounded_and_holds_no_formula(tmp_path):
    fit = hostile()
    found = pd.read_csv(fit.table(tmp_path / "table.csv", prob=0.95), index_col="parameter")
    pd.testing.assert_frame_equal(
        found[["mean", "eti95_ub"]], fit.summary(0.95)[["mean", "eti95_ub"]], check_names=False
    )
    assert found["ratio"].dropna().tolist() == pytest.approx(fit.ratios()["median"].tolist())
    assert f"'{NAME}" in [row[2] for row in csv.reader(io.StringIO(fit.table(format="csv")))]


@pytest.mark.parametrize("unit", [1, 1e-4, 1e6])
def test_rounding_follows_the_sd(unit):
    fit = bz.model("count ~ x", table().assign(x=lambda d: d.x * unit), "negbin").fit(seed=1)
    [row] = [line.split("|") for line in fit.table(digits=3).splitlines() if "| x " in line]
    expected = fit.summary().loc["coef[x]"]
    assert abs(float(row[3]) - expected["mean"]) <= expected["sd"] / 200
    assert float(row[4]) == pytest.approx(expected["sd"], rel=0.005)


def test_a_flagged_fit_says_so():
    with pytest.warns(bz.BayesziWarning):
        assert "Not to be trusted yet" in example("poisson").fit(draws=20, seed=1).table()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "table.docx"}, "Word opens HTML"),
        ({"format": "latx"}, "Did you mean 'latex'"),
        ({"format": "csv", "digits": 3}, "unrounded"),
        ({"digits": 0}, "whole number"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bz.BayesziError, match=message):
        hostile().table(**options)
