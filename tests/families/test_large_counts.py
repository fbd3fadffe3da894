"""Counts up to 2^53, against log probabilities computed to 60 digits."""

import mpmath
import numpy as np
import pytensor
import pytest
from scipy import special, stats

import bayeszi as bz
from bayeszi.families.likelihood.densities import LARGE_COUNT
from bayeszi.families.registry import FAMILIES
from bayeszi.target.pymc_model import PLAIN, unconstrained
from tests.support import target_of

SCALES = [LARGE_COUNT, 1e9, 1e13, 4e15]
CASES = [(family, None) for family in ("poisson", "zip", "hurdle_poisson")]
CASES += [("negbin", alpha) for alpha in (1e-3, 2.0, 40.0, 1e7, 1e18)]
CASES += [("zinb", 2.0), ("hurdle_negbin", 0.1)]


@pytest.fixture(autouse=True)
def _sixty_digits():
    with mpmath.workdps(60):
        yield


def log_probability(y, mu, alpha=None):
    y = mpmath.mpf(y)
    if alpha is None:
        return y * mpmath.log(mu) - mu - mpmath.loggamma(y + 1)
    gammas = mpmath.loggamma(y + alpha) - mpmath.loggamma(alpha) - mpmath.loggamma(y + 1)
    return gammas + y * mpmath.log(mu / (mu + alpha)) + alpha * mpmath.log(alpha / (mu + alpha))


def exact(family, ys, log_mu, log_alpha=None):
    """With zero_prob 0.5."""
    mu, alpha = mpmath.exp(log_mu), None if log_alpha is None else mpmath.exp(log_alpha)
    total, zero = 0, mpmath.exp(log_probability(0, mu, alpha))
    for y in ys:
        if family in ("poisson", "negbin"):
            total += log_probability(y, mu, alpha)
        elif family.startswith("hurdle"):
            total += (log_probability(y, mu, alpha) - mpmath.log(1 - zero) if y else 0) - mpmath.ln2
        else:
            total += (log_probability(y, mu, alpha) if y else mpmath.log(1 + zero)) - mpmath.ln2
    return total


def case(family, alpha, scale):
    """Counts within a few sds of their mean, and small ones where the model allows them."""
    spread = np.sqrt(scale) if alpha is None else min(np.sqrt(scale + scale**2 / alpha), scale / 3)
    y = list(np.round(scale + spread * np.array([-2, -0.3, 0, 1, 1, 1.5])))
    y += [0.0] * (family not in ("poisson", "negbin")) + [3.0] * (alpha is not None and alpha < 50)
    params = {"mu": scale} | ({} if alpha is None else {"alpha": alpha})
    logs = [mpmath.log(x) for x in params.values()]
    params |= {} if family in ("poisson", "negbin") else {"zero_prob": 0.5}
    return bz.model("y ~ 1", {"y": y}, family), y, params, logs


def tolerance(scale):
    """The rounding of log(mu) alone moves each Poisson row by 1e-14 sqrt(mu)."""
    return 1e-8 + 1e-13 * np.sqrt(scale)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(("family", "alpha"), CASES)
def test_row_by_row_and_compiled_likelihoods_keep_their_digits(family, alpha, scale):
    model, y, params, logs = case(family, alpha, scale)
    expected = pytest.approx(float(exact(family, y, *logs)), abs=tolerance(scale))
    assert model.log_likelihood(params) == expected
    target = target_of(model).without_prior()
    point = target.coordinates.points(target.layout.read(params, "params"))
    value, gradient = target.with_gradient(point[None])
    assert value[0] == expected
    found = dict(zip(target.layout.labels, gradient[0], strict=True))
    for name, orders in list({"mu": (1, 0), "alpha": (0, 1)}.items())[: len(logs)]:
        slope = mpmath.diff(lambda *x: exact(family, y, *x), logs, orders[: len(logs)])
        assert found[name] == pytest.approx(float(slope), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize(
    ("family", "alpha"), [("hurdle_poisson", None), ("hurdle_negbin", 0.1), ("zinb", 1e9)]
)
def test_pymc_keeps_its_digits(family, alpha, compress):
    model, y, params, logs = case(family, alpha, 1e13)
    twin, target = model.to_pymc(compress), target_of(model)
    columns = unconstrained(twin, target, target.layout.read(params, "params")[None])
    likelihood = twin.logp(twin.potentials + twin.observed_RVs)
    value = pytensor.function(twin.value_vars, likelihood, mode=PLAIN)(*map(np.squeeze, columns))
    assert value == pytest.approx(float(exact(family, y, *logs)), abs=tolerance(1e13))


@pytest.mark.parametrize("method", ["lbfgs", "em"])
@pytest.mark.parametrize("means", [(4, 1e13), (1e13, 1e13 + 1.5e7)])
def test_mixtures_of_large_counts_that_lie_apart_or_overlap(means, method):
    centres = np.repeat(means, 25)
    y = np.round(np.random.default_rng(0).normal(centres, np.sqrt(centres))).clip(min=0)
    model = bz.model("y ~ 1", {"y": y}, "poisson_mixture", components=2)
    start = {"weight": [0.5, 0.5], "mu": means}
    estimate = model.mle(method, init=start)

    def expected(weights, means):
        terms = [
            [
                w * mpmath.exp(log_probability(x, mpmath.mpf(mu)))
                for w, mu in zip(weights, means, strict=True)
            ]
            for x in y
        ]
        return float(sum(mpmath.log(sum(row)) for row in terms))

    assert model.log_likelihood(start) == pytest.approx(expected(*start.values()), abs=1e-5)
    reached = expected(estimate.params.iloc[:2], estimate.params.iloc[2:])
    assert estimate.log_likelihood == pytest.approx(reached, abs=1e-5)
    assert reached > expected(*start.values())


@pytest.mark.parametrize(("family", "alpha"), [("poisson", 1), ("negbin", 0.05), ("negbin", 3)])
def test_the_cdf_and_simulations_reach_their_continuous_limits(family, alpha):
    mu = 9e14
    limit = stats.norm(mu, mu**0.5) if family == "poisson" else stats.gamma(alpha, scale=mu / alpha)
    law = FAMILIES[family].outcome({"mu": np.log([mu]), "alpha": np.log([alpha])})
    levels = special.ndtr([0, 0.5, 1, 2])
    np.testing.assert_allclose(law.cdf(np.round(limit.ppf(levels))), levels, atol=1e-6)
    y = law.sample((100_000,), np.random.default_rng(0))
    shares = (y[:, None] <= limit.ppf(levels)).mean(axis=0)
    assert abs(shares - levels).max() < 2.5 / np.sqrt(y.size)
