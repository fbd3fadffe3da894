"""The trials of `cbind(successes, failures)` are the sum of the two, however they are written."""

import pandas as pd
import pytest

import bayeszi as bz

DATA = pd.DataFrame({"a": [1, 2, 3], "b": [10, 20, 30], "n": [50, 60, 70]})


@pytest.mark.parametrize(
    ("left", "successes", "trials"),
    [
        ("cbind(a + b, n - a + b)", [11, 22, 33], [70, 100, 130]),
        ("cbind(a + b, n - (a + b))", [11, 22, 33], [50, 60, 70]),
        ("cbind(a * 2, n - a * 2)", [2, 4, 6], [50, 60, 70]),
        ("cbind(round(mean(a)) + 0 * a, round(mean(b)) + 0 * b)", [2, 2, 2], [22, 22, 22]),
    ],
)
def test_it_has_the_likelihood_of_the_computed_columns(left, successes, trials):
    written = bz.model(f"{left} ~ 1", DATA, "binomial")
    computed = bz.model("s | trials(n) ~ 1", {"s": successes, "n": trials}, "binomial")
    assert written.log_likelihood({"mu": 0.3}) == pytest.approx(
        computed.log_likelihood({"mu": 0.3})
    )
