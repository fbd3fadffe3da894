import itertools

import numba
import numpy as np
import pytest
from scipy import special

from bayeszi.runtime import vectormath

EXTREMES = [0.0, -0.0, 5e-324, 1e-310, 1.0, -1.0, 709.78, 709.79, -745.1, -746.0, 1.79e308]
SPREAD = np.geomspace(1e-320, 1e308, 20_001)
ARGUMENTS = np.r_[
    EXTREMES, np.inf, -np.inf, np.nan, SPREAD, -SPREAD, np.linspace(-750, 750, 30_001),
    np.linspace(-9, 9, 30_001),
]  # fmt: skip


def looped(function):
    @numba.njit(error_model="numpy")
    def loop(x):
        out = np.empty_like(x)
        for i in range(x.size):
            out[i] = function(x[i])
        return out

    return loop


def part(function, index):
    return numba.njit(lambda x: function(x)[index])


@numba.njit
def decay_of_size(x):
    return vectormath.decay(abs(x))


@pytest.mark.parametrize(
    ("ours", "theirs", "tolerance"),
    [
        (vectormath.exp, np.exp, 1e-15),
        (part(decay_of_size, 0), lambda x: np.exp(-abs(x)), 1e-15),
        (part(decay_of_size, 1), lambda x: -np.expm1(-abs(x)), 2e-15),
        (vectormath.log, np.log, 1e-15),
        (vectormath.log1p, np.log1p, 1e-15),
        (part(vectormath.softplus, 0), lambda x: np.logaddexp(0, x), 2e-15),
        (part(vectormath.softplus, 1), special.expit, 2e-15),
        # Far above zero the value is a tail, whose relative error grows as x^2 in any method.
        (part(vectormath.log_ndtr, 0), special.log_ndtr, 5e-13),
    ],
    ids=["exp", "decay", "1 - decay", "log", "log1p", "softplus", "expit", "log_ndtr"],
)
def test_agrees_with_the_c_library_everywhere(ours, theirs, tolerance):
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(looped(ours)(ARGUMENTS), theirs(ARGUMENTS), tolerance, 3e-308)


def test_logaddexp_and_its_shares_at_extremes():
    logaddexp = numba.njit(lambda a, b: vectormath.logaddexp(a, b))
    values = [-np.inf, -1e300, -800.0, -30.0, -1e-300, 0.0, 0.3, 40.0, 800.0, 1e300]
    for a, b in itertools.product(values, values[1:]):
        for x, y in ((a, b), (b, a)):
            expected = np.logaddexp(x, y), special.expit(x - y), special.expit(y - x)
            np.testing.assert_allclose(logaddexp(x, y), expected, rtol=2e-15, atol=3e-308)
