import json

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.data.designs.splines import Spline
from tests.support import ROOT, design_of, example, table

MGCV = json.loads((ROOT / "tests" / "reference" / "motorcycle" / "bases.json").read_text())
DATA = table().assign(
    z=lambda d: d["t"] / 2,
    month=lambda d: d.index % 12 + 1,
    flag=lambda d: d["w"] > 1,
    rank=lambda d: pd.Categorical(d["g"], ordered=True),
)


def poisson(terms, data=DATA):
    return example("poisson", terms, data=data)


@pytest.mark.parametrize("basis", ["cr", "cc"])
def test_knots_splines_and_penalty_are_those_of_mgcv(basis):
    model = bz.model(
        f"accel ~ s(times, k=8, bs='{basis}')", bz.load_dataset("motorcycle"), "gaussian"
    )
    [smooth], theirs = model._specification.sample.encoders["mu"].smooths, MGCV[basis]
    np.testing.assert_allclose(smooth.spline.knots, theirs["knots"])
    cardinal = Spline.cardinal(smooth.spline.knots, basis == "cc")
    np.testing.assert_allclose(
        cardinal(np.array(theirs["points"])), theirs["model_matrix"], atol=1e-5
    )
    root = cardinal.penalty_root()
    np.testing.assert_allclose(root.T @ root, theirs["penalty"], rtol=1e-4, atol=1e-9)

    # Independent coefficients with one sd stand for that penalty.
    root = smooth.spline.penalty_root()
    np.testing.assert_allclose(root.T @ root / (root[:, 0] @ root[:, 0]), np.eye(6), atol=1e-9)


@pytest.mark.parametrize("x", ["x", "I(1e9 + x)", "exp(3 * x)"])
def test_the_splines_are_orthogonal_to_the_line_and_have_unit_size(x):
    design = design_of(poisson(f"s({x})"))
    basis, columns = design.penalised[0].basis, design.matrix / design.matrix.std(axis=0).clip(1)
    np.testing.assert_allclose(columns.T @ basis / len(basis), 0, atol=1e-6)
    assert (basis**2).sum(axis=1).mean() == pytest.approx(1)


@pytest.mark.parametrize(
    ("terms", "columns", "curves"),
    [
        ("s(x, k=12)", ["s(x):linear"], {"s(x)": 10}),
        ("x + s(x)", ["x"], {"s(x)": 8}),
        ("s(t)", ["s(t):linear"], {"s(t)": 1}),
        ("s(x, bs='cc', knots=c(-2, 6))", [], {"s(x)": 8}),
        ("s(log(x + 9), k=4)", ["s(log(x + 9)):linear"], {"s(log(x + 9))": 2}),
        ("s(x, by=z, k=4)", ["s(x):z:constant", "s(x):z:linear"], {"s(x):z": 2}),
        ("z + s(x, by=z, k=4)", ["z", "s(x):z:linear"], {"s(x):z": 2}),
        (
            "flag + s(x, by=flag, k=4)",
            ["flag", "s(x):flag[False]:linear", "s(x):flag:linear"],
            {"s(x):flag[False]": 2, "s(x):flag": 2},
        ),
        (
            "(1 | g) + s(x, k=3) + s(x, by=g, k=3)",
            ["s(x):g[b]:linear", "s(x):g[c]:linear", "s(x):linear"],
            {"s(x)": 1, "s(x):g[a]": 1, "s(x):g[b]": 1, "s(x):g[c]": 1},
        ),
    ],
)
def test_a_smooth_is_a_line_and_splines(terms, columns, curves):
    design = design_of(poisson(terms))
    assert design.names == ("Intercept", *columns)
    assert {term.name: term.size for term in design.of_kind("smooth")} == curves


def test_each_level_of_by_has_the_splines_in_its_own_rows():
    [plain], by_level = (design_of(poisson(x)).penalised for x in ("s(x)", "g + s(x, by=g)"))
    for level, term in zip("abc", by_level, strict=True):
        np.testing.assert_allclose(term.basis, plain.basis * (DATA[["g"]] == level).to_numpy())


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("s(x, by=g)", "no means of their own"),
        ("s(x, by=t)", r"by=factor\(t\)"),
        ("s(month, bs='cc')", r"knots=c\(0.5, 12.5\)"),
        ("rank + s(x, by=rank)", "first level gets no curve"),
    ],
)
def test_what_mgcv_does_in_silence_is_pointed_out(terms, message):
    with pytest.warns(bz.BayesziWarning, match=message):
        poisson(terms)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("s(t, k=4)", "only 3 distinct values. Lower k to 3"),
        ("s(I(1 * flag))", "only 2 distinct values"),
        ("s(g)", "g is a factor"),
        ("s(factor(t))", "is a factor"),
        ("s(flag)", "is a factor"),
        ("s(x) + s(x, k=5)", "written twice"),
        ("s(x, t)", "one variable"),
        ("te(x, t)", "one variable"),
        ("s()", "begin with its variable"),
        ("s(x, k=2)", "whole number from 3"),
        ("s(x, k=4.5)", "whole number"),
        ("s(x, k=t)", "no column"),
        ("s(x, k=4, k=5)", "k twice"),
        ("s(x, fx=TRUE)", "Unknown option"),
        ("s(g, bs='re')", r"write \(1 \| g\)"),
        ("s(x, knots=c(0, 9))", "two ends of a cycle"),
        ("s(x, bs='cc', knots=c(0, 1))", "beyond the knots"),
        ("s(poly(x, 2))", "one column"),
        ("s(log(x))", "log"),
        ("s(x, by=I(0 * t))", "same in every row"),
        ("s(x, by=I(t > 0))", "same in every row"),
        ("g:s(x)", "on its own"),
        ("s(x) * g", "on its own"),
    ],
)
def test_bad_smooths_are_refused(terms, message):
    with pytest.raises(bz.BayesziError, match=message):
        poisson(terms)


def test_a_mixture_refuses_a_smooth():
    with pytest.raises(bz.BayesziError, match="no group terms or smooths"):
        example("poisson_mixture", "s(x)", components=2)


def test_values_that_differ_by_rounding_share_a_knot():
    exact = DATA.assign(x=DATA.index % 7 / 10)
    rounded = exact.assign(x=np.where(exact.index == 3, 0.1 + 0.2, exact["x"]))
    bases = (design_of(poisson("s(x)", data)).penalised[0].basis for data in (exact, rounded))
    np.testing.assert_allclose(*bases, atol=1e-9)
