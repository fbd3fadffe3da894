import numpy as np

from bayeszi.runtime.sorting import argsort_rows


def test_it_sorts_as_numpy_does_whatever_the_distribution():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(3000)
    odd = [np.r_[z[1:], x] for x in (1e300, np.inf, np.nan)]
    x = np.array([z, z.round(), np.exp(20 * z), 1e15 + z, 0 * z, rng.standard_cauchy(3000), *odd])
    orders = argsort_rows(x)
    np.testing.assert_array_equal(np.take_along_axis(x, orders, 1), np.sort(x))
    assert (np.sort(orders) == np.arange(3000)).all()
