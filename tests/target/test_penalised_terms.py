"""The density of models with group terms and smooths: compiled, by formulas, and in PyMC."""

import arviz_stats
import numpy as np
import pymc as pm
import pytest
from scipy import sparse, stats

import bayeszi as bz
from bayeszi.inference.optimisers.penalised_mode import tuned
from bayeszi.target.effects.cholesky import Pattern
from tests.support import example, slow, slow_but, table, target_of
from tests.target.comparisons import assert_compiled_density, assert_twin_density
from tests.target.test_density import assert_pymc_can_start

DATA = table().assign(
    site=lambda d: d.index % 7, a=lambda d: d.index % 41, b=lambda d: d.index % 37
)
FIXED_SD = {"group_sd[w]": "constant(0.3)"}
MODELS = {
    "nested": lambda: example("poisson", "x + (1 | site/g) + (1 | w)", data=DATA, priors=FIXED_SD),
    "slopes": lambda: example("zinb", "x + (x | site)", "x + (x || g)", DATA),
    "factor": lambda: example(
        "probit", "(x + g | site)", data=DATA, priors={"group_cor": "lkj(3)"}
    ),
    "smooths": lambda: example(
        "gaussian", "g + s(x, k=5, by=g) + (1 | site)", data=DATA, others="; sigma ~ s(x, k=4)"
    ),
    "crossed": lambda: example("negbin", "x + (x | a) + (1 | b)", data=DATA),
    "wide": lambda: example("gamma", "(0 + factor(site) | g) + (0 + x | w)", data=DATA),
    "trials": lambda: example("zi_binomial", "0 + x + (x | site/g)", "(1 | t)", DATA),
    "shares": lambda: example("zero_one_beta", "s(x, bs='cc', k=5)", "s(x, k=4, by=log(t))", DATA),
    "tweedie": lambda: example("tweedie", "x + (x | site)", data=DATA, others="; phi ~ (1 | g)"),
}


def near_the_mode(model):
    target, mode = tuned(target_of(model))
    z = np.random.default_rng(0).normal(0, 0.7, target.size)
    return target, mode.whitening, mode.whitening.colour(z)


@pytest.mark.parametrize("name", MODELS)
def test_the_compiled_density_is_the_joint_one_times_the_jacobian(name):
    model = MODELS[name]()
    target, whitening, point = near_the_mode(model)
    axes = whitening.colour(np.eye(target.size)).T - whitening.centre[:, None]
    assert_compiled_density(model, target, point, axes)


@pytest.mark.parametrize("name", slow_but(["smooths"], MODELS))
def test_pymc_starts_where_the_density_is_finite(name):
    assert_pymc_can_start(MODELS[name]().to_pymc())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_pymc_samples_a_smooth_with_a_truncated_prior():
    model = example("gaussian", "s(x, k=5)", data=table(60), priors={"sigma": "normal(0, 9)"})
    trace = pm.sample(300, tune=300, chains=2, cores=1, random_seed=1, model=model.to_pymc())
    theirs = arviz_stats.summary(trace.posterior, ["sigma"], round_to="none").iloc[0]
    ours = model.fit(seed=1).summary().loc["sigma"]
    error = np.hypot(theirs["mcse_mean"], ours["mcse_mean"])
    assert theirs["mean"] == pytest.approx(ours["mean"], abs=4.5 * error)


@pytest.mark.parametrize("name", slow_but(["nested"], MODELS))
@pytest.mark.parametrize("compress", [True, slow(False)])
def test_the_pymc_model_has_the_same_density(name, compress):
    model = MODELS[name]()
    target, _, point = near_the_mode(model)
    assert_twin_density(model, target, point, compress)


def test_a_slope_and_a_smooth_add_what_they_say():
    model = bz.model("count ~ (x | site) + s(x, k=5)", DATA, "poisson")
    design = target_of(model).data.predictors["mu"]
    rng, (groups, smooth) = np.random.default_rng(0), design.penalised
    effects, splines = rng.normal(0, 0.2, (2, 7)), rng.normal(0, 0.2, 3)
    x, site = groups.basis[:, 1], groups.level
    eta = 1 + 0.1 * (x - DATA["x"].mean()) + effects[0, site] + effects[1, site] * x
    data = target_of(model).data
    expected = data.weights @ stats.poisson.logpmf(data.y, np.exp(eta + smooth.basis @ splines))
    params = {"coef": [1, 0.1], "group_effect": effects, "smooth_effect": splines}
    params |= {"group_sd": [1, 1], "group_cor": 0, "smooth_sd": 1}
    assert model.log_likelihood(params) == pytest.approx(expected, rel=1e-12)


def test_for_a_normal_response_the_effects_are_exactly_standard_normal_at_any_sds():
    target, _, point = near_the_mode(example("gaussian", "x + (x | site/g)", data=DATA))
    rng, head = np.random.default_rng(0), len(target.scale)
    points = point + rng.normal(size=(5, point.size))
    np.testing.assert_allclose(
        target.with_gradient(points)[1][:, head:], -points[:, head:], atol=1e-5
    )


@pytest.mark.slow
def test_pymc_draws_correlated_effects_from_their_prior():
    priors = {"group_sd": "constant(1, 2)", "group_cor": "lkj(1)"}
    twin = example("poisson", "(x | a)", data=DATA, priors=priors).to_pymc()
    correlations, effects = pm.draw([twin["group_cor"], twin["group_effect"]], 1000, random_seed=1)
    intercepts, slopes = effects[:, :41], effects[:, 41:] / 2
    rest = (slopes - correlations * intercepts) / np.sqrt(1 - correlations**2)
    assert stats.kstest(correlations.ravel(), "uniform", (-1, 2)).pvalue > 1e-4
    assert stats.kstest(rest.ravel(), "norm").pvalue > 1e-4


def test_the_pattern_is_that_of_the_cholesky_factor():
    rng = np.random.default_rng(0)
    rows = rng.random((25, 30)) * (rng.random((25, 30)) < 0.08)
    matrix, order = rows.T @ rows + np.eye(30), rng.permutation(30)
    pattern = Pattern.of(sparse.csr_array(matrix), order)
    _, expected = np.nonzero(np.linalg.cholesky(matrix[order][:, order]).T)
    np.testing.assert_array_equal(pattern.rows, expected)
    assert Pattern.of(sparse.csr_array(matrix), order, pattern.targets.size - 1) is None


@pytest.mark.parametrize(("terms", "is_whole"), [("(x | a/b)", True), ("(x | a) + (1 | b)", False)])
def test_the_factorisation_grows_no_faster_than_the_rows(terms, is_whole):
    rng, rows = np.random.default_rng(0), 3000
    data = {"y": rng.poisson(3, rows), "x": rng.normal(size=rows)}
    data |= {
        "a": rng.integers(rows // 30, size=rows),
        "b": rng.integers(5 if is_whole else 99, size=rows),
    }
    coupling = tuned(target_of(bz.model(f"y ~ x + {terms}", data, "poisson")))[0].quadratic.coupling
    assert coupling.is_whole == is_whole
    assert coupling.pattern.targets.size < 2 * rows
