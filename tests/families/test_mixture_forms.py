"""Mixtures of regressions and of several columns: their likelihoods, priors and refusals."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeszi as bz
from bayeszi.priors.joint import draw_prior, log_prior
from bayeszi.target.ordering import Ordered
from tests.mixtures import FORMS, TABLE, mixture
from tests.support import target_of

COEF = np.array([[0.2, 0.3], [2.0, 0.1]])
ETA = COEF @ [np.ones(len(TABLE)), TABLE["x"]]
SPREADS = np.array([[0.4], [1.5]])
BASES = {
    "poisson": ("count", None, stats.poisson(np.exp(ETA)).logpmf),
    "negbin": ("count", "alpha", stats.nbinom(SPREADS, SPREADS / (SPREADS + np.exp(ETA))).logpmf),
    "binomial": ("successes | trials(n)", None, stats.binom(40, special.expit(ETA)).logpmf),
    "gaussian": ("real", "sigma", stats.norm(ETA, SPREADS).logpdf),
    "gamma": ("amount", "alpha", stats.gamma(SPREADS, scale=np.exp(ETA) / SPREADS).logpdf),
    "lognormal": ("amount", "sigma", stats.lognorm(SPREADS, scale=np.exp(ETA)).logpdf),
}


@pytest.mark.parametrize("membership_by", [None, "id"])
@pytest.mark.parametrize("base", BASES)
def test_a_regression_mixtures_likelihood_is_scipys(base, membership_by):
    response, spread, log_density = BASES[base]
    model = bz.model(
        f"{response} ~ x | z", TABLE, f"{base}_mixture", components=2, membership_by=membership_by
    )
    params = {"coef": COEF, "weight_coef": [-0.4, 0.9]} | ({spread: SPREADS} if spread else {})
    log_weights = special.log_softmax([0 * TABLE["z"], -0.4 + 0.9 * TABLE["z"]], axis=0)
    terms = log_density(TABLE[response.split()[0]].to_numpy())
    if membership_by:
        terms, log_weights = terms.reshape(2, -1, 4).sum(axis=2), log_weights[:, ::4]
    expected = special.logsumexp(terms + log_weights, axis=0).sum()
    assert model.log_likelihood(params) == pytest.approx(expected, rel=1e-12)


def covariance(sds, correlations):
    matrix = np.zeros((len(sds),) * 2)
    matrix[np.triu_indices(len(sds), 1)] = correlations
    return np.outer(sds, sds) * (matrix + matrix.T + np.eye(len(sds)))


@pytest.mark.parametrize("kind", ["full", "shared", "diagonal", "spherical"])
def test_the_likelihood_of_several_columns_is_scipys(kind):
    model = mixture("full", components=2, covariance=kind)
    mu, sds = np.array([[100, 0, 0], [150, 0.05, 1]]), np.array([[9, 0.02, 1], [30, 0.03, 2]])
    cor = np.array([[0.5, -0.3, 0.2], [-0.6, 0.1, 0.4]])
    own = {
        "full": {"sigma": sds, "cor": cor},
        "shared": {"sigma": sds[0], "cor": cor[0]},
        "diagonal": {"sigma": sds},
        "spherical": {"sigma": sds[:, :1]},
    }[kind]
    each = (np.broadcast_to(own.get(name, 0.0), (2, 3)) for name in ("sigma", "cor"))
    terms = [
        stats.multivariate_normal(mean, covariance(*rest)).logpdf(TABLE[["a", "b", "c"]])
        for mean, *rest in zip(mu, *each, strict=True)
    ]
    expected = special.logsumexp(terms, axis=0, b=[[0.3], [0.7]]).sum()
    assert model.log_likelihood(own | {"weight": [0.3, 0.7], "mu": mu}) == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"covariance": "shared"}, {"membership_by": "id"}])
@pytest.mark.parametrize("width", [2, 5, 7])
def test_many_columns_in_several_tiles_have_the_right_density_and_gradient(width, options):
    """The kernel takes four slopes of a column at once, and any others apart."""
    rng, names = np.random.default_rng(0), list("abcdefg"[:width])
    data = pd.DataFrame(rng.normal(size=(300, width)).cumsum(axis=1), columns=names)
    formula, data["id"] = f"cbind({', '.join(names)}) ~ 1", np.arange(300) // 2
    model = bz.model(formula, data, "gaussian_mixture", components=2, **options)
    target = target_of(model).without_prior()
    point = target.coordinates.start() + 0.1 * rng.normal(size=target.size)
    [value], [gradient] = target.with_gradient(point[None])

    parts = target.layout.split(target.coordinates.values(point))
    sds, cor = (
        parts[x].reshape(-1, n)[[0, -1]] for x, n in [("sigma", width), ("cor", sum(range(width)))]
    )
    terms = np.array(
        [
            stats.multivariate_normal(mean, covariance(*rest)).logpdf(data[names])
            for mean, *rest in zip(parts["mu"].reshape(2, -1), sds, cor, strict=True)
        ]
    )
    if "membership_by" in options:
        terms = terms.reshape(2, -1, 2).sum(axis=2)
    expected = special.logsumexp(terms, axis=0, b=parts["weight"][:, None]).sum()
    assert value == pytest.approx(expected, rel=1e-12)
    steps = 1e-5 * np.eye(target.size)
    differences = (target.log_density(point + steps) - target.log_density(point - steps)) / 2e-5
    np.testing.assert_allclose(gradient, differences, rtol=1e-6, atol=1e-6)


def test_an_id_keeps_its_rows_together_across_tiles_and_forms_of_the_density():
    rng = np.random.default_rng(0)
    ids, t = rng.integers(0, 3, 700), rng.choice([1, 3e5], 700) * rng.uniform(1, 2, 700)
    data = pd.DataFrame({"y": rng.poisson(t), "t": t, "id": ids})
    model = bz.model(
        "y ~ offset(log(t))", data, "poisson_mixture", components=2, membership_by="id"
    )
    mu, target = np.array([[1.0], [1.0001]]), target_of(model).without_prior()
    totals = [np.bincount(ids, each) for each in stats.poisson(mu * t).logpmf(data["y"])]
    expected = special.logsumexp(totals, axis=0, b=0.5).sum()
    point = target.coordinates.points(np.r_[0.5, 0.5, mu.ravel()])
    assert target.log_density(point[None])[0] == pytest.approx(expected, abs=1e-5)


def test_the_prior_of_a_covariance_is_scipys_inverse_wishart():
    priors = {"sigma": "inv_wishart(9, 2)", "sigma[b]": "inv_wishart(9, 0.5)"}
    layout = target_of(mixture("shared", priors=priors)).layout
    theirs = stats.invwishart(9, np.diag([4, 0.25, 4]))
    values = draw_prior(layout, 4000, np.random.default_rng(0))
    parts, terms = layout.split(values), layout.split(log_prior(layout, values))
    matrices = np.array(list(map(covariance, parts["sigma"], parts["cor"])))
    jacobian = np.log(8 * parts["sigma"].prod(axis=1) ** 3)
    np.testing.assert_allclose(
        terms["sigma"].sum(axis=1) + terms["cor"].sum(axis=1), theirs.logpdf(matrices.T) + jacobian
    )
    drawn = theirs.rvs(4000, random_state=1)
    for j, m in zip(*np.triu_indices(3), strict=True):
        assert stats.ks_2samp(matrices[:, j, m], drawn[:, j, m]).pvalue > 1e-5


@pytest.mark.parametrize("name", FORMS)
def test_no_component_is_special(name):
    target = target_of(mixture(name))
    point = target.coordinates.points(draw_prior(target.layout, 1, np.random.default_rng(0)))
    assert target.relabelling.classes == [[0, 1, 2]]
    for order in ([1, 0, 2], [2, 0, 1]):
        moved = Ordered.of(target).permuted(point, np.array(order))
        assert not np.allclose(moved, point)
        assert target.log_density(moved) == pytest.approx(target.log_density(point), rel=1e-7)


def test_each_contrast_of_the_weights_keeps_its_prior():
    layout = target_of(mixture("poisson", priors={"weight_coef": "normal(0, 2)"})).layout
    slopes = layout.split(draw_prior(layout, 4000, np.random.default_rng(0)))["weight_coef"][
        :, 1::2
    ]
    for contrast in (*slopes.T, slopes[:, 0] - slopes[:, 1]):
        assert stats.kstest(contrast, stats.norm(0, 2).cdf).pvalue > 1e-5


def test_a_prior_is_for_a_parameter_a_term_or_an_entry_and_the_narrower_wins():
    given = {"coef[1,x]": "normal(3, 1)", "coef[x]": "normal(2, 1)", "coef": "normal(1, 1)"}
    model = mixture("gamma", priors=given)
    assert [model.priors[f"coef[{k}, x]"] for k in range(3)] == [
        f"normal({x}, 1)" for x in (2, 3, 2)
    ]
    assert model.priors["coef[1, Intercept]"] == "normal(1, 1)"
    assert target_of(model).relabelling.classes == [[0, 2]]


@pytest.mark.parametrize("name", ["full", "shared", "diagonal", "gaussian"])
def test_default_priors_are_independent_of_units(name):
    moved = TABLE.assign(
        a=1e4 * TABLE.a - 7, b=TABLE.b / 50, x=TABLE.x * 30 + 1990, real=TABLE.real * 9
    )
    ratios = []
    for data in (TABLE, moved):
        target = target_of(mixture(name, data))
        points = target.coordinates.points(
            target.family.search.starts(target.data, 3, np.random.default_rng(0))
        )
        likelihood = target.without_prior().log_density(points)
        ratios.append(np.diff(target.log_density(points) - likelihood))
    np.testing.assert_allclose(*ratios, atol=1e-6)


ODD = TABLE.assign(one=1.0, total=TABLE.a + 3 * TABLE.c, centre=np.arange(len(TABLE)) // 8)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("real ~ x", {"shared": ["sigam"]}, "Unknown name in shared.*Did you mean 'sigma'"),
        ("real ~ x", {"shared": ["coef[z]"]}, r"Unknown name in shared.*coef\[x\]"),
        ("real ~ x", {"shared": [1]}, "list of names"),
        ("real ~ x", {"shared": ["coef", "sigma"]}, "Everything is shared"),
        ("real ~ x", {"shared": ["coef[Intercept]", "coef[x]", "disp"]}, "Everything is shared"),
        ("real ~ 1 | z", {"shared": ["weight_coef"]}, "only be all equal"),
        ("real ~ 1 | z + x", {"membership_by": "id"}, "x, which varies within id p"),
        ("real ~ 1", {"membership_by": "Id2"}, "Unknown column in membership_by"),
        ("real ~ 1", {"membership_by": ["id"]}, "name of a column"),
        ("real ~ x + (1 | id)", {}, r"no group terms.*\(1 \| id\).*membership_by"),
        ("real ~ x | s(z)", {}, "no group terms or smooths"),
        ("real ~ x | id", {}, r"membership_by='id'.*factor\(id\)"),
        ("real ~ x | centre", {}, r"membership_by='centre'.*I\(centre\)"),
        ("real ~ x | offset(z)", {}, "no offset"),
        ("real ~ x + one", {}, "singular"),
        ("real ~ x", {"covariance": "shared"}, r"several columns.*shared=\['sigma'\]"),
        ("real ~ x", {"priors": {"coef": "flat"}}, "nothing holds its coef"),
        ("real ~ x", {"priors": {"sigma": "inv_wishart(3, 1)"}}, "several columns"),
        ("cbind(a, one) ~ 1", {}, "one has the same value"),
        ("cbind(a, b, c, total) ~ 1", {}, "a, c, total are collinear"),
        ("cbind(a, a) ~ 1", {}, "each once"),
        ("cbind(a, arm) ~ 1", {}, "needs numbers"),
        ("cbind(a, b) ~ x", {}, "only the weights take predictors"),
        ("cbind(a, b) ~ 1 | b", {}, "among its predictors"),
        ("cbind(a, b) ~ 1", {"covariance": "diag"}, "Did you mean 'diagonal'"),
        ("cbind(a, b) ~ 1", {"shared": ["sigma"]}, "covariance='shared'"),
        ("cbind(a, b) ~ 1", {"shared": ["nu"]}, "Unknown name in shared"),
        ("cbind(a, b) ~ 1", {"priors": {"cor": "lkj(2)"}}, "one prior with sigma"),
        ("cbind(a, b) ~ 1", {"priors": {"sigma": "half_normal(1)"}}, "only inv_wishart"),
        ("cbind(a, b) ~ 1", {"priors": {"sigma[a]": "inv_wishart(9, 1)"}}, "same for all 2"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(bz.BayesziError, match=message):
        bz.model(formula, ODD, "gaussian_mixture", components=2, **options)


@pytest.mark.parametrize(
    ("formula", "family", "options", "message"),
    [
        ("count ~ x", "poisson", {"shared": ["coef[x]"]}, "is no mixture"),
        ("count ~ x", "zip", {"membership_by": "id"}, "is no mixture"),
        ("count ~ 1", "poisson_mixture", {"components": 2, "covariance": "full"}, "several col"),
        ("cbind(a, b) ~ 1", "gaussian", {}, "several responses, use gaussian_mixture"),
        ("cbind(count, t, w) ~ 1", "binomial_mixture", {"components": 2}, "need gaussian_mixture"),
    ],
)
def test_other_families_refuse_what_is_not_theirs(formula, family, options, message):
    with pytest.raises(bz.BayesziError, match=message):
        bz.model(formula, TABLE, family, **options)


def test_an_id_can_be_forced_to_predict_and_is_not_among_the_dot():
    forced = bz.model("real ~ 1 | I(centre)", ODD, "gaussian_mixture", components=2)
    assert "weight_coef[1, I(centre)]" in forced.priors
    data = TABLE[["real", "x", "id"]]
    model = bz.model("real ~ .", data, "gaussian_mixture", components=2, membership_by="id")
    assert [x for x in model.priors if x.startswith("coef[0")] == [
        "coef[0, Intercept]",
        "coef[0, x]",
    ]
