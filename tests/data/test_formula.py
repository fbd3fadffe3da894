import formulaic
import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from tests.support import table, target_of

DATA = table().assign(**{"a.b": lambda d: d.t + 0.5 * d.w, "my col": lambda d: d.x**2})


def design(right, data=DATA):
    main = target_of(bz.model(f"count ~ {right}", data, "poisson")).data.predictors.main
    return pd.DataFrame(main.matrix, columns=main.names)


@pytest.mark.parametrize(
    "right",
    [
        "x * g", "g:x + t", "0 + g + x", "g * C(t) - 1", "(x + t + w)**2", "g / x", "x * t - x:t",
        "g + x + C(t)", "C(t / 2) + C(x > 2)", "log(t) + I(x ** 2)", "poly(x, 2)", "bs(x, df=5)",
        "scale(x) + center(t)", "`my col`",
    ],
)  # fmt: skip
def test_columns_and_names_are_formulaics(right):
    ours, theirs = design(right), formulaic.model_matrix(right, DATA)
    assert list(ours) == list(theirs)
    for name in ours:
        np.testing.assert_allclose(
            np.unique(ours[name].round(9)), np.unique(theirs[name].round(9)), atol=2e-9
        )


def test_a_caret_inside_a_call_is_a_power():
    data = {"count": [1, 2, 0], "age": [3, 1, 2]}
    assert design("I(age^2)", data)["I(age^2)"].tolist() == [1, 4, 9]
    assert design("I(-age^2)", data)["I(-age^2)"].tolist() == [-1, -4, -9]


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("log( a.b+1 )", ["log(a.b + 1)"]),
        ("factor(t)", ["factor(t)[T.2]", "factor(t)[T.3]"]),
        ("relevel(g, ref='c')", [f"relevel(g, ref='c')[T.{x}]" for x in "ab"]),
        ("ns(x, df=2)", ["ns(x, df=2)[1]", "ns(x, df=2)[2]"]),
        ("sqrt(`my col`)", ["sqrt(`my col`)"]),
        (". - amount - event - a.b - `my col` - g", ["x", "t", "w"]),
    ],
)
def test_what_r_users_type(right, names):
    assert list(design(right))[1:] == names


def test_logic_binds_as_in_r():
    model = bz.model("I(x > 2 & g %in% c('a', 'b') | !t > 1) ~ 1", DATA, "logit")
    expected = ((DATA.x > 2) & DATA.g.isin(["a", "b"])) | ~(DATA.t > 1)
    assert model.mle().params.iloc[0] == pytest.approx(np.log(expected.sum() / (~expected).sum()))


@pytest.mark.parametrize(
    "right",
    [
        "__import__('os').getcwd()", "I(x.__class__)", "eval('1')", "I((lambda: 1)())", "{x}",
        "I([y for y in x])", "I(x[0])", "np.load('f')", "I(log(**x))", "I('a' * 9^9^9)",
        "scale(x)(1)", "C(g, open('f'))", "`a`.b()",
    ],
)  # fmt: skip
def test_code_is_refused(right):
    with pytest.raises(bz.BayesziError):
        design(right)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("count ~ amuont", "Did you mean 'amount'"),
        ("count ~ lgo(t)", "Did you mean 'log'"),
        ("count x", "one ~"),
        ("count ~ x +", "lacks a term"),
        ("count ~ (x", "balance"),
        ("count ~ x | x | x", "at most one"),
        ("count ~ x^2", r"I\(x\^2\)"),
        ("count ~ 2 * x", "inside I"),
        ("count ~ count + x", "among its predictors"),
        ("count ~ log(t - 1)", r"log\(t - 1\) is -inf in row"),
        ("count ~ log(g)", "needs numbers"),
        ("count ~ I(g > 1)", "text with a number"),
        ("count ~ x:offset(t)", "on its own"),
        ("count ~ offset(g)", "numbers"),
    ],
)
def test_a_bad_formula_gets_its_cause(formula, message):
    with pytest.raises(bz.BayesziError, match=message):
        bz.model(formula, DATA, "zip")


@pytest.mark.parametrize("right", ["{u} + {v}", "{u} * {v}", "0 + {u} + {v}", "{u}:{v}"])
def test_names_that_formulaic_treats_as_special_lose_no_column(right):
    data = DATA.assign(**{"1": DATA.x, "odd": DATA.g.map({"a": "A", "b": "__b", "c": "c"})})
    odd, plain = design(right.format(u="odd", v="`1`"), data), design(right.format(u="g", v="x"))
    np.testing.assert_array_equal(odd, plain)
    assert any("__b]" in name for name in odd)
    assert all(name.isascii() for name in odd)
