"""Each family's densities, moments and simulations, against SciPy and exact values."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import bayeszi as bz
from bayeszi.families.bases.negbin import rising_factorial
from bayeszi.families.registry import FAMILIES
from tests.support import TWO_PART, example, finite_differences, table, target_of

BASES = {
    "poisson": stats.poisson(2.5),
    "negbin": stats.nbinom(1.5, 1.5 / (1.5 + 2.5)),
    "negbin1": stats.nbinom(2.5 / 1.5, 1 / (1 + 1.5)),
    "gamma": stats.gamma(1.5, scale=2.5 / 1.5),
    "lognormal": stats.lognorm(1.5, scale=2.5),
}


def outcome(family, mu=2.5, dispersion=1.5, zero_prob=0.3):
    eta = {"mu": np.log([mu]), "zero_prob": special.logit([zero_prob])}
    spreads = dict.fromkeys(("alpha", "sigma", "phi"), np.log([dispersion]))
    return FAMILIES[family].outcome(eta | spreads)


@pytest.mark.parametrize(
    "family", ["poisson", "negbin", "zip", "zinb", *(f"hurdle_{x}" for x in BASES)]
)
def test_density_and_cdf_equal_scipys(family):
    base = BASES[{"zip": "poisson", "zinb": "negbin"}.get(family, family.removeprefix("hurdle_"))]
    y = np.array([0.0, 1, 2, 7, 30])
    density = base.pmf(y) if hasattr(base, "pmf") else base.pdf(y)
    cdf = base.cdf(y)
    if family.startswith("hurdle"):
        density, cdf = (y > 0) * density / base.sf(0), (cdf - cdf[0]) / base.sf(0)
    if family in TWO_PART:
        density, cdf = 0.3 * (y == 0) + 0.7 * density, 0.3 + 0.7 * cdf
    np.testing.assert_allclose(outcome(family).log_density(y), np.log(density), rtol=1e-12)
    np.testing.assert_allclose(outcome(family).cdf(y), cdf, rtol=1e-12)
    assert outcome(family).prob_zero() == pytest.approx(cdf[0])


def test_a_hurdles_mean_allows_for_truncation():
    assert outcome("hurdle_poisson", 1, zero_prob=0.5).mean() == pytest.approx(0.79098835)


@pytest.mark.parametrize(
    ("family", "extra"), [("hurdle_poisson", {}), ("hurdle_negbin", {"alpha": 2})]
)
def test_a_hurdle_with_a_tiny_rate_simulates_ones(family, extra):
    simulated = example(family, "1", "1").simulate({"mu": 1e-8, "zero_prob": 0.5, **extra}, seed=1)
    assert set(simulated["count"]) == {0, 1}


@pytest.mark.parametrize(("eta", "expected"), [(-10, -53.2312851505), (-40, -804.608442014)])
def test_probit_tails_are_not_clipped(eta, expected):
    model = bz.model("y ~ 1", {"y": [1]}, "probit")
    assert model.log_likelihood({"coef": [eta]}) == pytest.approx(expected, rel=1e-11)
    value, gradient = target_of(model).without_prior().with_gradient(np.array([[eta]]))
    assert value[0] == pytest.approx(expected, rel=1e-11)
    assert gradient[0, 0] == pytest.approx(np.exp(stats.norm.logpdf(eta) - expected), rel=1e-8)


def test_negbin_reaches_the_poisson_without_cancellation():
    model = bz.model("y ~ 1", {"y": [3]}, "negbin")
    assert model.log_likelihood({"mu": 3, "alpha": 1e12}) == pytest.approx(-1.4959226032, abs=1e-10)


@pytest.mark.parametrize("alpha", [1e-8, 0.3, 9.0, 1e3, 1e15])
@pytest.mark.parametrize("y", [0, 1, 12, 10**6])
def test_log_gamma_differences_match_high_precision(alpha, y):
    with mpmath.workdps(60):
        a = mpmath.mpf(alpha)
        exact = float(mpmath.loggamma(a + y) - mpmath.loggamma(a) - y * mpmath.log(a))
    assert rising_factorial(y, np.log(alpha)) == pytest.approx(exact, 1e-13, 1e-14 * (y + 1))


def test_zero_rows_do_not_spoil_the_gamma_gradient():
    target, point = (
        target_of(bz.model("y ~ 1", {"y": [0, 0, 1.5]}, "hurdle_gamma")),
        np.full(3, 0.2),
    )
    expected = finite_differences(target.log_density, point, np.eye(3))
    np.testing.assert_allclose(target.with_gradient(point[None])[1][0], expected, rtol=1e-6)


def test_zero_prob_is_the_chance_of_a_zero():
    estimate = bz.model("y ~ 1", {"y": [0] * 58 + [1, 2, 3] * 14}, "hurdle_poisson").mle()
    assert estimate.params["zero_prob"] == pytest.approx(0.58)


@pytest.mark.parametrize(
    ("link", "inverse"),
    [
        ("logit", special.expit),
        ("probit", special.ndtr),
        ("cloglog", lambda x: 1 - np.exp(-np.exp(x))),
    ],
)
def test_each_zero_link_recovers_the_share_of_zeros_in_each_group(link, inverse):
    params = example("hurdle_poisson", "1", "0 + g", zero_link=link).mle().params
    np.testing.assert_allclose(
        inverse(params[1:]), (table()["count"] == 0).groupby(table().g).mean(), 1e-6
    )


@pytest.mark.parametrize("family", ["poisson", "zinb", "hurdle_gamma"])
def test_doubling_exposure_lowers_the_intercept_by_log_two(family):
    doubled = example(family, data=table().assign(t=lambda d: 2 * d.t)).mle(seed=1).params
    change = doubled - example(family).mle(seed=1).params
    np.testing.assert_allclose(change, -np.log(2) * (change.index == "coef[Intercept]"), atol=1e-5)
