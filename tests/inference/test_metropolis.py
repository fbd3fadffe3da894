import numpy as np
import pytest

import bayeszi as bz
from tests.support import as_reference, disagreements, example, slow


@pytest.mark.parametrize("family", ["probit", slow("negbin"), "zip", slow("hurdle_beta")])
def test_agrees_with_auto(family):
    fit = example(family).fit("metropolis", seed=1)
    assert not disagreements(fit.summary(), as_reference(example(family).fit(seed=2).summary()))
    assert 0.15 < fit.acceptance_rate < 0.45
    assert np.ptp(fit.idata.sample_stats["step_size"].values) == 0


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
def test_a_fixed_step_is_isotropic_on_the_reported_scale_from_each_start():
    model = bz.model("y ~ x", bz.load_dataset("probit15"), "probit")
    starts = [{"coef": [0, 0]}, {"coef": [-2, 0.5]}]
    fit = model.fit(
        "metropolis",
        step_size=1e-5,
        init=starts,
        chains=2,
        tune=5,
        draws=2000,
        keep_warmup=True,
        seed=1,
    )
    warmup = fit.idata.warmup_posterior["coef"].values
    assert warmup.shape == (2, 6, 2)
    np.testing.assert_allclose(warmup[:, 0], [[0, 0], [-2, 0.5]], atol=1e-12)
    steps = np.diff(fit.idata.posterior["coef"].values, axis=1).reshape(-1, 2) / 1e-5
    np.testing.assert_allclose(np.cov(steps.T), np.eye(2), atol=5 * np.sqrt(2 / len(steps)))
