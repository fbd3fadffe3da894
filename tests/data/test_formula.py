import formulaic
import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from tests.support import design_of, table

DATA = table().assign(**{"a.b": lambda d: d.t + 0.5 * d.w, "my col": lambda d: d.x**2})


def design(right, data=DATA):
    main = design_of(bz.model(f"count ~ {right}", data, "poisson"))
    return pd.DataFrame(main.matrix, columns=main.names)


@pytest.mark.parametrize(
    "right",
    [
        "x * g", "g:x + t", "0 + g + x", "g * C(t) - 1", "(x + t + w)**2", "g / x", "x * t - x:t",
        "g + x + C(t)", "C(t / 2) + C(x > 2)", "log(t) + I(x ** 2)", "poly(x, 2)", "bs(x, df=5)",
        "scale(x) + center(t)", "g:C(t)", "0 + g:C(t)", "g:poly(x, 2)", "`my col`",
    ],
)  # fmt: skip
def test_columns_and_names_are_formulaics(right):
    ours, theirs = design(right), formulaic.model_matrix(right, DATA)
    assert list(ours) == list(theirs)
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


def test_a_caret_inside_a_call_is_a_power():
    data = {"count": [1, 2, 0], "age": [1, 2, 3]}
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
        ("count ~ (x:t)^2", r"I\(\(x \* t\)\^2\)"),
        ("count ~ x | 0", "leave out the . and choose a family"),
        ("count ~ x | -1", "leave out the . and choose a family"),
        ("count ~ 0 + (1 | g)", r"constant\(0\)"),
        ("df$count ~ df$x", "write count alone"),
        ("cbind(count, t) ~ x", "takes no trials"),
        ("count ~ ti(x, t)", "one variable"),
        ("count ~ C(g, 'contr.sum')", "treatment contrasts only"),
        ("count ~ C(g, contr.helmert)", "treatment contrasts only"),
        ("count ~ C(g, Treatment('b'))", "relevel"),
        ("count ~ I(t == c(1, 2))", "recycled.*%in%"),
        ("count ~ I(t %in% c(w, 1))", "no column"),
        ("count ~ I(1 < x < 2)", "one comparison at a time"),
        ("count ~ I(log(x - 2) > 0)", "is nan in row"),
        ("count ~ ifelse(sqrt(x - 2), 1, 2)", "is nan in row"),
        ("count ~ factor(floor(log(x - 2)))", "undefined in some rows"),
        ("count ~ (1 | floor(log(x - 2)))", "one label for each row"),
        ("count ~ I(factor(g) > 'a')", r"no order.*ordered\(x"),
        ("count ~ I(g > 'B')", "capital letters"),
        ("count ~ I(ordered(g) > 'd')", "'d' is not a level"),
        ("count ~ relevel(factor(t + 1), ref=2)", "position, which is the level '3'.*ref='2'"),
        ("count ~ relevel(g, 'd')", "'d' is not a level"),
        ("count ~ factor(g, c('a', 'a', 'b', 'c'))", "twice"),
        ("count ~ factor(g, labels=c('u', 'v', 'w'))", "needs levels"),
        ("count ~ as.numeric(g)", "'a' is no number"),
        ("count ~ round(x, places=1)", "takes x, digits, but no argument 'places'"),
        ("count ~ sqrt(x, 2)", "takes x, and no more"),
        ("count ~ relevel(g)", "ref is missing"),
        ("count ~ scale(x, center=t)", "no column"),
        ("count ~ scale(x, center='a')", "finite numbers"),
        ("count ~ poly(x, t)", "degree must be"),
        ("count ~ poly(x, 2, raw='no')", "TRUE or FALSE"),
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


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("count ~ x | .", r"all other columns \(x, g, t\).*glmmTMB"),
        ("count ~ I(g > 'a')", "by the alphabet: 'a', 'b', 'c'"),
        ("count ~ as.numeric(factor(2 * t))", r"2, 4, 6 .* become.*as.character"),
        ("count ~ x:t + x:g", "contain x, but not x itself"),
    ],
)
def test_a_meaning_that_may_surprise_is_pointed_out(formula, message):
    with pytest.warns(bz.BayesziWarning, match=message):
        bz.model(formula, DATA[["count", "x", "g", "t"]], "zip")


def test_a_dot_in_both_parts_needs_no_warning():
    assert "zero_coef[x]" in bz.model("count ~ . | .", DATA[["count", "x"]], "zip").priors


def test_a_logical_keeps_its_name_for_the_rows_where_it_is_true():
    data = DATA.assign(flag=DATA.t > 1)
    nested = design("flag / x", data)
    assert list(nested) == ["Intercept", "flag", "flag[False]:x", "flag:x"]
    np.testing.assert_array_equal(nested["flag:x"], data.flag * data.x)
    treated_only = design("flag / x", data.assign(x=data.flag * data.x))
    assert list(treated_only) == ["Intercept", "flag", "flag:x"]


def test_columns_named_like_constants_are_columns():
    data = DATA.assign(pi=DATA.x, T=DATA.t)
    np.testing.assert_array_equal(design("I(pi * T)", data).iloc[:, 1], DATA.x * DATA.t)
    assert list(design("poly(x, 2, raw=T)"))[1:] == [f"poly(x, 2, raw=T)[{k}]" for k in (1, 2)]
