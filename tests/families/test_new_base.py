"""A base from outside the package needs its module and one line, and then works everywhere."""

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.families.registry import BASES, FAMILIES, register
from bayeszi.target.pymc_model import PLAIN, unconstrained
from tests.families.outside.geometric import Geometric
from tests.families.outside.logistic import Logistic
from tests.support import ROOT, example, target_of


@pytest.fixture(autouse=True, scope="module")
def _registered():
    known = set(FAMILIES)
    register(Logistic())
    register(Geometric())
    yield
    for name in set(FAMILIES) - known:
        del FAMILIES[name]
    del BASES[-2:]


def simulated(zero_prob, errors=None, rows=1500):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, rows)
    noise = rng.logistic(size=rows) if errors is None else errors(rng, rows)
    y = -30 + 20 * x + np.exp(2 + 0.5 * x) * noise
    return pd.DataFrame({"x": x, "y": y * (rng.random(rows) >= zero_prob)})


@pytest.mark.parametrize(("family", "zero_prob"), [("logistic", 0), ("hurdle_logistic", 0.3)])
def test_it_is_fitted_predicted_checked_and_saved(family, zero_prob, tmp_path):
    fit = bz.model("y ~ x; sigma ~ x", simulated(zero_prob), family).fit(seed=1)
    truth = [-30, 20, *([zero_prob] if zero_prob else []), 2, 0.5]
    summary = fit.summary()
    assert (abs(summary["mean"] - truth) < 4 * summary["sd"]).all()
    for kind, expected in (("mean", -20 * (1 - zero_prob)), ("prob_zero", zero_prob)):
        predicted = fit.predict({"x": [0.5]}, kind).iloc[0]
        assert abs(predicted["mean"] - expected) <= 4 * predicted["sd"]
    checks = fit.check()
    assert checks.ok
    assert ("zeros" in checks.table.index) == bool(zero_prob)
    pd.testing.assert_frame_equal(bz.load(fit.save(tmp_path / "a.nc")).effects(), fit.effects())


def test_its_check_finds_data_that_do_not_follow_it():
    data = simulated(0.3, lambda rng, rows: rng.exponential(size=rows) ** 2)
    checks = bz.model("y ~ x", data, "hurdle_logistic").fit(seed=1).check()
    assert "give sigma a formula" in " ".join(checks.problems)


def test_its_estimate_is_scipys():
    y = simulated(0)["y"]
    estimate = bz.model("y ~ 1", {"y": y}, "logistic").mle()
    np.testing.assert_allclose(estimate.params, stats.logistic.fit(y), rtol=1e-6)


@pytest.mark.parametrize(
    ("family", "twin"),
    [("geometric", "negbin"), ("zi_geometric", "zinb"), ("hurdle_geometric", "hurdle_negbin")],
)
def test_a_count_base_gets_every_zero_mechanism(family, twin):
    """The geometric is the negative binomial with alpha = 1."""
    theirs = example(twin, priors={"alpha": "constant(1)"})
    ours = bz.model(theirs.formula, theirs.data, family)
    estimate, expected = ours.mle(seed=1), theirs.mle(seed=1)
    assert estimate.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-8)
    assert ours.log_likelihood(estimate.params) == pytest.approx(estimate.log_likelihood)
    pd.testing.assert_frame_equal(estimate.summary(), expected.summary(), rtol=1e-4)
    pd.testing.assert_frame_equal(estimate.predict(), expected.predict(), rtol=1e-5)

    model, target = ours.to_pymc(), target_of(ours)
    values = unconstrained(model, target, estimate.params.to_numpy()[None])
    in_pymc = pytensor.function(model.value_vars, model.logp(model.potentials), mode=PLAIN)
    assert in_pymc(*(x[0] for x in values)) == pytest.approx(estimate.log_likelihood)


@pytest.mark.parametrize("mu", [1e-9, 0.3, 40.0])
def test_derived_truncation_simulates_its_distribution(mu):
    """Given y > 0, a geometric is one more than itself."""
    y = (
        FAMILIES["truncated_geometric"]
        .outcome({"mu": np.log([mu])})
        .sample((50_000,), np.random.default_rng(0))
    )
    probes = np.unique(y)
    shares = np.searchsorted(np.sort(y), probes, "right") / y.size
    assert abs(shares - stats.geom.cdf(probes, 1 / (1 + mu))).max() < 2.5 / np.sqrt(y.size)


def test_the_manual_shows_this_module():
    source = (ROOT / "tests" / "families" / "outside" / "logistic.py").read_text()
    assert source[source.index("@Kernel") :] in (ROOT / "docs" / "architecture.md").read_text()
