"""The compiled density, the row-wise formulas and both PyMC models describe one posterior."""

import pickle
from functools import cache

import numpy as np
import pymc as pm
import pytensor
import pytest

import bayeszi as bz
from bayeszi.priors.joint import log_prior
from bayeszi.target.pymc_model import PLAIN, unconstrained
from tests.mixtures import FORMS, TABLE, mixture
from tests.support import REGRESSIONS, example, finite_differences, slow, slow_but, table, target_of

ODD_PRIORS = {
    "coef[Intercept]": "student_t(3, 0, 2)",
    "coef[x]": "half_normal(1)",
    "coef[g[T.b]]": "constant(0.2)",
    "coef[g[T.c]]": "beta(2, 3)",
    "zero_coef[x]": "logistic(0, 1)",
    "alpha": "normal(2, 3)",
}
MODELS = {
    **{family: lambda family=family: example(family) for family in REGRESSIONS},
    **{f"constant {x}": lambda x=x: example(x, "1", "1") for x in ("zinb", "hurdle_lognormal")},
    "weights": lambda: example("hurdle_gamma", "g", "0 + g", weights="w"),
    "probit zeros": lambda: example("zip", zero="x + offset(t / 9)", zero_link="probit"),
    "cloglog zeros": lambda: example("zinb", zero_link="cloglog"),
    "odd priors": lambda: example("zinb", priors=ODD_PRIORS),
    "bounded intercept": lambda: example(
        "negbin", priors={"coef[Intercept]": "exponential(1)", "alpha": "inv_gamma(2, 3)"}
    ),
    "truncated": lambda: example(
        "zip", "1", "1", priors={"zero_prob": "gamma(2, 4)", "mu": "beta(2, 2)"}
    ),
    "poisson_mixture": lambda: example("poisson_mixture", "1 + offset(log(t))", components=3),
    "gaussian_mixture": lambda: example(
        "gaussian_mixture",
        "1",
        components=3,
        priors={"weight": "dirichlet(1, 2, 3)", "sigma[1]": "constant(4)", "mu[0]": "gamma(2, 1)"},
    ),
    **{f"mixture: {x}": lambda x=x: mixture(x, TABLE[:48]) for x in FORMS},
    "mixture: priors away from the means": lambda: mixture(
        "poisson",
        TABLE[:48],
        priors={"weight_coef": "normal(0, 1)", "coef[1, Intercept]": "constant(1)"},
    ),
    "mixture: a special reference": lambda: mixture(
        "poisson",
        TABLE[:48],
        priors={"weight_coef[z]": "student_t(3, 1, 2)"},
        shared="coef[Intercept]",
    ),
    "mixture: one component": lambda: mixture("full", TABLE[:48], components=1),
    "dispersion formula": lambda: example("zinb", zero="x; alpha ~ x + g + offset(t / 9)"),
    "dispersion alone": lambda: example("hurdle_negbin", "1", "1; shape ~ 0 + g"),
    "gamma shapes": lambda: example("hurdle_gamma", "g", "1; disp ~ t", weights="w"),
    "lognormal sds": lambda: example("hurdle_lognormal", "g", "1; sigma ~ t"),
    "probit shares": lambda: example(
        "zero_one_beta", link="probit", others="; phi ~ x; one_prob ~ t"
    ),
    "cloglog trials": lambda: example("hurdle_beta_binomial", link="cloglog", others="; phi ~ g"),
    "constant tweedie": lambda: example("tweedie", "1"),
    "tweedie dispersions": lambda: example("tweedie", "g", others="; phi ~ x"),
    "tweedie powers": lambda: example("tweedie", "g", others="; power ~ t"),
    "fixed power": lambda: example("tweedie", "g", priors={"power": "constant(1.3)"}),
    "narrow power": lambda: example("tweedie", "g", priors={"power": "uniform(1.2, 1.7)"}),
    "gamma prior on power": lambda: example("tweedie", "g", priors={"power": "gamma(30, 20)"}),
    "uniform priors": lambda: example(
        "zinb",
        zero="1",
        priors={
            "coef[x]": "uniform(-1, 2)",
            "zero_prob": "uniform(0.1, 0.6)",
            "alpha": "uniform(1, 9)",
        },
    ),
    "flat": lambda: example("hurdle_lognormal", priors="flat"),
    "powers and interactions": lambda: example("zip", "(x + I(x^2)) * g", "x * I(t > 1)"),
    "given beside joint defaults": lambda: example(
        "negbin",
        "x * g + t",
        priors={"coef[x]": "half_normal(1)", "coef[t]": "constant(0.2)", "alpha": "normal(0, 3)"},
    ),
    "levels after a slope": lambda: example("tweedie", "0 + x + g", others="; phi ~ 0 + t + g"),
    "mixture: a shared power": lambda: example(
        "gaussian_mixture",
        "x + I(x^2) + g | x + t",
        data=table(48),
        components=3,
        shared=["coef[I(x^2)]"],
        priors={"coef[1, x]": "normal(1, 2)"},
    ),
}
QUICK_IN_PYMC = [
    "probit",
    "hurdle_lognormal",
    "weights",
    "odd priors",
    "truncated",
    "uniform priors",
    "cloglog trials",
    "probit shares",
    "tweedie",
    "gaussian_mixture",
    "mixture: poisson",
    "mixture: columns by id",
]
"""PyMC takes long to build a graph. These cover the kinds of response, prior and mixture."""


def random_points(target, count=3):
    z = np.random.default_rng(0).normal(0, 2, (count, target.size))
    return target.coordinates.start() + z @ target.scale.T


def log_jacobian(target, point):
    def reported(points):
        return target.coordinates.values(points)[:, target.coordinates.has_coordinate]

    # Richardson extrapolation leaves an error far below the tolerance in use.
    coarse, fine = (finite_differences(reported, point, target.scale, h) for h in (8e-3, 4e-3))
    return np.linalg.slogdet((4 * fine - coarse) / 3)[1] - np.linalg.slogdet(target.scale)[1]


@cache
def built(name):
    return MODELS[name]()


@cache
def twin_of(name, compress):
    return built(name).to_pymc(compress)


@pytest.fixture(params=MODELS)
def model(request):
    return built(request.param)


def test_gradient_equals_finite_differences(model):
    target = target_of(model)
    for point in random_points(target):
        expected = finite_differences(target.log_density, point, target.scale)
        found = target.with_gradient(point[None])[1][0] @ target.scale
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6)


def test_sufficient_statistics_lose_nothing(model):
    target = target_of(model)
    for point in random_points(target):
        values = target.coordinates.values(point)
        parts = target.layout.split(values)
        prior = log_prior(target.layout, values).sum()
        expected = model.log_likelihood(parts) + prior + log_jacobian(target, point)
        assert target.log_density(point[None])[0] == pytest.approx(expected, rel=1e-11)
        assert target.coordinates.log_jacobian(values) == pytest.approx(
            log_jacobian(target, point), abs=1e-7
        )
        np.testing.assert_allclose(target.coordinates.points(values), point, atol=1e-10)


@pytest.mark.parametrize("zero_link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("slope", [-300.0, -9.0, 9.0, 25.0])
def test_inflation_keeps_its_digits_where_zeros_are_all_but_certain(zero_link, slope):
    data = {"y": [0, 0, 3, 1, 0, 0], "x": [0, 0, 0, 0, 1, 2]}
    model = bz.model("y ~ 1 | x", data, "zip", zero_link=zero_link)
    params, target = {"mu": 2.0, "zero_coef": [-0.5, slope]}, target_of(model).without_prior()
    point = target.coordinates.points(target.layout.read(params, "params"))
    expected = model.log_likelihood(params)
    assert target.log_density(point[None])[0] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("compress", [True, slow(False)])
@pytest.mark.parametrize("name", slow_but(QUICK_IN_PYMC, MODELS))
def test_pymc_has_the_same_log_density(name, compress):
    target, twin = target_of(built(name)), twin_of(name, compress)
    density = pytensor.function(twin.value_vars, twin.logp(jacobian=False), mode=PLAIN)
    shapes = [value.type.shape for value in twin.value_vars]
    for point in random_points(target):
        theirs = unconstrained(twin, target, target.coordinates.values(point[None]))
        arguments = [x.reshape([-1] * len(shape)) for x, shape in zip(theirs, shapes, strict=True)]
        expected = target.log_density(point[None])[0] - log_jacobian(target, point)
        assert density(*arguments) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", slow_but(["odd priors", "truncated", "gaussian_mixture"], MODELS))
def test_pymc_starts_where_the_density_is_finite(name):
    assert_pymc_can_start(twin_of(name, True))


def assert_pymc_can_start(twin):
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        start = twin.initial_point()
    density = pytensor.function(twin.value_vars, twin.logp(), mode=PLAIN)
    assert np.isfinite(density(*(start[value.name] for value in twin.value_vars)))


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize(("family", "y"), [("hurdle_gamma", [0, 0, 1.5]), ("probit", [1])])
def test_pymc_gradients_stay_finite_in_unused_branches(family, y, compress):
    twin = bz.model("y ~ 1", {"y": y}, family).to_pymc(compress)
    arguments = [np.full([1] * value.ndim, -40.0) for value in twin.value_vars]
    assert np.isfinite(
        pytensor.function(twin.value_vars, twin.dlogp(), mode=PLAIN)(*arguments)
    ).all()


@pytest.mark.filterwarnings("ignore")
def test_pymcs_own_functions_work_on_the_row_by_row_model():
    model = example("zip")

    def quick():  # a new dict each time, since PyMC 5 writes into it
        return {"compile_kwargs": {"mode": "FAST_COMPILE"}}

    with model.to_pymc(compress=False):
        prior = pm.sample_prior_predictive(5, random_seed=1, **quick())
        trace = (
            type(prior)(posterior=prior.prior)
            if pm.__version__ < "6"
            else type(prior).from_dict({"posterior": prior.prior})
        )
        pointwise = pm.compute_log_likelihood(
            trace, extend_inferencedata=False, progressbar=False, **quick()
        )
        again = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False, **quick())
    assert (
        again.posterior_predictive["count"].shape
        == prior.prior_predictive["count"].shape
        == (1, 5, 300)
    )
    first = {name: prior.prior[name].values[0, 0] for name in ("coef", "zero_coef")}
    assert pointwise["count"][0, 0].sum() == pytest.approx(model.log_likelihood(first))


def test_a_used_model_survives_pickling(model):
    points = random_points(target_of(model))
    expected = target_of(model).log_density(points)
    np.testing.assert_array_equal(
        target_of(pickle.loads(pickle.dumps(model))).log_density(points), expected
    )
