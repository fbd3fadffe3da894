import numba
import numpy as np
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.inference.mcmc.gibbs.probit import positive_normal
from tests.support import POSTERIOR, disagreements, reference_model


@numba.njit
def positive_normals(mean, count, rng):
    return np.array([positive_normal(mean, rng) for _ in range(count)])


@pytest.mark.parametrize("mean", [-40.0, -3.0, 0.0, 0.4, 40.0])
def test_truncated_normals_are_exact_far_into_the_tail(mean):
    draws = positive_normals(mean, 50_000, np.random.default_rng(1))
    assert np.all((draws > 0) & np.isfinite(draws))
    assert stats.kstest(draws, stats.truncnorm(-mean, np.inf, loc=mean).cdf).pvalue > 1e-5


def test_rows_forty_sds_on_the_wrong_side_on_both_sides():
    data = {"y": [1, 0, 1, 0], "o": [-40, 40, 0, 0]}
    assert bz.model("y ~ offset(o)", data, "probit").fit("gibbs", seed=1).validate()["ok"].all()


def test_the_textbook_sampler_is_right_too_and_expansion_mixes_faster():
    case = POSTERIOR["frogs_probit"]
    plain, expanded = (
        reference_model(case).fit("gibbs", draws=10_000, seed=1, expansion=x) for x in (False, True)
    )
    assert not disagreements(plain.summary(), case["posterior"])
    assert expanded.summary()["ess_bulk"].min() > plain.summary()["ess_bulk"].min()
