"""A column that serves as a group or a factor keeps its labels as written."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.cli.app import run
from tests.support import design_of

lenient = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


@pytest.fixture
def file(tmp_path):
    def write(labels, name="old.csv", times=6):
        rows = [f"{label},{4**i},0.5\n" for i, label in enumerate(labels)]
        (tmp_path / name).write_text("plot,y,x\n" + "".join(rows * times))
        return tmp_path / name

    return write


def fitted(formula, data):
    return bz.model(formula, data, "poisson").fit(draws=50, chains=2, seed=1)


def levels(model):
    return [x.rpartition("[")[2].rstrip("]") for x in model.priors if x.startswith("coef")]


@lenient
@pytest.mark.parametrize("term", ["(1 | plot)", "0 + factor(plot)"])
@pytest.mark.parametrize(
    "labels",
    [
        ["003", "004", "A9"],
        ["003", "03", "3"],
        ["1.1", "1.10", "1.2"],
        ["12E3", "12000", "7"],
        ["9007199254740992", "9007199254740993", "1"],
        ["TRUE", "None", "maybe"],
    ],
    ids=" ".join,
)
def test_each_label_is_found_again_alone_in_a_new_file(file, term, labels, tmp_path):
    fit = bz.load(fitted(f"y ~ {term}", file(labels)).save(tmp_path / "fit.nc"))
    expected = fit.predict()["mean"].to_numpy()[:3]
    assert expected[0] < expected[1] < expected[2]
    for label, own in zip(labels, expected, strict=True):
        assert fit.predict(file([label], "new.csv", 1))["mean"].item() == pytest.approx(own)


def test_labels_are_written_as_in_the_file_and_ordered_as_numbers(file):
    path = file(["10", "02", "1.50"])
    assert levels(bz.model("y ~ 0 + factor(plot)", path, "poisson")) == ["1.50", "02", "10"]
    model = bz.model("y ~ relevel(factor(plot), ref='10')", path, "poisson")
    assert levels(model)[1:] == ["T.1.50", "T.02"]


def test_a_column_that_is_also_a_number_stays_one(file):
    model = bz.model("y ~ plot + (1 | plot)", file(["01", "02", "10"]), "poisson")
    assert design_of(model).matrix[:3, 1].tolist() == [1, 2, 10]


@lenient
def test_a_new_group_is_not_taken_for_an_old_one_of_equal_value(file):
    with pytest.raises(bz.BayesziError, match=r"'1.10' in row 1.*without this group"):
        fitted("y ~ (1 | plot)", file(["1.1", "1.2"])).predict(file(["1.10"], "new.csv"))


@lenient
def test_a_number_finds_its_label_unless_there_are_two(file):
    fit = fitted("y ~ (1 | plot)", file(["003", "1.1", "1.10"]))
    assert fit.predict({"plot": [3]}).equals(fit.predict({"plot": ["003"]}))
    with pytest.raises(bz.BayesziError, match=r"could be the label '1.1' or '1.10'"):
        fit.predict({"plot": [1.1]})
    numeric = fitted("y ~ (1 | plot)", pd.read_csv(file(["003", "004"])))
    assert numeric.predict(file(["003", "004"])).equals(numeric.predict().set_axis(range(1, 13)))


def test_a_table_read_without_a_formula_says_what_merged(file):
    path = file(["1.1", "1.10", "2"])
    bz.model("y ~ plot", bz.read_table(path), "poisson")
    with pytest.warns(bz.BayesziWarning, match=r"'1.1' and '1.10' were read as one.*labels="):
        bz.model("y ~ (1 | plot)", bz.read_table(path), "poisson")
    assert bz.read_table(path, labels=["plot"])["plot"].tolist()[:3] == ["1.1", "1.10", "2"]
    with pytest.raises(bz.BayesziError, match="Did you mean 'plot'"):
        bz.read_table(path, labels="plto")


@lenient
def test_commands_model_files_and_fits_by_group_keep_labels(file, tmp_path, capsys):
    path, saved = file(["1.1", "1.10", "003"]), str(tmp_path / "fit.nc")
    run(["fit", str(path), "y ~ (1 | plot)", "--family", "poisson", "--output", saved])
    capsys.readouterr()
    run(["predict", saved, str(file(["1.10"], "new.csv", 1))])
    [row] = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert row["plot"] == "1.10"
    assert float(row["mean"]) == pytest.approx(bz.load(saved).predict()["mean"][2])
    text = 'data = "old.csv"\nformula = "y ~ 0 + C(plot)"\nfamily = "poisson"'
    (tmp_path / "m.toml").write_text(text)
    assert levels(bz.load_model(tmp_path / "m.toml")) == ["1.1", "1.10", "003"]
    many = bz.fit_many("y ~ 1", path, "poisson", by="plot", cores=1, seed=1, draws=50)
    assert list(many.summary().index.get_level_values(0)) == ["1.1", "1.10", "003"]


def test_identifiers_too_long_for_their_floats_are_pointed_out():
    with pytest.warns(bz.BayesziWarning, match="cannot tell neighbours apart"):
        bz.model("y ~ (1 | id)", {"y": [1, 2], "id": [1e17, 2e17]}, "poisson")


def test_a_few_recurring_values_are_a_factor_though_most_are_numbers(file):
    with pytest.warns(bz.BayesziWarning, match=r"factor, with the levels '0', '1', '2', '3\+'"):
        model = bz.model("y ~ plot", file(["0", "1", "2", "3+"]), "poisson")
    np.testing.assert_allclose(model.mle().params, np.log([1, 4, 16, 64]), atol=1e-5)


@lenient
def test_they_are_a_factor_in_a_group_that_has_only_the_numbers():
    data = {"k": ["0", "1", "2+"] * 2 + ["0", "1"], "by": list("aaaaaabb"), "y": range(8)}
    many = bz.fit_many("y ~ k", data, "poisson", by="by", cores=1, seed=1, method="laplace")
    assert list(many.summary().loc["b"].index) == ["coef[Intercept]", "coef[k[T.1]]"]


@pytest.mark.parametrize(
    "cells", [["0", "1", "2"] * 9 + ["two"], [*map(str, range(30)), "n.d."] * 3], ids=["1", "many"]
)
def test_a_stray_word_among_numbers_is_still_refused(cells):
    with pytest.raises(bz.BayesziError, match=f"holds numbers, but is '{cells[-1]}'"):
        bz.model("y ~ x", {"x": cells, "y": range(len(cells))}, "poisson")


@pytest.mark.parametrize(
    "twins",
    [
        ("Satiated", "Satiated."),
        ("wet", "wet?"),
        ("non-smoker", "non smoker"),
        ("site_1", "Site 1"),
        ("Genève", "Geneve"),
        ("oak", "oak\N{ZERO WIDTH JOINER}"),
        ("03", "3"),
    ],
    ids=" ".join,
)
def test_nearly_equal_levels_are_pointed_out(twins):
    with pytest.warns(bz.BayesziWarning, match="differ only in punctuation, accents or padding"):
        bz.model("y ~ factor(g)", {"g": twins, "y": [1, 2]}, "poisson")


def test_levels_that_signs_tell_apart_pass_in_silence():
    g = ["A+", "A-", "A", "<5", ">5", "5", "-5", "5+", "1.1", "11", "1-1", "?", "!"]
    assert len(levels(bz.model("y ~ C(g)", {"g": g, "y": range(len(g))}, "poisson"))) == len(g)
