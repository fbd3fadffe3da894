import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import special

from bayeszi.results.crossvalidation.psis import leave_each_out, tail_size


@pytest.mark.parametrize(("draws", "efficiency"), [(50, 1.0), (400, 0.3), (4000, 0.9), (4000, 1.7)])
def test_it_is_arvizs(draws, efficiency):
    rng = np.random.default_rng(0)
    sizes = np.geomspace(1e-4, 8, 12)[:, None]
    shapes = [
        rng.normal(size=(12, draws)),
        -rng.exponential(size=(12, draws)),
        rng.random((12, draws)),
    ]
    log_likelihood = np.vstack([sizes * each - 500 for each in shapes])
    log_likelihood[:, : draws // 10] = log_likelihood[:, -(draws // 10) :]  # as rejections leave
    log_weights, k = array_stats.psislw(log_likelihood, r_eff=efficiency)
    found = leave_each_out(log_likelihood.copy(), tail_size(draws, efficiency))
    elpd = special.logsumexp(log_weights + log_likelihood, axis=1)
    fitted = special.logsumexp(log_likelihood, axis=1, b=1 / draws)
    np.testing.assert_allclose(found, np.c_[elpd, fitted, k], rtol=0, atol=1e-7)


def test_weights_that_cannot_be_smoothed_stay_as_they_are():
    z = np.random.default_rng(0).normal(size=1000)
    rows = np.array([np.full(1000, -2.0), 1e5 * z, np.r_[z[1:], -np.inf], np.full(1000, -np.inf)])
    with np.errstate(all="ignore"):
        equal, unequal, impossible, never = leave_each_out(rows.copy(), tail_size(1000, 1.0))
    assert equal.tolist() == pytest.approx([-2, -2, 0])
    assert unequal[0] == pytest.approx(np.log(1000) - special.logsumexp(-rows[1]))
    assert unequal[2] > 1000
    assert (impossible[0], np.isfinite(impossible[1]), impossible[2]) == (-np.inf, True, np.inf)
    assert never.tolist() == [-np.inf, -np.inf, np.inf]
