import itertools

import numpy as np
import pytest
from scipy import stats

from bayeszi.families.bases.normal import normal
from bayeszi.families.likelihood.kernel import TILE, Kernel

SHAPES = [(), (3, 1), (TILE + 5,), (3, TILE + 5), (2, 1, 1)]


def test_each_input_may_be_constant_or_vary_by_draw_or_by_row():
    rng = np.random.default_rng(0)
    for shapes in itertools.product(SHAPES, repeat=3):
        y, mu, log_sigma = (rng.normal(size=shape) for shape in shapes)
        expected = stats.norm.logpdf(y, mu, np.exp(log_sigma))
        found = normal(y, mu, log_sigma)
        assert found.shape == np.shape(expected)
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-13)


def test_a_kernel_with_too_many_arguments_is_refused():
    with pytest.raises(TypeError, match="a /"):
        Kernel(lambda y, a, b, c: (y, a, b, c))


def test_a_kernel_without_a_file_compiles_as_in_a_notebook():
    for factor in (2.0, 3.0):
        cell = compile(f"lambda y, /, eta: ({factor} * y * eta, y)", "<cell>", "eval")
        assert Kernel(eval(cell))(5.0, 1.0) == 5 * factor
