"""The search finds narrow and rare optima of mixtures, and says when it cannot vouch for one.

The data are public. The tone perception data are Cohen's (1980), as `tonedata` in the R package
mixtools. The crabs are Campbell and Mahon's (1974) and the absences from school are Quine's (Aitkin
1978), both as in the R package MASS. Each maximum is the best of several thousand runs.
"""

import re

import numpy as np
import pandas as pd
import pytest

import bayeszi as bz
from bayeszi.inference.geometry.mode import scattered_starts
from bayeszi.inference.optimisers import multistart
from bayeszi.inference.optimisers.lbfgs import optimise
from bayeszi.inference.optimisers.optima import find_optima
from tests.mixtures import crabs, tone
from tests.support import ROOT, slow, target_of

lenient = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def absences(components):
    """Components can pair up differently at each level of a factor, which makes many optima."""
    data = pd.read_csv(ROOT / "tests" / "reference" / "quine.csv")
    return bz.model("Days ~ Eth + Sex + Age", data, "poisson_mixture", components=components)


@pytest.mark.parametrize("method", ["em", "lbfgs"])
def test_a_narrow_line_is_found_though_nearly_all_plain_starts_miss_it(method):
    """They end at 141.20, and would confirm one another there."""
    found = np.array([tone().mle(method, seed=seed).log_likelihood for seed in range(10)])
    assert np.sum(abs(found - 145.417) < 1e-3) >= 9


def test_a_narrow_mode_gets_its_share_of_the_posterior():
    """The share is from importance sampling in each mode."""
    for seed in range(5):
        fit = tone().fit(seed=seed)
        is_narrow = fit.idata.posterior["sigma"].values.min(axis=-1) < 0.02
        error = np.sqrt(0.913 * 0.087 / fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None))
        assert is_narrow.mean() == pytest.approx(0.913, abs=4.5 * error)


@lenient
@pytest.mark.parametrize("seed", [1, *map(slow, range(2, 7))])
def test_four_clusters_of_crabs_reach_a_maximum_that_one_plain_start_in_seventy_does(seed):
    assert crabs().mle(seed=seed).log_likelihood == pytest.approx(-1223.693, abs=1e-2)


@lenient
@pytest.mark.slow
def test_regressions_on_factors_reach_the_best_pairing_of_levels():
    assert absences(3).mle(seed=1).log_likelihood == pytest.approx(-545.23, abs=1e-2)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (lambda model: model.mle(seed=1), r"Only \d of 30 starts.*restarts=150"),
        (lambda model: model.fit(draws=20, tune=0, seed=1), r"only \d of 30 starts.*other seeds"),
    ],
    ids=["mle", "fit"],
)
def test_a_search_that_spends_its_budget_unconfirmed_says_so(estimate, message, monkeypatch):
    monkeypatch.setattr(multistart, "_BUDGET", 0)
    with pytest.warns(bz.BayesziWarning) as caught:
        estimate(absences(6))
    assert any(re.search(message, str(each.message)) for each in caught)


def test_an_easy_search_ends_after_two_rounds_of_moves():
    target, climbs = target_of(bz.load_model(ROOT / "models" / "faithful.toml")), []
    rng = np.random.default_rng(1)

    def optimiser(target, start):
        climbs.append(start)
        return optimise(target, start)

    starts = scattered_starts(target, 14, rng)
    _, confirmation = find_optima(target, optimiser, starts, rng)
    assert len(climbs) == 3 * len(starts)
    assert confirmation.agreeing > 10


def test_every_start_is_counted_once_among_the_optima():
    runs = tone().mle(restarts=30, seed=1).optima["runs"]
    assert runs.sum() == 30
    assert runs.min() > 0


def test_one_start_that_misses_a_narrow_line_is_told_so():
    with pytest.warns(bz.BayesziWarning, match=r"lesser optimum.*141\.198.*145\.417"):
        tone().mle(restarts=1, seed=1)


def test_a_covariance_that_is_singular_to_rounding_has_collapsed():
    target = target_of(crabs())
    values = target.coordinates.values(target.coordinates.start())
    assert not target.family.is_degenerate(target.data, target.layout, values)
    values[target.layout.slices["cor"].start] = 1.0 + 1e-12
    assert target.family.is_degenerate(target.data, target.layout, values)


def test_narrow_components_that_chance_explains_are_not_returned_in_silence():
    """Those of the galaxies' best maximum with six components hold five or six rows each."""
    model = bz.model("velocity ~ 1", bz.load_dataset("galaxies"), "gaussian_mixture", components=6)
    init = {
        "weight": np.array([7, 6, 5, 5, 56, 3]) / 82,
        "mu": [9.7, 19.44, 19.9, 20.19, 21.8, 33.0],
        "sigma": [0.42, 0.095, 0.05, 0.02, 2.3, 0.92],
    }
    with pytest.warns(bz.BayesziWarning, match="may be spurious"):
        model.mle("em", init=init, seed=1)
