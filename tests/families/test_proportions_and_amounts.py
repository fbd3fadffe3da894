"""What is particular to the beta, binomial and Tweedie families."""

import numpy as np
import pytest
from scipy import special, stats

import bayeszi as bz
from bayeszi.families.registry import FAMILIES
from bayeszi.inference.diagnostics.convergence import summarise
from tests.support import PRIORS_MAY_MATTER, as_reference, disagreements, example, table, target_of

LITTERS = bz.load_dataset("litters")


@pytest.mark.parametrize("trials", [1, 12, 390, 3000])
@pytest.mark.parametrize(("a", "b"), [(0.01, 0.2), (2, 7), (900, 1500), (4e5, 5e5)])
def test_the_beta_binomials_cdf_is_scipys_by_sum_and_by_quadrature(trials, a, b):
    eta = {"mu": np.log([a / b]), "phi": np.log([a + b]), "trials": np.array([1.0 * trials])}
    y = np.arange(trials + 1.0)
    expected = stats.betabinom.pmf(y, trials, a, b).cumsum()
    np.testing.assert_allclose(FAMILIES["beta_binomial"].outcome(eta).cdf(y), expected, atol=2e-8)


@pytest.mark.parametrize(("log_phi", "log_odds"), [(-7, 0), (-3, -3), (1, 4)])
def test_the_tweedies_cdf_holds_for_many_jumps(log_phi, log_odds):
    eta = {"mu": np.ones(1), "phi": np.array([log_phi]), "power": np.array([log_odds])}
    law = FAMILIES["tweedie"].outcome(eta)
    y = law.sample((50_000,), np.random.default_rng(0))
    probes = np.quantile(y, np.linspace(0.02, 0.98, 25))
    assert abs((y[:, None] <= probes).mean(axis=0) - law.cdf(probes)).max() < 2.5 / np.sqrt(y.size)
    power = 1 + special.expit(log_odds)
    squares = (y - np.e) ** 2
    assert abs(squares.mean() - np.exp(log_phi + power)) < 5 * squares.std() / np.sqrt(y.size)


@pytest.mark.parametrize("phi", ["1", "x", "0 + g"])
def test_the_tweedies_posterior_does_not_depend_on_the_responses_units(phi):
    """In other units phi is times c^(2 - power). The densities then differ only by a constant."""
    data, c = table(30), 1e6
    one, other = (
        target_of(
            bz.model(f"amount ~ x; phi ~ {phi}", data.assign(amount=data.amount * k), "tweedie")
        )
        for k in (1, c)
    )
    points = one.coordinates.start() + np.random.default_rng(0).normal(0, 0.4, (5, one.size))
    values = one.coordinates.values(points)
    parts = one.layout.split(values)
    parts["coef"][:, 0] += np.log(c)
    if phi == "1":
        parts["phi"] *= c ** (2 - parts["power"])
    else:
        parts["phi_coef"][:, : 1 if phi == "x" else 3] += (2 - parts["power"]) * np.log(c)
    difference = other.log_density(other.coordinates.points(values)) - one.log_density(points)
    np.testing.assert_allclose(difference, -np.log(c) * np.sum(data.amount > 0), rtol=1e-10)


def test_one_prob_is_the_chance_of_a_one_given_that_y_is_positive():
    y = [0] * 20 + [1] * 10 + [0.2, 0.5, 0.6] * 10
    estimate = bz.model("y ~ 1", {"y": y}, "zero_one_beta").mle()
    assert estimate.params[["zero_prob", "one_prob"]].tolist() == pytest.approx([1 / 3, 1 / 4])
    expected = 2 / 3 * (1 / 4 + 3 / 4 * estimate.params["mu"])
    assert estimate.predict()["mean"].iloc[0] == pytest.approx(expected)


def test_proportions_with_ones_but_no_zeros_can_fix_the_zero_part():
    data = {"y": [1] * 10 + [0.2, 0.5, 0.6] * 10}
    with pytest.warns(bz.BayesziWarning, match=r"no zeros.*constant\(0\)"):
        bz.model("y ~ 1", data, "zero_one_beta").fit(seed=1)
    fit = bz.model("y ~ 1", data, "zero_one_beta", priors={"zero_prob": "constant(0)"}).fit(seed=1)
    assert fit.validate()["ok"].all()
    assert fit.check().table.loc["ones", "observed"] == 0.25


def test_grouped_probit_data_get_the_gibbs_sampler():
    model = bz.model("R | trials(N) ~ hb", LITTERS, "binomial", link="probit")
    fit = model.fit("gibbs", draws=5000, seed=1)
    assert fit.validate()["ok"].all()
    with pytest.raises(bz.BayesziError, match="link='probit'.*use auto"):
        bz.model(model.formula, LITTERS, "binomial").fit("gibbs")


def test_the_check_sends_overdispersed_trials_to_the_beta_binomial():
    def checks(family):
        return bz.model("R | trials(N) ~ hb", LITTERS, family).fit(seed=1).check()

    assert any(x.endswith("try beta_binomial.") for x in checks("binomial").problems)
    assert list(checks("beta_binomial").table.index) == ["zeros", "ones", "dispersion", "residuals"]
    assert checks("beta_binomial").ok


@pytest.mark.parametrize("family", ["binomial", "hurdle_beta_binomial"])
def test_a_level_without_failures_is_separation(family):
    data = LITTERS.assign(R=LITTERS.R.where(LITTERS.grp != 3, LITTERS.N))
    with pytest.raises(bz.BayesziError, match=r"factor\(grp\)\[T.3\] have.*no failures"):
        bz.model("R | trials(N) ~ factor(grp)", data, family).mle()


def test_only_successes_leave_mu_at_its_boundary():
    with pytest.warns(bz.BayesziWarning, match="No row with a success has a failure"):
        bz.model("N | trials(N) ~ 1", LITTERS, "binomial").fit(seed=1)


@pytest.mark.parametrize("family", ["beta", "hurdle_beta", "gaussian", "gamma", "binomial"])
def test_without_predictors_the_cost_does_not_grow_with_the_rows(family):
    target = target_of(example(family, "1", "1", table(2000)))
    assert sum(block.weights.size for block in target.likelihood().blocks) <= 4


@pytest.mark.slow
@pytest.mark.parametrize(
    "family", ["negbin1", "hurdle_negbin1", "zi_beta_binomial", "zero_one_beta", "tweedie"]
)
def test_nutpie_on_the_pymc_twin_agrees(family):
    model = example(family, "x", "1", table(80))

    def unconstrained(fit):  # the quantiles' tolerances assume a shape that is roughly normal
        points = target_of(model).coordinates.points(fit._posterior.draws.values)
        return summarise(points, [f"coordinate {k}" for k in range(points.shape[-1])])

    theirs = unconstrained(model.fit("nuts", draws=2000, seed=1))
    assert not disagreements(unconstrained(model.fit(seed=1)), as_reference(theirs))


@PRIORS_MAY_MATTER
def test_the_tweedie_says_that_counts_take_its_power_to_one():
    rng = np.random.default_rng(0)
    x = rng.normal(size=150)
    model = bz.model("y ~ x", {"x": x, "y": rng.poisson(np.exp(0.5 * x))}, "tweedie")
    with pytest.warns(bz.BayesziWarning, match="power runs to 1.*poisson"):
        assert not model.mle().converged
    with pytest.warns(bz.BayesziWarning, match="power runs to 1.*poisson"):
        model.fit(draws=300, seed=1)


@pytest.mark.parametrize("power", [1, 2])
def test_the_power_lies_strictly_between_one_and_two(power):
    with pytest.raises(bz.BayesziError, match="power must be between 1 and 2"):
        example("tweedie", priors={"power": f"constant({power})"})


@pytest.mark.parametrize(
    ("family", "of"),
    [
        ("gaussian", np.asarray),
        ("lognormal", np.exp),
        ("hurdle_gamma", np.exp),
        ("beta", special.expit),
    ],
)
def test_an_exact_fit_is_named(family, of):
    x = np.linspace(-1, 1, 20)
    model = bz.model("y ~ x", {"x": x, "y": of(0.3 + 2 * x)}, family)
    with pytest.raises(bz.BayesziError, match="no maximum.*follow exactly from the predictors"):
        model.mle()
    assert "spread shrinks to nothing" in model._specification.data_problems[-1]
    with pytest.raises(bz.BayesziError, match="values are equal"):
        bz.model("y ~ 1", {"y": [0.3] * 9}, family).mle()
