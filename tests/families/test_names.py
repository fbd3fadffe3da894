import pytest

import bayeszi as bz
from bayeszi.families.registry import FAMILIES, find_family
from tests.support import example


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("zi_poisson", "zip"),
        ("zero_inflated_poisson", "zip"),
        ("zero_inflated_negbinomial", "zinb"),
        ("zero_inflated_negativebinomial", "zinb"),
        ("hurdle_negbinomial", "hurdle_negbin"),
        ("nbinom2", "negbin"),
        ("nbinom1", "negbin1"),
        ("truncated_nbinom1", "truncated_negbin1"),
        ("betabinomial", "beta_binomial"),
        ("zero_inflated_beta_binomial", "zi_beta_binomial"),
        ("zero_inflated_beta", "hurdle_beta"),
        ("beta_family", "beta"),
    ],
)
def test_names_from_other_tools_are_accepted_where_they_mean_the_same(theirs, ours):
    assert find_family(theirs) is FAMILIES[ours]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("zero_one_inflated_beta", r"Write zero_one_beta.*zoi \(1 - coi\)"),
        ("ziGamma", "Write hurdle_gamma.*link"),
        ("quasipoisson", "Write negbin1"),
        ("zi_gamma", "families of gamma are: gamma, hurdle_gamma, gamma_mixture\\."),
        ("hurdle_tweedie", "families of tweedie are: tweedie\\."),
        (
            "negbin1_mixture",
            "families of negbin1 are: negbin1, zi_negbin1, hurdle_negbin1, truncated_negbin1\\.",
        ),
        ("tweedy", "Did you mean 'tweedie'.*hurdle_BASE"),
        ("Poisson", "Did you mean 'poisson'"),
        (None, "must be a name"),
    ],
)
def test_other_names_are_answered_with_what_to_write(name, message):
    with pytest.raises(bz.BayesziError, match=message) as refusal:
        bz.model("y ~ 1", {"y": [1]}, name)
    assert "truncated_beta_binomial" not in str(refusal.value)  # the grammar, and no list


def test_a_fit_under_another_name_saves_and_opens(tmp_path):
    model = example("zinb")
    fit = bz.model(model.formula, model.data, "zero_inflated_negbinomial").fit(seed=1)
    assert bz.load(fit.save(tmp_path / "fit.nc")).summary().equals(model.fit(seed=1).summary())


@pytest.mark.parametrize(
    ("family", "link", "message"),
    [
        ("poisson", "logit", "always has the log link"),
        ("probit", "logit", "always has the probit link"),
        ("beta", "log", "Unknown link 'log'"),
    ],
)
def test_a_link_that_the_family_cannot_have_is_refused(family, link, message):
    with pytest.raises(bz.BayesziError, match=message):
        example(family, link=link)


def test_a_familys_own_link_may_be_named():
    assert example("zip", link="log").priors == example("zip").priors
