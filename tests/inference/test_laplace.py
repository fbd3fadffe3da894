import pytest

import bayeszi as bz
from tests.support import POSTERIOR, example, reference_model, table


def test_a_near_normal_posterior_passes():
    fit = example("poisson", "x", data=table(5000)).fit("laplace", seed=1)
    assert fit.diagnostics.ok
    assert fit.validate()["ok"].all()


def test_a_skewed_posterior_is_flagged_and_fails_validation():
    with pytest.warns(bz.BayesziWarning, match="poor: Pareto k"):
        fit = bz.model(
            "y ~ x", {"x": [-2, -1, 1, 2, 1.2], "y": [0, 0, 1, 1, 0]}, "probit", priors="flat"
        ).fit("laplace", draws=10_000, seed=1)
    assert fit.pareto_k > 0.5
    assert not fit.validate()["ok"].all()


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_on_fifteen_points_gibbs_agrees_with_the_grid_and_laplace_does_not():
    model = reference_model(POSTERIOR["probit15"])
    assert model.fit("gibbs", draws=10_000, seed=1).validate()["ok"].all()
    assert not model.fit("laplace", draws=10_000, seed=1).validate()["ok"].any()
