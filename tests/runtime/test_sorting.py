import numpy as np
import pytest

from bayeszi.runtime.sorting import argsort_rows, move_lowest_first


def test_it_sorts_as_numpy_does_whatever_the_distribution():
    rng = np.random.default_rng(0)
    z = rng.standard_normal(3000)
    odd = [np.r_[z[1:], x] for x in (1e300, np.inf, np.nan)]
    x = np.array([z, z.round(), np.exp(20 * z), 1e15 + z, 0 * z, rng.standard_cauchy(3000), *odd])
    orders = argsort_rows(x)
    np.testing.assert_array_equal(np.take_along_axis(x, orders, 1), np.sort(x))
    assert (np.sort(orders) == np.arange(3000)).all()


@pytest.mark.parametrize("count", [0, 1, 20, 299, 300])
def test_the_lowest_move_first_whatever_the_ties_and_the_order(count):
    rng = np.random.default_rng(1)
    z = rng.standard_normal(300)
    x = np.array([
        z, np.sort(z), np.sort(-z)[::-1], z.round(), np.zeros(300), np.where(z > -1, np.inf, z),
        np.where(z < 1, -np.inf, z), np.full(300, np.inf),
    ])  # fmt: skip
    expected = np.sort(x)
    move_lowest_first(x, count)
    np.testing.assert_array_equal(np.sort(x[:, :count]), expected[:, :count])
    np.testing.assert_array_equal(np.sort(x[:, count:]), expected[:, count:])
