import numpy as np
import pytest

import bayeszi as bz
from tests.support import example, table

SEPARATED = {"x": [-2, -1, 1, 2], "y": [0, 0, 1, 1]}


def problems(model):
    with pytest.warns(bz.BayesziWarning):
        fit = model.fit(seed=1)
    assert np.isfinite(fit.summary()).all(axis=None)
    assert not fit.diagnostics.ok
    return " ".join(fit.diagnostics.problems)


@pytest.mark.parametrize("family", ["probit", "logit"])
def test_separation_is_named_under_default_priors_and_refused_without(family):
    model = bz.model("y ~ x", SEPARATED, family)
    assert "predicted perfectly by x" in problems(model)
    with pytest.raises(bz.BayesziError, match="no maximum.*by x"):
        model.mle()
    with pytest.raises(bz.BayesziError, match="improper.*by x"):
        bz.model("y ~ x", SEPARATED, family, priors="flat")


def test_a_proper_prior_on_the_separating_slope_is_enough():
    priors = {"coef": "flat", "coef[x]": "normal(0, 1)"}
    assert bz.model("y ~ x", SEPARATED, "probit", priors=priors).priors["coef[Intercept]"] == "flat"


def test_one_overlapping_row_among_many_is_no_separation():
    x = np.linspace(-1, 1, 5001)
    y = x > 0
    y[2507] = False
    assert bz.model("y ~ x", {"x": x, "y": y}, "logit").mle().converged


def test_quasi_separation_blames_only_the_rare_level():
    data = table(3000).assign(rare=lambda d: (d.event == 1) & (d.index % 500 < 3))
    assert "perfectly by rare." in problems(example("logit", "x + g + rare", data=data))


@pytest.mark.parametrize("family", ["poisson", "zip", "hurdle_negbin", "hurdle_gamma"])
def test_an_all_zero_group_is_named(family):
    data = table()
    data.loc[data.g == "c", ["count", "amount"]] = 0
    assert "g[T.c] are all zeros" in problems(example(family, data=data))


@pytest.mark.parametrize("family", ["poisson", "zip", "zinb", "hurdle_poisson", "hurdle_gamma"])
def test_all_zeros_give_a_finite_posterior_and_the_cause(family):
    assert "all zeros" in problems(bz.model("y ~ 1", {"y": [0] * 40}, family))


def test_no_zeros_give_a_finite_posterior_and_the_cause():
    model = bz.model("y ~ 1", {"y": [1, 2, 3, 4] * 10}, "zip")
    assert "no zeros" in problems(model)
    with pytest.warns(bz.BayesziWarning, match="boundary.*zero_prob"):
        estimate = model.mle(seed=1)
    assert estimate.params.tolist() == pytest.approx([2.5, 0], abs=1e-5)
    assert np.isnan(estimate.std_err["zero_prob"])


@pytest.mark.parametrize(("family", "cause"), [("zip", "zero_coef"), ("negbin", "alpha")])
def test_flat_priors_are_refused_where_the_likelihood_levels_off(family, cause):
    with pytest.raises(bz.BayesziError, match=f"improper.*{cause}"):
        example(family, priors="flat")
