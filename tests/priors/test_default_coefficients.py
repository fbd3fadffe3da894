"""The default prior of coefficients is about the linear predictor, however its columns put it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayeszi as bz
from tests.support import as_reference, design_of, disagreements, example, slow, table

DATA = table(120).assign(
    z=lambda d: d.x + np.random.default_rng(1).normal(0, 0.3, len(d)),
    wave=lambda d: 1.0 * (d.w > 1),
    dose=lambda d: d.t - 2.0,
    site=lambda d: d.index % 8,
)
NUMBERS = ["x", "z", "wave", "dose"]
MOVES = st.lists(
    st.tuples(st.sampled_from([-1e-3, 0.1, -1.0, 365.25]), st.integers(-300, 300)),
    min_size=len(NUMBERS),
    max_size=len(NUMBERS),
)
pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def moved(moves):
    pairs = zip(NUMBERS, moves, strict=True)
    return DATA.assign(**{name: (DATA[name] + shift) * scale for name, (scale, shift) in pairs})


def prior_of_linear_predictor(terms, data=DATA, **options):
    """Its mean at each row, and its covariance between rows."""
    model = bz.model(f"count ~ {terms}", data, "poisson", **options)
    coef, matrix = model._specification.layout["coef"], design_of(model).matrix
    means, sds = np.array([(*prior.arguments, 0.0)[:2] for prior in coef.priors]).T
    columns = np.linalg.solve(coef.prior_basis.T, matrix.T).T
    return np.vstack([columns @ means, columns * sds**2 @ columns.T])


@settings(derandomize=True, deadline=None, database=None, max_examples=8)
@given(MOVES)
@pytest.mark.parametrize(
    ("terms", "rewritten"),
    [
        ("poly(x, 2)", "I(x^2) + x"),
        ("poly(x, 2) * g", "g * (x + I(x * x))"),
        ("poly(dose, 2)", "dose + I(dose^2)"),
        ("center(x) * g", "relevel(g, 'c') * x"),
        ("x * z + wave", "wave + I(x * z) + z + x"),
        ("wave * g", "g * wave"),
        ("g * x", "g / x"),
        ("g + x", "0 + x + g"),
        ("g + factor(t) + wave", "0 + wave + factor(t) + g"),
        ("x + z", "I(x + z) + z"),
        ("bs(x, df=4)", "0 + bs(x, df=5, intercept=TRUE)"),
    ],
)
def test_the_same_span_has_the_same_prior(terms, rewritten, moves):
    if "+ z)" in rewritten:  # else one of the two vanishes in the sum
        moves[1] = moves[0]
    expected = prior_of_linear_predictor(terms)
    found = prior_of_linear_predictor(rewritten, moved(moves))
    np.testing.assert_allclose(found, expected, atol=1e-5 * expected.max())


@settings(derandomize=True, deadline=None, database=None, max_examples=2)
@given(MOVES)
@pytest.mark.parametrize(
    ("family", "main", "reordered", "options"),
    [
        ("gaussian", "x * g + I(x^2); sigma ~ z * wave", "I(x^2) + g * x; sigma ~ wave * z", {}),
        ("probit", "x * z + g", "g + z * x", {}),
        ("binomial", "dose * g + I(dose^2)", "I(dose^2) + g * dose", {}),
        slow("zinb", "x + I(x^2) + wave * g", "g * wave + I(x^2) + x", {}),
        ("hurdle_gamma", "x * g + z", "z + g * x", {}),
        ("zero_one_beta", "x * wave", "wave * x", {}),
        slow("tweedie", "x * wave; phi ~ z + I(z^2)", "wave * x; phi ~ I(z^2) + z", {}),
        ("poisson", "x * g + I(x^2) + (1 | site)", "(1 | site) + I(x^2) + g * x", {}),
        slow("gaussian", "x * g + (center(x) | site)", "(center(x) | site) + g * x", {}),
        slow("negbin", "s(z, k=5) + wave * g", "g * wave + s(z, k=5)", {}),
        slow(
            "poisson_mixture", "x + I(x^2) | x * wave", "I(x^2) + x | wave * x", {"components": 2}
        ),
    ],
)
def test_origins_units_and_order_leave_predictions_alone(family, main, reordered, options, moves):
    """The exceptions are in the manual: they are models that have an origin of their own."""
    fits = (
        example(family, main, "z * wave", DATA, **options).fit(seed=1, draws=1000),
        example(family, reordered, "wave * z", moved(moves), **options).fit(seed=2, draws=1000),
    )
    # Batches of 100 draws give the Monte Carlo error of each row's prediction.
    first, second = (
        np.arcsinh(np.asarray(fit.predict_draws())).reshape(40, 100, -1).mean(axis=1)
        for fit in fits
    )
    assert stats.ttest_ind(first, second).pvalue.min() > 1e-4 / len(DATA)


def test_the_check_of_origins_can_fail():
    """Independent priors of a fixed size are what such a default must not be."""
    priors = {"coef": "normal(0, 1)"}
    with_origin = [
        bz.model("count ~ x * g", data, "poisson", priors=priors).fit(seed=1).predict()["mean"]
        for data in (DATA, DATA.assign(x=DATA.x + 2000))
    ]
    assert abs(np.divide(*with_origin) - 1).max() > 0.1


def test_a_raw_polynomial_in_years_agrees_with_least_squares():
    year = np.arange(1790, 2010, 10)
    y = (year - 1800) ** 2 / 150 + np.random.default_rng(0).normal(0, 3, year.size)
    model = bz.model("y ~ year + I(year^2) + I(year^3)", {"y": y, "year": year}, "gaussian")
    fit, estimate = model.fit(seed=1), model.mle()
    gaps = (fit.summary()["mean"] - estimate.params) / estimate.std_err
    assert abs(gaps.filter(like="coef")).max() < 0.25
    assert fit.diagnostics == bz.Diagnostics([], [])


def test_powers_that_rounding_has_spoiled_are_refused_with_the_remedy():
    data = DATA.assign(day=2_460_000 + DATA.index)
    with pytest.raises(bz.BayesziError, match=r"write poly\(\)"):
        bz.model("count ~ day + I(day^2) + I(day^3)", data, "poisson")
    assert bz.model("count ~ poly(day, 3)", data, "poisson").fit(seed=1).diagnostics.ok


def test_any_two_levels_differ_alike_and_a_slope_is_per_sd():
    prior = prior_of_linear_predictor("g")[1:]
    variances = np.add.outer(prior.diagonal(), prior.diagonal()) - 2 * prior
    np.testing.assert_allclose(
        variances, 2.5**2 * np.not_equal.outer(*[DATA.g.tolist()] * 2), atol=1e-9
    )
    slope = bz.model("count ~ x", DATA, "poisson").priors["coef[x]"]
    assert slope == f"normal(0, {1.25 / DATA.x.std(ddof=0):.4g})"


@pytest.mark.parametrize("terms", ["x", "x + z", "x * g", "x + I(x^2)"])
@pytest.mark.parametrize("outliers", [[999.0], [99_999.0], [500.0, 900.0, 9000.0]])
def test_informative_data_win_against_outliers_in_a_predictor(terms, outliers):
    """Rows that are so far out have y = 1 for any rising curve, and so tell next to nothing."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=600), "z": rng.normal(size=600), "g": [*"ab"] * 300})
    data["y"] = data.x + 0.2 * data.x**2 * ("^" in terms) > rng.normal(size=600)
    far = pd.DataFrame({"x": outliers, "z": 0.0, "g": "a", "y": True})
    clean, spoiled = (bz.model(f"y ~ {terms}", x, "probit") for x in (data, pd.concat([data, far])))
    assert spoiled.priors == clean.priors
    assert f"leave out {len(outliers)} outlying" in " ".join(repr(spoiled).split())
    if "^" not in terms:  # such a row does rule out a falling parabola
        expected, found = (model.fit(seed=1).summary() for model in (clean, spoiled))
        error = np.hypot(found["mcse_mean"], expected["mcse_mean"])
        assert np.all(abs(found["mean"] - expected["mean"]) < 4.5 * error)


def test_the_few_rows_of_a_small_group_are_no_outliers():
    data = table(900).assign(
        g=lambda d: d.g.where(d.index >= 4, "rare"), x=lambda d: d.x.clip(0, 4)
    )
    assert "outlying" not in repr(bz.model("count ~ x * g", data, "poisson"))
    data.loc[10, "x"] = 1e6
    assert "out 1 outlying" in " ".join(repr(bz.model("count ~ x * g", data, "poisson")).split())


@pytest.mark.parametrize(
    ("terms", "group", "codes"),
    [("x + g", 2, 1), ("x + g", 3, 1), ("x * g", 10, 1), ("x", 0, 7), ("x + z", 0, 30)],
)
@pytest.mark.parametrize("seed", range(4))
def test_a_missing_code_is_found_in_a_small_group_and_in_many_rows(terms, group, codes, seed):
    x, z = np.random.default_rng(seed).normal(size=(2, 200))
    data = pd.DataFrame({"y": 1 + np.arange(200) % 3, "x": x + 2000, "z": z})
    data["g"] = np.where(data.index < group, "a", "b")
    spoiled = data.assign(x=data.x.where(data.index >= codes, -9999))
    found, expected = (bz.model(f"y ~ {terms}", x, "poisson") for x in (spoiled, data[codes:]))
    assert found.priors["coef[x]"] == expected.priors["coef[x]"]


def test_a_long_tail_without_a_gap_does_not_narrow_the_prior():
    x = stats.lognorm(2).ppf(np.linspace(0.001, 0.999, 999))
    prior = bz.model("y ~ x", {"x": x, "y": np.arange(999) % 2}, "logit").priors["coef[x]"]
    scale = 2.5 / float(prior.removeprefix("normal(0, ").removesuffix(")"))
    assert 1.5 * scale**2 < x.var()


@pytest.mark.parametrize("far", [9999, 99_999, 9_999_999])
def test_a_saturated_far_row_leaves_the_standard_errors_alone(far):
    rng = np.random.default_rng(1)
    x = rng.normal(size=200)
    y = x > rng.logistic(0, 0.7, 200)
    clean, spoiled = (
        bz.model("y ~ x", data, "logit").mle()
        for data in ({"x": x, "y": y}, {"x": [*x, far], "y": [*y, True]})
    )
    np.testing.assert_allclose(spoiled.std_err, clean.std_err, rtol=1e-3)


def test_an_outlier_does_not_narrow_the_prior_of_a_group_slope():
    far = pd.concat([DATA, DATA[:1].assign(x=1e5)])
    clean, spoiled = (bz.model("count ~ (x | site)", x, "poisson").priors for x in (DATA, far))
    assert spoiled["group_sd[x|site]"] == clean["group_sd[x|site]"]


@pytest.mark.parametrize("label", ["Intercept", "x", "I(x^2)", "g[T.b]", "x:g[T.c]"])
def test_a_given_prior_is_the_marginal_beside_defaults(label):
    data, priors = DATA.assign(x=DATA.x + 50), {f"coef[{label}]": "logistic(0.001, 0.002)"}
    model = bz.model("count ~ x * g + I(x^2)", data, "gaussian", priors=priors)
    assert f"coef[{label}] ~ logistic(0.001, 0.002)\n" in repr(model)
    draws = model.fit(seed=1, draws=500).extend_idata("prior")["prior"]["coef"].sel(term=label)
    assert stats.kstest(draws.values.ravel(), stats.logistic(0.001, 0.002).cdf).pvalue > 1e-4


def test_a_coefficient_fixed_at_zero_leaves_the_prior_of_the_smaller_model():
    fixed = prior_of_linear_predictor("g + x + z", priors={"coef[z]": "constant(0)"})
    np.testing.assert_allclose(fixed, prior_of_linear_predictor("g + x"), atol=1e-9)


def test_the_printed_marginals_are_those_of_the_priors_draws():
    model = bz.model("count ~ 0 + x * g + z", DATA, "gaussian")
    draws = model.fit(seed=1, draws=1000).extend_idata("prior")["prior"]["coef"]
    for term in draws["term"].values:
        printed = model.priors[f"coef[{term}]"].removeprefix("normal(").partition(")")[0]
        law = stats.norm(*map(float, printed.split(",")))
        assert stats.kstest(draws.sel(term=term).values.ravel(), law.cdf).pvalue > 1e-5


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("probit", {}),
        ("probit", {"priors": {"coef[z]": "student_t(3, 0, 0.2)"}}),
        ("gaussian_mixture", {"components": 1}),
    ],
)
def test_gibbs_has_the_joint_prior_too(family, options):
    """On so few rows, the prior is a good part of the posterior."""
    model = example(family, "x + z + g", data=DATA[:14], **options)
    expected = as_reference(model.fit(seed=1, draws=4000).summary())
    assert not disagreements(model.fit("gibbs", seed=1, draws=20_000).summary(), expected)


def test_separation_leaves_modest_coefficients_wherever_the_origin_is():
    data = {"year": np.arange(1990, 2010), "y": np.arange(20) >= 10}
    fit = bz.model("y ~ year + I(year^2)", data, "logit").fit(seed=1)
    assert 1e-5 < fit.predict()["mean"].iloc[0] < 0.1


def test_a_model_prints_its_defaults_in_words():
    text = " ".join(repr(example("zip", "x * g", priors={"coef[x]": "flat"})).split())
    assert "The default prior of coef is jointly normal. Each level of a factor" in text
    assert "g-prior" in text
    assert "It is conditional on coef[x], for which" in text
    assert "The default prior of zero_coef is normal. The slope has sd 2.5 per sd" in text
