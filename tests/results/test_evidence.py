"""`Fit.log_evidence` against exact answers, and its standard error against its spread."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.errors import held_warnings
from tests.support import PRIORS_MAY_MATTER, example

COMPONENTS_MAY_OVERLAP = pytest.mark.filterwarnings("ignore:Component:bayeszi.BayesziWarning")


def discoveries(components):
    """The exact values are sums over all allocations of the counts to components."""
    priors = {"mu": "gamma(2, 0.5)", "weight": "dirichlet(2)"}
    data = bz.load_dataset("discoveries")
    model = bz.model("count ~ 1", data, "poisson_mixture", components=components, priors=priors)
    return model, {1: -219.47112, 2: -214.96057}[components]


def galaxies(components, priors=None):
    data = bz.load_dataset("galaxies")
    return bz.model("velocity ~ 1", data, "gaussian_mixture", components=components, priors=priors)


def regression(columns, rows):
    """With normal coefficients and a known sigma, y is multivariate normal."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1))
    y = x @ rng.normal(size=columns) + rng.normal(size=rows)
    data = pd.DataFrame(x).add_prefix("x")
    priors = {"coef": "normal(0, 2)", "sigma": "constant(1)"}
    model = bz.model(f"y ~ 0 + {' + '.join(data)}", data.assign(y=y), "gaussian", priors=priors)
    return model, stats.multivariate_normal(cov=np.eye(rows) + 4 * x @ x.T).logpdf(y)


def with_grid(model):
    return model, model.grid().log_evidence


def small_zip():
    return with_grid(bz.model("plants ~ 1", bz.load_dataset("plots").head(25), "zip"))


def two_normals(weight):
    """Equal weights make the components exchangeable, and unequal ones distinct."""
    priors = {"weight": f"constant({weight}, {1 - weight})", "sigma": "constant(1)"}
    data = pd.DataFrame({"y": bz.load_dataset("two_normals").iloc[:, -1]})
    return with_grid(bz.model("y ~ 1", data, "gaussian_mixture", components=2, priors=priors))


KNOWN = {
    "one Poisson": lambda: discoveries(1),
    "two Poissons": lambda: discoveries(2),
    "regression": lambda: regression(4, 60),
    "wide regression": lambda: regression(100, 400),
    "zip": small_zip,
    "exchangeable normals": lambda: two_normals(0.5),
    "distinct normals": lambda: two_normals(0.25),
}


def assert_agrees(evidence, exact, largest_error=0.02):
    assert 0 < evidence.standard_error < largest_error
    assert abs(evidence.value - exact) < 4.5 * evidence.standard_error


@COMPONENTS_MAY_OVERLAP
@pytest.mark.parametrize("case", KNOWN)
def test_is_the_exact_evidence(case):
    model, exact = KNOWN[case]()
    assert_agrees(model.fit(seed=1).log_evidence(), exact)


@COMPONENTS_MAY_OVERLAP
@PRIORS_MAY_MATTER
@pytest.mark.slow
def test_three_components_of_the_galaxies_agree_with_tempered_smc():
    priors = {"weight": "dirichlet(2)", "mu": "normal(20.8, 12.5)", "sigma": "inv_gamma(2, 0.75)"}
    value, error = galaxies(3, priors).fit(seed=1).log_evidence()
    assert error < 0.03
    assert abs(value + 226.115) < 4.5 * math.hypot(error, 0.009)


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_clusters_that_no_column_puts_in_order():
    """The clusters share no rows, so the evidence is theirs times that of the allocation."""
    corners = np.repeat([[0, 0], [0, 30], [30, 0], [30, 30]], 20, axis=0)
    noise = np.tile(np.random.default_rng(0).normal(size=(20, 2)), (4, 1))
    data = pd.DataFrame(corners + noise, columns=["a", "b"])
    priors = {"mu": "normal(15, 20)", "sigma": "constant(1)", "weight": "dirichlet(1)"}
    model = bz.model(
        "cbind(a, b) ~ 1",
        data,
        "gaussian_mixture",
        components=4,
        covariance="diagonal",
        priors=priors,
    )
    column = stats.multivariate_normal(np.full(20, 15), np.eye(20) + 20**2)
    clusters = column.logpdf(data.to_numpy().T.reshape(8, 20)).sum()
    allocation = math.lgamma(4) + 4 * math.lgamma(21) - math.lgamma(84)
    exact = clusters + allocation + math.log(math.factorial(4))
    assert_agrees(model.fit(seed=1).log_evidence(), exact, largest_error=0.05)


@COMPONENTS_MAY_OVERLAP
@pytest.mark.slow
@pytest.mark.parametrize("case", ["zip", "one Poisson", "two Poissons", "regression"])
def test_the_standard_error_is_the_spread_over_seeds(case):
    model, exact = KNOWN[case]()
    values, errors = np.array([model.fit(seed=seed).log_evidence() for seed in range(40)]).T
    z = (values - exact) / errors
    assert abs(z.mean()) < 4.5 / math.sqrt(z.size)
    assert 0.5 < z.std() < 1.5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_the_standard_error_holds_for_an_overfitted_mixture():
    model = galaxies(5)
    values, errors = np.array([model.fit(seed=seed).log_evidence() for seed in range(16)]).T
    assert 0.3 < values.std(ddof=1) / math.sqrt(np.mean(errors**2)) < 1.8


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.slow
def test_draws_that_round_to_zero_are_not_counted_twice():
    """About half of this posterior lies below the smallest float."""
    model = bz.model("y ~ 1", {"y": [0] * 20}, "poisson", priors={"mu": "gamma(0.001, 0.001)"})
    evidence = model.fit(seed=1, draws=10_000).log_evidence()
    assert_agrees(evidence, 0.001 * math.log(0.001 / 20.001), largest_error=0.05)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "gibbs", "init": {"mu": [0, 3]}},
        {"method": "laplace"},
        {"method": "grid"},
        {"draws": 10},
        {"chains": 1},
    ],
    ids=["stuck gibbs", "laplace", "grid", "few draws", "one chain"],
)
def test_other_methods_and_short_runs_get_fresh_draws(options):
    model, exact = two_normals(0.25)
    with held_warnings():
        fit = model.fit(seed=1, **options)
    assert_agrees(fit.log_evidence(), exact)


def test_follows_the_fits_seed_also_when_loaded(tmp_path):
    model, exact = small_zip()
    for fit in (model.fit(seed=1), model.fit("grid", seed=1)):
        assert bz.load(fit.save(tmp_path / "fit.nc")).log_evidence() == fit.log_evidence()
        assert fit.log_evidence(seed=2) == fit.log_evidence(seed=2) != fit.log_evidence()
        assert_agrees(fit.log_evidence(seed=2), exact)


def test_warns_each_time_of_chains_that_did_not_mix():
    model = example("poisson")
    with held_warnings():
        crawled = model.fit("metropolis", step_size=1e-5, draws=5000, tune=0, seed=1)
    # `auto` mixes on any model small enough for a test, so these draws are passed off as its own.
    fit = bz.Fit(model, replace(crawled._posterior, method="auto"))
    for _ in range(2):
        with held_warnings() as messages:
            fit.log_evidence()
        assert any("The chains disagree" in message for message in messages)
        assert any("proposal overlaps the posterior" in message for message in messages)
    with pytest.warns(bz.BayesziWarning, match="crawled: The log evidence may be further off"):
        table = bz.compare_models(
            {"crawled": fit, "mixed": model.fit(seed=1)}, criterion="evidence"
        )
    assert table["trusted"].to_dict() == {"mixed": True, "crawled": False}


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda: example("poisson", priors="flat"), "prior of coef is flat"),
        (lambda: example("poisson", "x + (1 | g)"), r"has \(1 \| g\)"),
        (lambda: example("poisson", "s(x)"), r"has s\(x\)"),
    ],
)
def test_refusals_name_the_cause_and_the_alternative(model, cause):
    with held_warnings():
        fit = model().fit(seed=1, draws=20, tune=20)
    with pytest.raises(bz.BayesziError, match=f"{cause}.*loo"):
        fit.log_evidence()
