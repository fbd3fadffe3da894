import io

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz


def read(columns, labels=None, version=118, **options):
    frame = pd.DataFrame(columns)
    frame.to_stata(out := io.BytesIO(), write_index=False, version=version, value_labels=labels)
    return bz.read_table(io.BytesIO(out.getvalue()), **options)


@pytest.mark.parametrize("version", [114, 118])
def test_labels_keep_their_order_and_empty_text_is_missing(version):
    columns = {"g": pd.Categorical(["b", "a", None], ["b", "a"]), "s": ["u", "", "v"]}
    found = read(columns, version=version)
    assert (list(found.g.cat.categories), found.g.cat.ordered) == (["b", "a"], True)
    assert found.isna().to_numpy().tolist() == [[False, False], [False, True], [True, False]]


def test_a_label_on_an_unused_code_changes_nothing():
    found = read({"age": [20, 30], "x": [0.5, np.nan]}, {"age": {99: "refused"}, "x": {9: "n/a"}})
    np.testing.assert_array_equal(found, [[20, 0.5], [30, np.nan]])


def test_a_labelled_code_among_numbers_is_announced_and_can_be_declared_missing():
    arguments = {"age": [20, 99, 30]}, {"age": {99: "refused"}}
    with pytest.warns(bz.BayesziWarning, match=r"'age' is read as numbers.* 99 \(refused\).*--na"):
        assert read(*arguments)["age"].tolist() == [20, 99, 30]
    for missing in ("99", ["refused"], [99]):
        np.testing.assert_array_equal(read(*arguments, na_values=missing)["age"], [20, np.nan, 30])


def test_codes_with_one_label_are_kept_apart():
    with pytest.warns(bz.BayesziWarning, match="several codes have the label 'other'"):
        found = read({"g": [3, 1, 2]}, {"g": {1: "farm", 2: "other", 3: "other"}})
    assert found["g"].tolist() == ["other (3)", "farm", "other (2)"]


def test_a_label_repeated_on_an_unused_code_is_no_matter():
    found = read({"g": [2, 1]}, {"g": {1: "no", 2: "yes", 3: "yes"}})
    assert found["g"].tolist() == ["yes", "no"]


def test_a_count_whose_values_are_all_labelled_can_keep_its_codes():
    arguments = {"kids": [0, 1, 9]}, {"kids": {0: "none", 1: "one", 9: "refused"}}
    found = read(*arguments, codes="kids", na_values="9.0")
    np.testing.assert_array_equal(found["kids"], [0, 1, np.nan])
    with pytest.raises(bz.BayesziError, match="column in codes"):
        read(*arguments, codes="kid")


@pytest.mark.parametrize("term", ["k", "factor(k)"])
def test_new_rows_that_are_all_labelled_stay_the_numbers_that_were_fitted(term, tmp_path):
    table = pd.DataFrame({"k": [1, 2, 3, 4] * 5, "y": [1, 3, 9, 20] * 5})
    options = {"write_index": False, "value_labels": {"k": {1: "0", 2: "1", 3: "2"}}}
    table.to_stata(tmp_path / "all.dta", **options)
    table[2:3].to_stata(tmp_path / "new.dta", **options)
    with pytest.warns(bz.BayesziWarning, match="read as numbers"):
        estimate = bz.model(f"y ~ {term}", tmp_path / "all.dta", "poisson").mle()
    np.testing.assert_allclose(estimate.predict(tmp_path / "new.dta"), estimate.predict({"k": 3}))


def test_a_date_can_be_declared_missing():
    days = pd.to_datetime(["1900-01-01", "2021-05-01"])
    assert read({"day": days}, na_values="1900-01-01 00:00:00")["day"].isna().tolist() == [
        True,
        False,
    ]
