"""Every path of `auto` ends within a budget of work, and says so when that cuts it short."""

import numpy as np
import pytest

import bayeszi as bz
from bayeszi.inference.arguments import checked_settings
from bayeszi.inference.mcmc.chains import Budget
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.inference.methods import plans
from bayeszi.inference.optimisers.mode_search import find_modes
from bayeszi.runtime.workers import start_workers
from tests.mixtures import crabs
from tests.support import MLE, reference_model, target_of

pytestmark = pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")


def long_tail():
    return reference_model(MLE["articles_zinb"])


def overlapping():
    y = np.random.default_rng(0).normal(size=60)
    return bz.model("y ~ 1", {"y": y}, "gaussian_mixture", components=2)


def has_stopped(fit):
    return any("stopped early" in x and "budget" in x for x in fit.diagnostics.problems)


def test_nuts_stops_within_its_budget(monkeypatch):
    monkeypatch.setattr(plans, "NUTS_GRADIENTS", 4000)
    fit = long_tail().fit(seed=1)
    assert fit.sampler == "compiled NUTS"
    assert has_stopped(fit)
    assert fit.idata.sample_stats["n_steps"].sum() < 10_000


def test_gibbs_says_when_its_draws_are_spent(monkeypatch):
    monkeypatch.setattr(plans, "MOST_JUMPING_DRAWS", 30)
    fit = overlapping().fit(seed=1)
    assert fit.sampler.startswith("Gibbs")
    assert has_stopped(fit)


@pytest.mark.parametrize(("make", "has_jumps"), [(long_tail, False), (overlapping, True)])
def test_draws_that_cost_too_much_are_cut_short_alike_on_any_cores(make, has_jumps, monkeypatch):
    monkeypatch.setattr(plans, "NUTS_GRADIENTS", 1000)
    monkeypatch.setattr(plans, "CHEAP_SWEEP", 0)
    monkeypatch.setattr("bayeszi.inference.mcmc.chains._GRADIENTS_PER_ORDERED_DRAW", 1)
    one, two = (make().fit(draws=500, seed=1, cores=cores) for cores in (1, 2))
    assert ("NUTS with jumps" in one.sampler) == has_jumps
    assert has_stopped(one)
    assert one.idata.posterior.sizes["draw"] < 500
    assert one.summary().equals(two.summary())


def test_a_window_of_warm_up_is_cut_off_when_its_transitions_cost_more_than_planned():
    """A step this short makes every trajectory as long as it can be, 1,023 gradients."""
    target = target_of(long_tail())
    with start_workers() as workers:
        settings = checked_settings(target, None, None, 2, None, 1, workers)
        modes = find_modes(target, settings.rng, workers)
        budget = Budget(window=1000)
        chains = NutsChains(target, modes.best.whitening, modes.starts(settings), budget, settings)
        chains.step = chains.longest_step = 1e-4
        chains.tune(1000)
    assert budget.spent < 50 * 1023


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
def test_no_seed_of_the_crabs_is_costly(seed):
    fit = crabs().fit(draws=20, seed=seed)
    assert fit.idata.sample_stats["n_steps"].mean("draw").max() < 100
