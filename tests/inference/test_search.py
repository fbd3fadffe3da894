"""The search finds narrow and rare optima of mixtures, and says when it cannot vouch for one.

The data are public. The tone perception data are Cohen's (1980), as `tonedata` in the R package
mixtools. The crabs are Campbell and Mahon's (1974) and the absences from school are Quine's (Aitkin
1978), both as in the R package MASS. Each maximum is the best of several thousand runs.
"""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.families.mixtures import moves
from bayeszi.inference.geometry.mode import laplace_approximation
from bayeszi.inference.labels import relabelled
from bayeszi.inference.optimisers import mode_search, multistart
from bayeszi.inference.optimisers.em import expectation_maximisation
from bayeszi.inference.optimisers.lbfgs import optimise
from bayeszi.inference.optimisers.optima import find_optima
from bayeszi.inference.optimisers.starts import scattered_starts
from bayeszi.runtime.workers import start_workers
from tests.mixtures import crabs, mixture, tone
from tests.support import PRIORS_MAY_MATTER, ROOT, slow, target_of

lenient = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def absences(components):
    """Components can pair up differently at each level of a factor, which makes many optima."""
    data = pd.read_csv(ROOT / "tests" / "reference" / "quine.csv")
    return bz.model("Days ~ Eth + Sex + Age", data, "poisson_mixture", components=components)


@pytest.mark.parametrize("method", ["em", slow("lbfgs")])
def test_a_narrow_line_is_found_though_nearly_all_plain_starts_miss_it(method):
    """They end at 141.20, and would confirm one another there."""
    found = np.array([tone().mle(method, seed=seed).log_likelihood for seed in range(10)])
    assert np.sum(abs(found - 145.417) < 1e-3) >= 9


@PRIORS_MAY_MATTER
def test_a_narrow_mode_gets_its_share_of_the_posterior():
    """The share is from importance sampling in each mode."""
    for seed in range(5):
        fit = tone().fit(seed=seed)
        is_narrow = fit.idata.posterior["sigma"].values.min(axis=-1) < 0.02
        error = np.sqrt(0.913 * 0.087 / fit.summary()[["ess_bulk", "ess_tail"]].min(axis=None))
        assert is_narrow.mean() == pytest.approx(0.913, abs=4.5 * error)


@lenient
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
def test_four_clusters_of_crabs_reach_a_maximum_that_one_plain_start_in_seventy_does(seed):
    assert crabs().mle(seed=seed).log_likelihood == pytest.approx(-1223.693, abs=1e-2)


@lenient
@pytest.mark.slow
def test_regressions_on_factors_reach_the_best_pairing_of_levels():
    assert absences(3).mle(seed=1).log_likelihood == pytest.approx(-545.23, abs=1e-2)


@pytest.mark.parametrize(
    ("estimate", "message"),
    [
        (lambda model: model.mle(seed=1), r"Only \d of 38 starts.*restarts=190"),
        (lambda model: model.fit(draws=20, tune=0, seed=1), r"only \d of 38 starts.*other seeds"),
    ],
    ids=["mle", "fit"],
)
def test_a_search_that_spends_its_budget_unconfirmed_says_so(estimate, message, monkeypatch):
    monkeypatch.setattr(multistart, "_BUDGET", 0)
    monkeypatch.setattr(multistart, "_FEWEST_ROUNDS", 0)
    monkeypatch.setattr(mode_search, "_FEWEST_CONFIRMATIONS", 10)  # by chance, 3 often agree
    with pytest.warns(bz.BayesziWarning) as caught:
        estimate(absences(8))
    assert any(re.search(message, str(each.message)) for each in caught)


def test_an_easy_search_ends_after_two_rounds_of_moves():
    target, climbs = target_of(bz.load_model(ROOT / "models" / "faithful.toml")), []
    rng = np.random.default_rng(1)

    def ascend(start):
        climbs.append(start)
        return optimise(target, start)

    starts = scattered_starts(target, 14, rng)
    _, confirmation = find_optima(target, lambda _: ascend, starts, rng)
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
    assert not target.family.search.is_degenerate(target.data, target.layout, values)
    values[target.layout.slices["cor"].start] = 1.0 + 1e-12
    assert target.family.search.is_degenerate(target.data, target.layout, values)


@lenient
def test_a_very_narrow_line_through_a_few_rows_of_noise_is_passed_over():
    """The highest maximum has eight rows within 0.004 of a line, and BIC would keep it."""
    _, _, x, noise = np.random.default_rng(0).normal(size=(4, 200))
    model = bz.model("y ~ x", {"x": x, "y": x + noise}, "gaussian_mixture", components=2)
    estimate = model.mle(seed=1)
    assert estimate.params.filter(like="sigma").min() > 0.03
    assert "fewer components" in " ".join(estimate.problems)


def test_a_component_that_adds_little_is_named_though_it_merges_with_no_neighbour():
    quantiles = stats.norm.ppf((np.arange(300) + 0.5) / 300)
    y = np.r_[quantiles, 0.5 + 0.1 * quantiles[1::3], 1.5 + 0.1 * quantiles[25::50]]
    model = bz.model("y ~ 1", {"y": y}, "gaussian_mixture", components=3)
    init = {"weight": [0.74, 0.245, 0.015], "mu": [0, 0.5, 1.5], "sigma": [1, 0.1, 0.1]}
    with pytest.warns(bz.BayesziWarning, match="Component 2 may be spurious"):
        model.mle("em", init=init, seed=1)


@pytest.mark.parametrize("form", ["full", "shared"])
def test_em_ends_at_a_mode_of_the_posterior_of_correlated_columns(form):
    target = target_of(mixture(form, priors={"weight": "dirichlet(2, 9, 30)"}))
    [start] = scattered_starts(target, 1, np.random.default_rng(1))
    run = expectation_maximisation(target)(start)
    mode = laplace_approximation(target, run.points[-1])
    assert run.log_densities[-1] == pytest.approx(mode.log_density, abs=1e-5)
    assert abs(mode.whitening.whiten(run.points[-1])).max() < 0.01


def rivals(model):
    with start_workers() as workers:
        modes = mode_search.find_modes(target_of(model), np.random.default_rng(1), workers)
    return modes.that_matter()


def test_only_modes_with_a_valley_between_them_count_as_separate():
    """The crabs' second mode differs from the best in a few rows, and NUTS crosses to it freely."""
    of_crabs, of_tone = rivals(crabs()), rivals(tone())
    assert len(of_crabs.found) == len(of_tone.found) == 2
    assert of_crabs.are_connected()
    assert not of_tone.are_connected()


def test_clusters_that_only_a_plane_parts_keep_their_labels_and_a_switch_is_undone():
    modes, rng = rivals(crabs()), np.random.default_rng(1)
    target, labels = modes.ordered.target, modes.ordered.target.relabelling
    points = modes.best.whitening.colour(1.5 * rng.standard_normal((2000, target.size)))
    values = target.coordinates.values(points)
    expected = labels.permuted(values, labels.order(np.median(values, axis=0)))
    np.testing.assert_array_equal(relabelled(target, values), expected)
    values[1234] = labels.permuted(values[1234], np.array([1, 0, 2, 3]))
    np.testing.assert_array_equal(relabelled(target, values), expected)


def test_a_batch_of_moves_covers_the_whole_range_of_a_setting():
    levels = moves._spread(0.2, 0.8, 6, np.random.default_rng(1))
    assert sorted((10 * levels.ravel()).astype(int)) == [2, 3, 4, 5, 6, 7]
