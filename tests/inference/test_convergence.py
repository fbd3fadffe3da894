import arviz_base
import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from bayeszi.inference.diagnostics.convergence import summarise
from bayeszi.inference.diagnostics.importance import pareto_k
from tests.support import assert_is_arvizs_summary


@pytest.mark.parametrize("shape", [(4, 1000), (3, 101), (2, 9), (1, 400)])
def test_summary_equals_arvizs(shape):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((6, *shape))
    columns = [
        signal.lfilter([1], [1, -rho], x)
        for rho, x in zip((0, 0.7, 0.99, -0.6), noise, strict=False)
    ]
    columns += [noise[4].round(), np.exp(noise[5]) + np.arange(shape[0])[:, None]]
    draws = np.stack(columns, axis=-1)
    tree = arviz_base.from_dict({"posterior": {"x": draws}})
    assert_is_arvizs_summary(summarise(draws, [f"x[{i}]" for i in range(6)]), tree)


@pytest.mark.parametrize("spread", [0.3, 1, 3])
def test_pareto_k_equals_arvizs(spread):
    log_weights = np.random.default_rng(0).normal(0, spread, 2000)
    assert pareto_k(log_weights) == pytest.approx(array_stats.psislw(-log_weights)[1], abs=1e-6)
