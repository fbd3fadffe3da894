import numpy as np
import pytest
from scipy import special, stats

import bayeszi as bz
from bayeszi.priors.correlations import cholesky_of_partials, from_partials, to_partials
from bayeszi.priors.joint import draw_prior, log_prior
from tests.support import example, table, target_of

DATA = table().assign(site=lambda d: d.index % 7)


def four_columns(**priors):
    return example("poisson", "(x + g | site)", data=DATA, priors=priors)


def as_matrix(entries, size):
    upper = np.zeros((size, size))
    upper[np.triu_indices(size, 1)] = entries
    return upper + upper.T + np.eye(size)


def test_partial_correlations_make_the_matrix_and_its_cholesky_factor():
    partials = np.random.default_rng(0).uniform(-1, 1, 10)
    entries = from_partials(partials, 5)
    np.testing.assert_allclose(to_partials(entries, 5), partials)
    factor = np.linalg.cholesky(as_matrix(entries, 5))
    np.testing.assert_allclose(cholesky_of_partials(partials, 5), factor, atol=1e-12)


def test_each_correlation_has_the_marginal_distribution_of_lkj():
    layout = target_of(four_columns(group_cor="lkj(1.5)")).layout
    draws = layout.split(draw_prior(layout, 4000, np.random.default_rng(0)))["group_cor"]
    marginal = stats.beta(1.5 + 1, 1.5 + 1, -1, 2)  # eta - 1 + size / 2
    assert all(stats.kstest(column, marginal.cdf).pvalue > 1e-4 for column in draws.T)


def test_the_prior_density_is_that_of_lkj_and_of_the_multivariate_normal():
    layout, eta = target_of(four_columns(group_cor="lkj(1.5)")).layout, 1.5
    [values] = draw_prior(layout, 1, np.random.default_rng(0))
    parts, terms = layout.split(values), layout.split(log_prior(layout, values))
    matrix, k = as_matrix(parts["group_cor"], 4), np.arange(1, 4)
    shapes = eta + (k - 1) / 2  # equation 16 of Lewandowski, Kurowicka and Joe
    log_constant = k @ ((2 * eta - 2 + k) * np.log(2) + special.betaln(shapes, shapes))
    expected = (eta - 1) * np.linalg.slogdet(matrix)[1] - log_constant
    assert terms["group_cor"].sum() == pytest.approx(expected)
    population = stats.multivariate_normal(cov=matrix * np.outer(*[parts["group_sd"]] * 2))
    expected = population.logpdf(parts["group_effect"].reshape(4, 7).T).sum()
    assert terms["group_effect"].sum() == pytest.approx(expected)


def test_default_priors_follow_the_units_of_a_slope_and_of_the_response():
    def rates(data):
        layout = target_of(bz.model("amount ~ (x | site) + s(x)", data, "gaussian")).layout
        sds = [1 / prior.arguments[0] for prior in layout["group_sd"].priors]
        return np.array([*sds, layout["smooth_sd"].priors[0].arguments[-1]])

    rescaled = DATA.assign(amount=DATA["amount"] * 10, x=DATA["x"] * 1000)
    np.testing.assert_allclose(rates(rescaled), rates(DATA) * [10, 0.01, 10])


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"group_cor": "normal(0, 1)"}, "one prior together, such as lkj"),
        ({"group_cor": "constant(0)"}, r"write \|\|"),
        ({"group_cor[Intercept~x|site]": "lkj(5)"}, "one prior together"),
        ({"group_sd": "lkj(2)"}, "prior for group_cor"),
        ({"group_cor": "lkj(0)"}, "positive"),
        ({"group_cor": "lkj(0.1)"}, "at least 0.5"),
    ],
)
def test_other_priors_are_refused(priors, message):
    with pytest.raises(bz.BayesziError, match=message):
        four_columns(**priors)


def test_correlations_that_no_matrix_has_are_refused():
    with pytest.raises(bz.BayesziError, match="not positive definite"):
        four_columns().fit(init={"group_cor": [0.9, 0.9, 0, -0.9, 0, 0]})
