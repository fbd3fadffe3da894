import numpy as np
import pytest
from scipy import special, stats

from bayeszi.inference.diagnostics.ranks import assign_normal_scores, sorted_rows

NOISE = np.random.default_rng(0).standard_normal((3, 700))
ROWS = {
    "distinct": NOISE,
    "tied": NOISE.round(1),
    "constant": np.zeros((3, 700)),
    "ordered by the lowest bits": 1e13 + NOISE,
    "subnormal": NOISE * 1e-320,
    "overflowed": np.where(NOISE > 2, np.inf, NOISE),
    "overflowed downwards": np.where(NOISE > 2, -np.inf, NOISE),
}


@pytest.mark.parametrize("name", ROWS)
def test_order_and_normal_scores_equal_scipys(name):
    x, scores = ROWS[name], np.empty(NOISE.shape)
    ascending, places = sorted_rows(x)
    np.testing.assert_array_equal(ascending, np.sort(x))
    np.testing.assert_array_equal(np.sort(places, axis=None), np.arange(x.size))
    assign_normal_scores(ascending, places, scores)
    np.testing.assert_allclose(scores, special.ndtri((stats.rankdata(x, axis=1) - 3 / 8) / 700.25))
