"""Columns with value labels keep their codes: in formulas, in new rows and in saved fits."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import bayeszi as bz
from bayeszi.cli.app import run

pytestmark = pytest.mark.usefixtures("readstat_in_this_process")
DOSES = {0: "placebo", 1: "low", 5: "medium", 20: "high"}
QUICK = {"seed": 1, "cores": 1, "method": "laplace"}
TABLE = pd.DataFrame(
    {"dose": [0, 1, 5, 20] * 10, "x": np.arange(40) % 7, "y": np.tile([2, 4, 9, 30], 10)}
)


def saved(path, table, labels, **options):
    table = pd.DataFrame(table)
    if path.suffix == ".dta":
        table.to_stata(path, write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(table, path, variable_value_labels=labels, **options)
    return path


def design(formula, data, family="poisson"):
    """The design and the offset of each row of the table."""
    sample = bz.model(formula, data, family)._specification.sample
    own = sample.observations.predictors["mu"]
    offset = np.zeros(len(own.matrix)) if own.offset is None else own.offset
    return np.column_stack([own.matrix, offset])[sample.distinct_row]


def means(fit, data, **options):
    return fit.predict(data, **options)["mean"].to_numpy()


@pytest.fixture(scope="module")
def stata(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("labels") / "a.dta", TABLE, {"dose": DOSES})


@pytest.fixture(scope="module", params=["fitted", "loaded"])
def fit(request, stata):
    fit = bz.model("y ~ dose", stata, "poisson").fit(**QUICK)
    return fit if request.param == "fitted" else bz.load(fit.save(stata.with_suffix(".nc")))


@pytest.mark.parametrize(
    "term",
    [
        "I(dose == 5 | x > 4)",
        "I(1 != dose)",
        "I(dose > 2.5)",
        "I(dose <= x)",
        "I(dose %in% c(0, 20))",
        "I(x %in% dose)",
        "I(factor(dose) == 5)",
        "I(as.character(dose) == '5')",
        "as.numeric(dose)",
        "as.integer(dose)",
        "as.numeric(factor(dose))",
        "log(dose + 1)",
        "scale(dose)",
        "poly(dose, 2)",
        "ifelse(dose, x, 1)",
        "ifelse(x > 3, dose, 0)",
        "relevel(dose, ref=5)",
        "factor(dose, levels=c(20, 5, 1, 0))",
        "factor(dose, levels=c(0, 1, 5, 20), labels=c('a', 'a', 'b', 'b'))",
        "x + offset(log(dose + 1))",
    ],
)
@pytest.mark.filterwarnings("ignore:As in R, the levels")
def test_a_number_in_a_call_means_a_code(term, stata):
    np.testing.assert_allclose(design(f"y ~ {term}", stata), design(f"y ~ {term}", TABLE))


def test_text_still_means_a_label(stata):
    found = design("y ~ I(dose == 'low') + I(dose >= 'medium')", stata)
    np.testing.assert_array_equal(found[:4, 1:3], [[0, 0], [1, 0], [0, 1], [0, 1]])


def test_codes_follow_a_table_that_is_filtered_renamed_or_merged(stata):
    table = bz.read_table(stata).rename(columns={"dose": "mg"})
    table = table[table["x"] > 0].assign(again=lambda x: x["mg"])
    table = table.merge(pd.DataFrame({"x": range(7), "z": range(7)}), how="left")
    expected = TABLE["dose"][TABLE["x"] > 0]
    for name in ("mg", "again"):
        np.testing.assert_array_equal(design(f"y ~ as.numeric({name})", table)[:, 1], expected)


def test_codes_outlast_parquet_but_not_new_levels(stata, tmp_path):
    (table := bz.read_table(stata)).to_parquet(tmp_path / "a.parquet")
    assert design("y ~ as.numeric(dose)", tmp_path / "a.parquet")[:4, 1].tolist() == [0, 1, 5, 20]
    table["dose"] = table["dose"].cat.rename_categories(list("abcd"))
    assert design("y ~ as.numeric(dose)", table)[:4, 1].tolist() == [1, 2, 3, 4]


def test_a_factor_of_words_that_is_compared_with_a_number_is_pointed_out():
    table = TABLE.assign(dose=pd.Categorical(TABLE["dose"].map(DOSES), ordered=True))
    with pytest.warns(bz.BayesziWarning, match="can equal none.*--codes"):
        design("y ~ I(dose == 5 | x > 4)", table)


def test_codes_of_text_are_usable_too(tmp_path):
    columns, labels = {"s": ["m", "f"] * 4, "y": [1, 5] * 4}, {"s": {"m": "male", "f": "female"}}
    path = saved(tmp_path / "a.sav", columns, labels)
    for term in ("s == 'm'", "s == 'male'", "s %in% c('m', 'x')"):
        assert design(f"y ~ I({term})", path)[:2, 1].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("dose ~ 1", "poisson", {}),
        ("dose ~ 1", "gaussian", {}),
        ("x | trials(dose) ~ 1", "binomial", {}),
        ("cbind(x, dose) ~ 1", "binomial", {}),
        ("y | weights(dose) ~ 1", "poisson", {}),
        ("y ~ 1", "poisson", {"weights": "dose"}),
        ("y ~ offset(dose)", "poisson", {}),
        ("y ~ s(dose, k=4)", "poisson", {}),
        ("y ~ relevel(dose, ref=1)", "poisson", {}),
    ],
)
def test_where_codes_are_not_assumed_the_refusal_names_them(formula, family, options, stata):
    with pytest.raises(bz.BayesziError, match=r"0 is 'placebo'.*codes \(--codes\)"):
        bz.model(formula, stata, family, **options)


def test_labels_that_are_other_numbers_are_never_confused_with_codes(tmp_path):
    columns, labels = {"k": [1, 2, 3] * 4, "y": [1, 3, 9] * 4}, {"k": {1: "0", 2: "1", 3: "2"}}
    path = saved(tmp_path / "a.dta", columns, labels)
    for term in ("I(k == 1)", "log(k)"):
        with pytest.raises(bz.BayesziError, match="--codes"):
            design(f"y ~ {term}", path)
    assert design("y ~ I(k == 0) + I(k == 3)", path)[:3, 1:3].tolist() == [[1, 0], [0, 0], [0, 1]]
    with pytest.warns(bz.BayesziWarning, match="become their codes"):
        assert design("y ~ as.numeric(k)", path)[:3, 1].tolist() == [1, 2, 3]
    estimate = bz.model("y ~ k", path, "poisson").mle()
    np.testing.assert_allclose(np.ravel(estimate.predict(path))[:3], [1, 3, 9], rtol=1e-4)
    with pytest.raises(bz.BayesziError, match="label '1', or the code of '0'"):
        estimate.predict({"k": [1]})


def test_new_rows_may_give_codes_or_labels_in_any_container(fit, tmp_path):
    expected = means(fit, {"dose": ["high", "placebo"]})
    np.testing.assert_allclose(expected, [30, 2], rtol=0.1)
    (tmp_path / "a.csv").write_text("dose\n20.0\nplacebo\n")
    translated = {"dose": {0: "Schein", 20: "hoch"}}
    for data in (
        {"dose": [20, 0]},
        tmp_path / "a.csv",
        saved(tmp_path / "bare.dta", {"dose": [20, 0]}, None),
        saved(tmp_path / "other.dta", {"dose": [20, 0]}, translated),
        bz.read_table(tmp_path / "other.dta"),
    ):
        np.testing.assert_allclose(means(fit, data), expected)


def test_labels_that_changed_their_codes_go_by_label_with_a_warning(fit, tmp_path):
    path = saved(tmp_path / "a.dta", {"dose": [1, 2]}, {"dose": {1: "placebo", 2: "high"}})
    with pytest.warns(bz.BayesziWarning, match=r"'placebo' \(0, now 1\)"):
        np.testing.assert_allclose(means(fit, path), [2, 30], rtol=0.1)


def test_at_takes_a_code(fit, tmp_path, capsys):
    pd.testing.assert_frame_equal(
        fit.means("dose", at={"dose": [20, 1]}), fit.means("dose", at={"dose": ["high", "low"]})
    )
    assert run(["means", str(fit.save(tmp_path / "a.nc")), "dose", "--at", "dose=20"]) == 0
    assert "high" in capsys.readouterr().out


def test_a_term_of_codes_predicts_at_a_code_without_a_label(stata, tmp_path):
    formula = "y ~ as.numeric(dose) + I(dose > 3)"
    fit = bz.load(bz.model(formula, stata, "poisson").fit(**QUICK).save(tmp_path / "a.nc"))
    plain = bz.model(formula, TABLE, "poisson").fit(**QUICK)
    new = {"dose": [1, 4, 20]}
    for data in (new, saved(tmp_path / "new.dta", new, {"dose": DOSES})):
        np.testing.assert_allclose(means(fit, data), means(plain, new), rtol=0.01)
    assert fit.means("dose").index.tolist() == list(DOSES.values())
    with pytest.raises(bz.BayesziError, match="'huge' has no number"):
        fit.predict({"dose": ["huge"]})


@pytest.mark.parametrize("knows_codes", [True, False])
def test_known_groups_are_found_beside_an_unlabelled_code(knows_codes, stata, tmp_path):
    data = stata if knows_codes else TABLE.assign(dose=TABLE["dose"].map(DOSES))
    fit = bz.model("y ~ (1 | dose)", data, "poisson").fit(seed=1, cores=1)
    fit = bz.load(fit.save(tmp_path / "a.nc"))
    new = saved(tmp_path / "new.dta", {"dose": [0, 20, 7]}, {"dose": DOSES})
    np.testing.assert_allclose(means(fit, new, new_levels="sample")[:2], [2, 30], rtol=0.15)
    with pytest.raises(bz.BayesziError, match="dose is '7' in row 3"):
        fit.predict(new)


def test_a_labelled_response_of_two_levels_is_binary(tmp_path):
    columns = {"ill": [1, 2, 2, 1, 2, 2, 1, 1] * 3, "x": [0, 0, 1, 1, 1, 1, 0, 0] * 3}
    path = saved(tmp_path / "a.dta", columns, {"ill": {1: "well", 2: "sick"}})
    fit = bz.load(bz.model("ill ~ x", path, "logit").fit(seed=1, cores=1).save(tmp_path / "a.nc"))
    np.testing.assert_allclose(means(fit, {"x": [0, 1]}), [0.25, 0.75], atol=0.05)


def test_each_fit_of_many_knows_the_codes(stata):
    table = bz.read_table(stata).assign(half=np.arange(40) // 20)
    found, expected = (
        bz.fit_many("y ~ as.numeric(dose)", x, "poisson", "half", **QUICK).summary()["mean"]
        for x in (table, TABLE.assign(half=np.arange(40) // 20))
    )
    np.testing.assert_allclose(found, expected, rtol=0.01)
