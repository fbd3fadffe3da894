import numpy as np
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.priors.distributions import DISTRIBUTIONS, Prior
from bayeszi.priors.domains import POSITIVE, REAL, UNIT
from tests.support import disagreements, example, table


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"coef": "nromal(0, 1)"}, "Did you mean 'normal'"),
        ({"coef[xx]": "normal(0, 1)"}, r"Did you mean 'coef\[x\]'"),
        ({"coef": "normal(0)"}, r"normal\(mean, sd\)"),
        ({"coef": "normal(0, -1)"}, "positive"),
        ({"coef": "normal(nan, 1)"}, "finite"),
        ({"coef": "normal(sd=2, mean=1)"}, "in the place of mean"),
        ({"coef": "constant(1, 2)"}, "2 values for 4 numbers"),
        ({"coef": 3}, "as text"),
        ({"alpha": "constant(-1)"}, "must be positive"),
        ({"alpha": "normal(-50, 1)"}, "next to no mass"),
        ({"alpha": "dirichlet(1)"}, "mixture weights"),
        ("normal(0, 1)", "a dict"),
    ],
)
def test_a_bad_prior_gets_its_cause(priors, message):
    with pytest.raises(bz.BayesziError, match=message):
        example("negbin", priors=priors)


def test_an_entry_overrides_its_parameter_and_printing_shows_both():
    model = example("poisson", priors={"coef[x]": "student_t(3, 0, 0.1)", "coef": "normal(0, 2)"})
    assert "coef[Intercept] ~ normal(0, 2)\n" in repr(model)
    assert "coef[x] ~ student_t(3, 0, 0.1)" in repr(model)


def test_a_given_intercept_prior_is_on_the_intercept_as_reported():
    with pytest.warns(bz.BayesziWarning, match="The prior decides"):
        fit = example("poisson", priors={"coef[Intercept]": "normal(1, 0.0001)"}).fit(seed=1)
    assert fit.summary().loc["coef[Intercept]", "mean"] == pytest.approx(1, abs=2e-4)


def test_a_fixed_coefficient_is_an_offset():
    fixed = example("poisson", "x + log(t)", priors={"coef[log(t)]": "constant(1)"})
    offset = example("poisson", "x + offset(log(t))")
    np.testing.assert_allclose(fixed.mle().params, offset.mle().params, rtol=1e-6)
    assert list(fixed.fit(seed=1).summary().index) == ["coef[Intercept]", "coef[x]"]


def test_conjugate_priors_give_the_textbook_posterior():
    def moments(law):
        return {"mean": law.mean(), "sd": law.std(), "q055": law.ppf(0.055), "q945": law.ppf(0.945)}

    rate = bz.model("y ~ 1", {"y": [0, 3, 1]}, "poisson", priors={"mu": "gamma(2, 0.5)"})
    assert not disagreements(
        rate.fit(seed=1).summary(), {"mu": moments(stats.gamma(6, scale=1 / 3.5))}
    )
    share = bz.model(
        "y ~ 1", {"y": [0, 3, 2]}, "hurdle_poisson", priors={"zero_prob": "beta(2, 5)"}
    )
    assert not disagreements(share.fit(seed=1).summary(), {"zero_prob": moments(stats.beta(3, 7))})


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e9)])
@pytest.mark.parametrize("family", ["hurdle_negbin", "probit"])
def test_units_change_neither_the_fit_nor_the_work(family, scale, shift):
    plain = example(family).fit(seed=1)
    moved = example(family, data=table().assign(x=lambda d: d.x * scale + shift)).fit(seed=1)
    assert moved.sampler == plain.sampler
    before, after = plain.summary().loc["coef[x]"], moved.summary().loc["coef[x]"]
    assert after["mean"] * scale == pytest.approx(before["mean"], abs=6.5 * before["mcse_mean"])
    assert after["sd"] * scale == pytest.approx(before["sd"], abs=6.5 * before["mcse_sd"])


def test_a_rare_indicator_gives_plausible_prior_simulations():
    data = table(2000).assign(rare=lambda d: 1 * (d.index < 4))
    model = example("poisson", "rare", data=data)
    largest = [model.simulate(seed=seed)["count"].max() for seed in range(100)]
    assert np.median(largest) < 1e3
    assert max(largest) < 1e10


@pytest.mark.parametrize("domain", [REAL, POSITIVE, UNIT])
@pytest.mark.parametrize("name", [name for name, x in DISTRIBUTIONS.items() if x.scipy])
def test_the_quick_density_and_cdf_are_scipys(name, domain):
    prior = Prior(name, (0.1, 0.7, 2.0)[-len(DISTRIBUTIONS[name].arguments) :])
    levels = np.array([0.001, 0.3, 0.9])
    x = prior.quantiles(domain, levels)
    np.testing.assert_allclose([prior.cdf(each, domain) for each in x], levels, rtol=1e-4)
    np.testing.assert_allclose(prior.form(domain).log_density(x), prior.log_density(x, domain))


def test_nothing_is_simulated_from_a_flat_prior():
    with pytest.raises(bz.BayesziError, match="flat"):
        example("poisson", priors="flat").simulate()
