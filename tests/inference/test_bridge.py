"""The bridge between a standard normal times a known constant, and a shifted normal."""

import math

import numpy as np
import pytest
from scipy import signal

from bayeszi.inference.evidence.bridge import bridge
from tests.support import slow

LOG_CONSTANT = -1234.5


def estimate(rng, shift, correlation=0.0, offsets=0.0):
    noise = rng.normal(size=(4, 1200)) * math.sqrt(1 - correlation**2)
    chains = signal.lfilter([1], [1, -correlation], noise)[:, 200:] + offsets
    proposed = rng.normal(shift, 1, 4000)
    return bridge(*(LOG_CONSTANT + shift**2 / 2 - shift * x for x in (chains, proposed)))


@pytest.mark.parametrize(
    ("shift", "correlation"), [slow(0.5, 0), slow(3, 0), slow(1, 0.9), (3, 0.9)]
)
def test_the_standard_error_is_the_spread(shift, correlation):
    rng = np.random.default_rng(1)
    runs = [estimate(rng, shift, correlation) for _ in range(100)]
    errors = np.array([run.log_constant - LOG_CONSTANT for run in runs])
    stated = math.sqrt(np.mean([run.standard_error**2 for run in runs]))
    assert abs(errors.mean()) < 4.5 * stated / math.sqrt(len(runs))
    # An sd of 100 is within 7%, and the floor from the chains' spread adds up to 20% to `stated`.
    assert 0.55 < errors.std() / stated < 1.35


def test_chains_that_disagree_raise_the_standard_error():
    rng = np.random.default_rng(1)
    apart = estimate(rng, 1.0, offsets=np.array([[-1], [0], [0], [1]]))
    assert apart.standard_error > estimate(rng, 1.0).standard_error
    assert abs(apart.log_constant - LOG_CONSTANT) < 4.5 * apart.standard_error


def test_disjoint_densities_have_few_overlapping_draws():
    rng = np.random.default_rng(1)
    assert estimate(rng, 10.0).overlapping_draws < 20 < estimate(rng, 3.0).overlapping_draws
