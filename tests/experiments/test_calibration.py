from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.experiments.calibration import uniformity
from tests.support import example, slow, table

SMALL = table(20)


def logit(sd):
    return example("logit", "I(x - 2)", data=SMALL, priors={"coef": f"normal(0, {sd})"})


@pytest.mark.parametrize(
    ("method", "model"),
    [
        slow("auto", lambda: example("hurdle_negbin", "x", "1", SMALL)),
        ("gibbs", lambda: example("zip", "1", "1", SMALL)),
        slow("metropolis", lambda: logit(1)),
    ],
)
def test_ranks_are_uniform(method, model):
    result = bz.calibrate(model(), method, 100, seed=1, draws=500, cores=1)
    assert result.ok, result
    assert result.ranks.shape[0] == 100


def test_a_wrong_prior_fails():
    result = bz.calibrate(logit(0.4), "auto", 100, seed=1, draws=300, truth=logit(1.5), cores=1)
    assert not result.ok
    assert result.coverage < 0.7
    assert "failed" in repr(result)
    assert len(result.plot().axes) == 3
    plt.close("all")


def test_the_executor_changes_nothing():
    with ThreadPoolExecutor(2) as pool:
        threaded = bz.calibrate(logit(1), "auto", 10, seed=1, executor=pool)
    assert threaded.ranks.equals(bz.calibrate(logit(1), "auto", 10, seed=1, cores=1).ranks)


def test_the_uniformity_test_has_its_stated_level():
    p_values = [uniformity(ranks) for ranks in np.random.default_rng(0).random((1000, 200))]
    assert stats.kstest(p_values, "uniform").pvalue > 1e-4


def test_a_flat_prior_cannot_be_calibrated():
    with pytest.raises(bz.BayesziError, match="flat"):
        bz.calibrate(example("poisson", priors="flat"))
