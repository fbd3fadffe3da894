"""Log densities and their gradients in tails and limits, against mpmath at 80 digits."""

import itertools

import mpmath
import numpy as np
import pytest
from mpmath import exp, log, loggamma, mpf

import bayeszi as bz
from bayeszi.families.likelihood.backends import pytensor_backend
from bayeszi.families.registry import FAMILIES
from bayeszi.target.pymc_model import PLAIN
from tests.support import slow, target_of


@pytest.fixture(autouse=True)
def _eighty_digits():
    with mpmath.workdps(80):
        yield


SHARES = {
    "logit": lambda eta: (1 / (1 + exp(-eta)), 1 / (1 + exp(eta))),
    "probit": lambda eta: (mpmath.ncdf(eta), mpmath.ncdf(-eta)),
    "cloglog": lambda eta: (-mpmath.expm1(-exp(eta)), exp(-exp(eta))),
}
LINKS = ["logit", slow("probit"), slow("cloglog")]


def log_beta(a, b):
    return loggamma(a) + loggamma(b) - loggamma(a + b)


def negbin1(y, eta, log_phi):
    size, phi = exp(eta - log_phi), exp(log_phi)
    gammas = loggamma(y + size) - loggamma(size) - loggamma(y + 1)
    return gammas + y * log_phi - (y + size) * mpmath.log1p(phi)


def binomial(y, n, p, q):
    return loggamma(n + 1) - loggamma(y + 1) - loggamma(n - y + 1) + y * log(p) + (n - y) * log(q)


def beta_binomial(y, n, p, q, log_phi):
    a, b = p * exp(log_phi), q * exp(log_phi)
    return binomial(y, n, 1, 1) + log_beta(y + a, n - y + b) - log_beta(a, b)


def beta(y, p, q, log_phi):
    a, b = p * exp(log_phi), q * exp(log_phi)
    return (a - 1) * log(y) + (b - 1) * mpmath.log1p(-y) - log_beta(a, b)


def gamma(y, eta, log_alpha):
    alpha = exp(log_alpha)
    return alpha * (log_alpha - eta - y * exp(-eta)) + (alpha - 1) * log(y) - loggamma(alpha)


def tweedie(y, eta, log_phi, log_odds):
    """The Poisson mixture of gammas, summed outward from its largest term."""
    a, b = SHARES["logit"](-log_odds)
    jumps, shape, scale = exp(a * eta - log_phi) / a, a / b, b * exp(log_phi + b * eta)
    if y == 0:
        return -jumps
    log_z = log(jumps) + shape * log(y / scale)

    def term(j):
        return j * log_z - loggamma(j + 1) - loggamma(j * shape)

    peak = max(1, int(y**a / (a * exp(log_phi))))
    top, total = term(peak), mpf(0)
    for first, step in ((peak, 1), (peak - 1, -1)):
        for j in itertools.takewhile(lambda j: j > 0, itertools.count(first, step)):
            total += (relative := exp(term(j) - top))
            if relative < 1e-40:
                break
    return top + log(total) - jumps - y / scale - log(y)


def assert_exact(family, y, eta, exact, trials=None, link=None, tolerance=1e-11):
    """Row by row, and compiled with its gradient, with parameters per row and as constants.

    For a count n, the rounding of log(mu) alone moves the value by 1e-14 sqrt(n), and the gradient
    by 1e-15 n.
    """
    size = (trials or y) if FAMILIES[family].support.is_discrete else 0
    tolerance, gradient_tolerance = tolerance + 1e-13 * size**0.5, 1e4 * tolerance + 1e-15 * size
    at = list(map(mpf, eta.values()))
    expected = float(exact(*at))
    gradient = [
        float(mpmath.diff(exact, at, [int(j == k) for j in range(len(at))], h=mpf(1e-16)))
        for k in range(len(at))
    ]
    left = "y" if trials is None else f"y | trials({trials:.0f})"
    for others in ("offset(0 * x)", "1"):
        formula = f"{left} ~ offset(0 * x)" + "".join(f"; {x} ~ {others}" for x in list(eta)[1:])
        model = bz.model(formula, {"y": [y], "x": [0.0]}, family, link=link)
        target = target_of(model).without_prior()
        [value], [found] = target.with_gradient(np.array([list(eta.values())]))
        assert value == pytest.approx(expected, rel=1e-11, abs=tolerance), (y, trials, eta)
        assert found == pytest.approx(gradient, rel=1e-8, abs=gradient_tolerance), (y, trials, eta)
    arguments = {name: np.array([x]) for name, x in eta.items()}
    arguments |= {} if trials is None else {"trials": np.array([1.0 * trials])}
    outcome = target.family.outcome(arguments)
    assert outcome.log_density(np.array([1.0 * y])) == pytest.approx(expected, 1e-11, tolerance)
    return outcome, expected


@pytest.mark.parametrize("y", [0, 1, 7, 3000, slow(10**7), slow(10**12)])
def test_negbin1(y):
    for log_ratio, log_phi in itertools.product((-30, 0.001, 4), (-35, -3, 2, 20)):
        eta = {"mu": np.log(y + 0.5) + log_ratio, "phi": log_phi}
        assert_exact("negbin1", y, eta, lambda *x: negbin1(mpf(y), *x), tolerance=1e-9)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("y", "n"), [(0, 5), (5, 5), (3, 11), (400, 2000), slow(0, 10**9), slow(10**12, 3 * 10**12)]
)
def test_binomial_and_beta_binomial(y, n, link):
    tolerance = 1e-11 if n < 1e9 else 1e-8
    for eta in (-25, -0.6931, 3) if n >= 1e9 else (-40, -0.6931, 3, 6):

        def shares(x):
            return SHARES[link](x)

        exact = lambda x: binomial(mpf(y), mpf(n), *shares(x))  # noqa: E731
        assert_exact("binomial", y, {"mu": eta}, exact, n, link, tolerance)
        for log_phi in (-20, 1, 9, 40):
            exact = lambda x, z: beta_binomial(mpf(y), mpf(n), *shares(x), z)  # noqa: E731
            assert_exact("beta_binomial", y, {"mu": eta, "phi": log_phi}, exact, n, link, tolerance)


@pytest.mark.parametrize("link", LINKS[:2])
@pytest.mark.parametrize(("y", "n"), [(1, 20), slow(3, 20), slow(1, 900)])
def test_truncation_where_a_zero_is_all_but_certain(y, n, link):
    def exact(eta, log_phi):
        at = (mpf(n), *SHARES[link](eta), log_phi)
        return beta_binomial(mpf(y), *at) - log(-mpmath.expm1(beta_binomial(mpf(0), *at)))

    for eta, log_phi in itertools.product((-9.3, -9.1, -3.8, -3.6, -1), (-5, 0, 6, 20)):
        arguments = {"mu": eta, "phi": log_phi}
        assert_exact("truncated_beta_binomial", y, arguments, exact, n, link, tolerance=1e-7)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("y", [1e-300, 1e-9, 0.3, 1 - 1e-15])
def test_beta(y, link):
    for eta, log_phi in itertools.product((-40, -0.8473, 6), (-20, 0.5, 3, 14)):
        exact = lambda x, z: beta(mpf(y), *SHARES[link](x), z)  # noqa: E731
        tolerance = 1e-11 + 1e-15 * np.exp(log_phi)
        assert_exact("beta", y, {"mu": eta, "phi": log_phi}, exact, None, link, tolerance)


@pytest.mark.parametrize("y", [1e-200, 0.7, 1e12])
def test_gamma(y):
    for log_ratio, log_alpha in itertools.product((-8, 0.001, 8), (-20, 0.5, 12)):
        eta = {"mu": np.log(y) + log_ratio, "alpha": log_alpha}
        tolerance = 1e-11 + 1e-15 * np.exp(log_alpha) * (1 + abs(np.log(y)))
        assert_exact("gamma", y, eta, lambda *x: gamma(mpf(y), *x), tolerance=tolerance)


@pytest.mark.parametrize("power", [1.001, slow(1.1), 1.5, slow(1.9), slow(1.999)])
@pytest.mark.parametrize("y", [0, slow(1e-30), 2.5, slow(1e9)])
def test_tweedie(y, power):
    """`jumps` is where the series peaks. 100 and 130 lie on both sides of its change of method."""
    for jumps in (1e-12, 0.7, 9.3, 100 * (power - 1), 130 * (power - 1), 700):
        log_phi = np.log((y or 1) ** (2 - power) / ((2 - power) * jumps))
        eta = {
            "mu": np.log(y or 1) + 0.05,
            "phi": log_phi,
            "power": np.log((power - 1) / (2 - power)),
        }
        assert_exact("tweedie", y, eta, lambda *x: tweedie(mpf(y), *x), tolerance=1e-10)


@pytest.mark.parametrize("log_phi", [-20.0, -40.0])
def test_tweedie_reaches_its_saddle_point_limit(log_phi):
    """As phi falls, p(y | mu = y) sqrt(2 pi phi y^power) tends to 1, with an error of order phi."""
    eta = {"mu": np.log([3.0]), "phi": np.array([log_phi]), "power": np.zeros(1)}
    found = FAMILIES["tweedie"].outcome(eta).log_density(np.array([3.0]))
    assert found == pytest.approx(-0.5 * (np.log(2 * np.pi * 3**1.5) + log_phi), abs=1e-7)


@pytest.mark.parametrize(
    ("family", "y", "eta"),
    [
        slow("negbin1", [0, 4, 1e9], {"mu": [-9, 1, 20.7], "phi": [3, -30, 2]}),
        ("beta", [1e-200, 0.3, 0.99], {"mu": [-30, -0.85, 4], "phi": [1, 14, -9]}),
        ("binomial", [0, 3, 5e11], {"mu": [-30, 9, 1e-6], "trials": [1e12, 4, 1e12]}),
        slow(
            "beta_binomial",
            [0, 3, 4e11],
            {"mu": [-3, 9, 0], "phi": [2, 35, 1], "trials": [1e12, 4, 1e12]},
        ),
        slow("truncated_beta_binomial", [1, 2], {"mu": [-40, -2], "phi": [0, 3], "trials": [9, 4]}),
        slow(
            "tweedie",
            [0, 1e-9, 3, 900],
            {"mu": [1, 1, 1, 6.8], "phi": [0, 3, -8, 0], "power": [0, 3, 1, -4]},
        ),
    ],
)
def test_pymcs_twin_keeps_its_digits_too(family, y, eta):
    import pytensor.tensor as pt

    y, eta = np.array(y, float), {name: np.array(x, float) for name, x in eta.items()}
    outcome = FAMILIES[family].outcome({name: pt.as_tensor(x) for name, x in eta.items()})
    twin = outcome.log_density(pt.as_tensor(y), pytensor_backend()).eval(mode=PLAIN)
    np.testing.assert_allclose(twin, FAMILIES[family].outcome(eta).log_density(y), 1e-10, 1e-8)
