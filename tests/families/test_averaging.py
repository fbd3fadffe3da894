"""Predictions averaged over groups allow for effects that are correlated between the parts."""

import numpy as np
import pytest

from bayeszi.families.registry import FAMILIES


@pytest.mark.parametrize("family", ["zip", "hurdle_negbin", "hurdle_gamma", "zi_binomial"])
@pytest.mark.parametrize("kind", ["mean", "prob_zero", "zero_prob", "base_mean"])
@pytest.mark.parametrize("correlation", [-0.8, 0.0])
def test_an_average_equals_that_of_simulated_groups(family, kind, correlation):
    eta = {"mu": 0.3, "zero_prob": -0.4, "alpha": 0.5, "trials": 6.0}
    eta = {name: np.full((1, 1), x) for name, x in eta.items()}
    shared, apart = 1.5 * correlation, 1.5 * np.sqrt(1 - correlation**2)
    spreads = [{"mu": 0.7} | ({"zero_prob": shared} if shared else {}), {"zero_prob": apart}]
    spreads = [{name: np.full((1, 1), x) for name, x in each.items()} for each in spreads]
    u, v = np.random.default_rng(1).normal(size=(2, 100_000))
    groups = eta | {"mu": 0.3 + 0.7 * u, "zero_prob": -0.4 + shared * u + apart * v}
    simulated = getattr(FAMILIES[family].outcome(groups), kind)()
    found = getattr(FAMILIES[family].expectations(eta, spreads), kind)()
    assert found.item() == pytest.approx(simulated.mean(), abs=4.5 * simulated.std() / u.size**0.5)
