"""A covariance of related levels from outside the package needs only its module."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import bayeszi as bz
from bayeszi.priors.joint import draw_prior, log_prior
from bayeszi.priors.level_covariances import LevelCovariance
from bayeszi.priors.resolution import resolve_priors
from tests.support import disagreements, slow, target_of
from tests.target.comparisons import assert_compiled_density, assert_twin_density, summary_of
from tests.target.outside.ar1 import AR1
from tests.target.test_penalised_terms import near_the_mode


@dataclass(frozen=True)
class Known(LevelCovariance):
    """A covariance without parameters, as a phylogeny gives, needs no compiled code."""

    levels: int

    def pattern(self):
        return AR1(self.levels).pattern()

    def precision(self, theta, xp=np):
        return AR1(self.levels).precision([np.array([0.6])])

    def log_determinant(self, theta, xp=np):
        return AR1(self.levels).log_determinant([np.array([0.6])])

    def draw(self, theta, z):
        return AR1(self.levels).draw([np.array([0.6])], z)


def ar1_matrix(rho, years):
    return linalg.toeplitz(rho ** np.arange(years))


def series(years, repeats):
    rng, rows = np.random.default_rng(0), np.arange(years * repeats)
    effects = rng.multivariate_normal(np.zeros(years), ar1_matrix(0.7, years), method="cholesky")
    y = 1 + effects[rows % years] + rng.normal(0, 0.5, rows.size)
    return pd.DataFrame({"y": y, "x": rng.normal(size=y.size), "year": rows % years, "g": rows % 4})


def with_related_years(formula, data, covariance=AR1, priors=None):
    """Stand in for the formula's reader, which would put the covariance on the term."""
    plain = bz.model(formula, data, "gaussian")._specification
    observations = plain.sample.observations
    design = observations.predictors["mu"]
    terms = tuple(
        replace(term, among_levels=covariance(len(term.levels))) if term.name == "year" else term
        for term in design.penalised
    )
    predictors = observations.predictors.with_designs({"mu": replace(design, penalised=terms)})
    observations = replace(observations, predictors=predictors)
    layout = resolve_priors(plain.family.layout(observations), priors)
    sample = replace(plain.sample, observations=observations)
    return bz.Model(replace(plain, sample=sample, layout=layout))


def test_the_density_is_that_of_a_dense_multivariate_normal():
    layout = target_of(with_related_years("y ~ (x | year)", series(7, 6))).layout
    [values] = draw_prior(layout, 1, np.random.default_rng(0))
    parts, terms = layout.split(values), layout.split(log_prior(layout, values))
    [r], [rho], sds = parts["group_cor"], parts["ar1_cor"], parts["group_sd"]
    dense = np.kron(np.outer(sds, sds) * [[1, r], [r, 1]], ar1_matrix(rho, 7))
    expected = stats.multivariate_normal(cov=dense).logpdf(parts["group_effect"])
    assert terms["group_effect"].sum() == pytest.approx(expected)


def test_draws_from_the_prior_have_the_covariance():
    priors = {"group_sd": "constant(2)", "ar1_cor": "constant(-0.6)"}
    layout = target_of(with_related_years("y ~ (1 | year)", series(7, 6), AR1, priors)).layout
    effects = layout.split(draw_prior(layout, 2000, np.random.default_rng(0)))["group_effect"]
    z = np.linalg.solve(np.linalg.cholesky(4 * ar1_matrix(-0.6, 7)), effects.T)
    np.testing.assert_allclose(np.cov(z), np.eye(7), atol=4.5 * np.sqrt(2 / 2000))


@pytest.mark.parametrize(
    ("terms", "covariance"),
    [("(x | year) + (1 | g)", AR1), ("(1 | g) + (x || year)", AR1), ("(1 | year)", Known)],
)
def test_the_compiled_density_is_that_of_the_formulas(terms, covariance):
    model = with_related_years(f"y ~ x + {terms}", series(7, 6), covariance)
    target, _, point = near_the_mode(model)
    assert_compiled_density(model, target, point, np.eye(target.size) / 3)


@pytest.mark.parametrize(
    ("terms", "covariance"),
    [("(1 | year)", AR1), slow("(x | year) + (1 | g)", AR1), slow("(1 | year)", Known)],
)
def test_the_twin_has_the_same_density(terms, covariance):
    model = with_related_years(f"y ~ x + {terms}", series(7, 6), covariance)
    target, _, point = near_the_mode(model)
    assert_twin_density(model, target, point)


def test_the_factorisation_grows_as_the_series_does():
    target = target_of(with_related_years("y ~ (1 | year)", series(400, 1)))
    assert target.coordinates.effects.transport.pattern.targets.size == 399


@pytest.fixture(scope="module")
def fit():
    priors = {"coef": "constant(1)", "sigma": "constant(0.5)", "group_sd": "half_normal(1)"}
    return with_related_years("y ~ (1 | year)", series(30, 2), AR1, priors).fit(seed=1)


def test_the_fit_is_the_posterior_with_the_effects_integrated_out(fit):
    """The years' means are normal with covariance sd^2 K + sigma^2 / 2, which gives a grid."""
    means = series(30, 2).groupby("year")["y"].mean().to_numpy() - 1
    sds, rhos = np.linspace(0.005, 3.995, 400), np.linspace(-0.9975, 0.9975, 400)
    eigenvalues, axes = np.linalg.eigh([ar1_matrix(rho, 30) for rho in rhos])
    spreads = np.sqrt(sds[:, None, None] ** 2 * eigenvalues + 0.5**2 / 2)
    joint = stats.norm.pdf(means @ axes, 0, spreads).prod(axis=-1) * stats.norm.pdf(sds)[:, None]
    expected = {
        "group_sd[year]": summary_of(sds, joint.sum(axis=1)),
        "ar1_cor[year]": summary_of(rhos, joint.sum(axis=0)),
    }
    assert not disagreements(fit.summary(), expected)


def test_a_new_year_is_not_drawn_as_if_it_were_independent(fit):
    with pytest.raises(bz.BayesziError, match="are related"):
        fit.predict({"year": [30]}, new_levels="sample")
