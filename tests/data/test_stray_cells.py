"""A cell that spoils its column is refused with its row."""

import io

import pandas as pd
import pytest

import bayeszi as bz

TEXT = "y,n\n1,5\n2,6\n1,ten\n3,7\n2,8\n"


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y | trials(n) ~ 1", {"family": "binomial"}),
        ("y | trials(2 * n) ~ 1", {"family": "binomial"}),
        ("cbind(y, n) ~ 1", {"family": "binomial"}),
        ("cbind(n, y) ~ 1", {"family": "binomial"}),
        ("cbind(y, n - y) ~ 1", {"family": "binomial"}),
        ("y | weights(n) ~ 1", {}),
        ("y | weights(n / mean(n)) ~ 1", {}),
        ("y ~ 1", {"weights": "n"}),
        ("y ~ offset(n)", {}),
        ("y ~ offset(log(n))", {}),
        ("y ~ I(n > 6)", {}),
        ("y ~ poly(n, 2)", {}),
        ("log(n) ~ y", {"family": "gaussian"}),
    ],
)
def test_a_stray_word_is_refused_with_its_row(formula, options):
    with pytest.raises(bz.BayesziError, match="'ten' in row 3"):
        bz.model(formula, bz.read_table(io.StringIO(TEXT)), **{"family": "poisson"} | options)


@pytest.mark.parametrize(
    ("formula", "family"),
    [
        ("y | trials(n) ~ 1", "binomial"),
        ("cbind(y, n) ~ 1", "binomial"),
        ("y ~ offset(log(n))", "poisson"),
    ],
)
def test_a_stray_word_in_new_rows_is_refused_with_its_row(formula, family):
    estimate = bz.model(formula, {"y": [1, 2, 3], "n": [5, 6, 7]}, family).mle()
    with pytest.raises(bz.BayesziError, match="'ten' in row 3"):
        estimate.predict(bz.read_table(io.StringIO(TEXT)))


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ (1 | g)"])
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_nul_in_a_level_is_refused_with_its_row(formula, dtype):
    table = pd.DataFrame({"g": pd.Series(["a", "b", "c\0d", "a"], dtype=dtype), "y": [1, 2, 3, 4]})
    with pytest.raises(bz.BayesziError, match=r"'g' is 'c\\x00d' in row 2.*NUL"):
        bz.model(formula, table, "poisson")


def test_a_nul_in_the_name_of_a_column_is_refused():
    with pytest.raises(bz.BayesziError, match=r"'a\\x00b' cannot name.*NUL"):
        bz.model("y ~ .", {"a\0b": [1, 2, 4], "y": [1, 2, 3]}, "poisson")


def test_a_nul_does_not_hide_behind_a_level_that_begins_alike():
    estimate = bz.model("y ~ g", {"g": ["a", "b"], "y": [1, 2]}, "poisson").mle()
    with pytest.raises(bz.BayesziError, match="row 1.*NUL"):
        estimate.predict(pd.DataFrame({"g": pd.Series(["a", "a\0b"], dtype=object)}))
