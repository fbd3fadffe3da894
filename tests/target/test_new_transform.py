"""A constrained parameter from outside the package needs only its transform's module."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayeszi as bz
from bayeszi.priors.joint import draw_prior
from bayeszi.priors.parameters import Layout
from bayeszi.priors.resolution import resolve_priors
from tests.support import disagreements, target_of
from tests.target.comparisons import assert_compiled_density, assert_twin_density, summary_of
from tests.target.outside.ordered import Ordered

# In each of four samples it is known only whether a rating is at most k. The shares are out of
# order, so that the constraint matters.
DATA = {"k": list("abcd"), "at_most": [4, 11, 9, 16], "n": [20] * 4}
PRIOR = stats.norm(0, 2)


@pytest.fixture(scope="module")
def model():
    """The cumulative logit, P(rating <= k) = expit(threshold[k])."""
    free = bz.model(
        "at_most | trials(n) ~ 0 + k", DATA, "binomial", priors={"coef": "normal(0, 2)"}
    )
    thresholds = replace(target_of(free).layout["coef"], transform=Ordered())
    return bz.Model(replace(free._specification, layout=Layout((thresholds,))))


def exact_marginals(grid):
    """Each threshold's own density, times the mass of all others below and above it in order."""
    likelihoods = stats.binom.pmf(np.c_[DATA["at_most"]], 20, special.expit(grid))
    densities = likelihoods * PRIOR.pdf(grid)

    def masses_before(rows):
        masses = [np.ones(grid.size)]
        for row in rows[:-1]:
            masses.append(integrate.cumulative_trapezoid(masses[-1] * row, grid, initial=0))
        return np.array(masses)

    return densities * masses_before(densities) * masses_before(densities[::-1, ::-1])[::-1, ::-1]


def test_the_fit_is_the_posterior_by_quadrature(model):
    grid, summary = np.linspace(-8, 8, 8001), model.fit(seed=1).summary()
    expected = [summary_of(grid, density) for density in exact_marginals(grid)]
    assert not disagreements(summary, dict(zip(summary.index, expected, strict=True)))


def test_the_compiled_density_and_the_twin_are_those_of_the_formulas(model):
    target, point = target_of(model), np.array([-1.0, 0.3, -1.2, 0.1])
    assert_compiled_density(model, target, point, np.eye(4))
    assert_twin_density(model, target, point)


def test_the_prior_is_that_of_order_statistics(model):
    draws = draw_prior(target_of(model).layout, 2000, np.random.default_rng(0))
    for k, column in enumerate(PRIOR.cdf(draws).T):
        assert stats.kstest(column, stats.beta(k + 1, 4 - k).cdf).pvalue > 1e-4


def test_it_is_not_partly_fixed(model):
    with pytest.raises(bz.BayesziError, match="Fix all entries of coef, or none"):
        resolve_priors(target_of(model).layout, {"coef[k[b]]": "constant(0)"})


def test_the_likelihood_does_not_centre_columns_for_it():
    free = bz.model("at_most | trials(n) ~ k", DATA, "binomial", priors={"coef": "normal(0, 2)"})
    layout = Layout((replace(target_of(free).layout["coef"], transform=Ordered()),))
    model = bz.Model(replace(free._specification, layout=layout))
    assert_compiled_density(model, target_of(model), np.array([-1.0, 0.3, -1.2, 0.1]), np.eye(4))
