import re

import numpy as np
import pytest

import bayeszi as bz
from bayeszi.inference.arguments import checked_settings
from bayeszi.inference.drawing import report
from bayeszi.inference.mcmc.chains import Budget
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.inference.optimisers.mode_search import find_modes
from bayeszi.runtime.workers import start_workers
from tests.support import (
    MLE,
    POSTERIOR,
    disagreements,
    example,
    reference_model,
    target_of,
)


@pytest.mark.parametrize("family", ["probit", "zinb", "hurdle_gamma"])
def test_draws_until_converged(family):
    summary = example(family).fit(seed=1).summary()
    assert summary["ess_bulk"].min() >= 1000
    assert summary["ess_tail"].min() >= 400
    assert summary["r_hat"].max() <= 1.01


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.parametrize(
    ("name", "sampler", "reason"),
    [
        ("articles_hurdle_poisson", "independence Metropolis", "scouts found no tail.*Pareto k"),
        ("articles_zinb", "compiled NUTS", "would stick: (in the pilot|.*tail along zero_coef)"),
    ],
)
def test_says_which_sampler_ran_and_ignores_the_number_of_cores(name, sampler, reason):
    one, two = (reference_model(MLE[name]).fit(seed=1, cores=cores) for cores in (1, 2))
    assert one.sampler == sampler
    assert re.search(reason, one.reason)
    coef = one.idata.posterior["coef"].values
    np.testing.assert_array_equal(coef, two.idata.posterior["coef"])
    assert not np.array_equal(coef[0], coef[1])


def run_compiled_nuts(name, draws, step=None):
    """With a step size given, or else tuned."""
    target = target_of(reference_model(POSTERIOR[name]))
    with start_workers() as workers:
        whitening = find_modes(target, np.random.default_rng(0), workers).best.whitening
        settings = checked_settings(target, None, None, 4, None, 1, workers)
        chains = NutsChains(
            target, whitening, np.tile(whitening.centre, (4, 1)), Budget(), settings
        )
        if step:
            chains.step = step
        else:
            chains.tune(200)
        return report(target, *chains.advance(draws))


@pytest.mark.parametrize("name", ["probit15", "plots_zip", "frogs_probit"])
def test_compiled_nuts_is_exact_on_its_own(name):
    assert not disagreements(run_compiled_nuts(name, 20_000).summary, POSTERIOR[name]["posterior"])


@pytest.mark.parametrize("name", ["probit15", "plots_zip"])
def test_compiled_nuts_cuts_steps_that_are_too_long_and_stays_exact(name):
    """Uncut, a leapfrog step of more than two standard deviations is unstable."""
    result = run_compiled_nuts(name, 40_000, step=2.5)
    assert not result.stats["diverging"].any()
    assert not disagreements(result.summary, POSTERIOR[name]["posterior"])


def test_a_step_too_long_to_be_cut_is_a_divergence():
    assert run_compiled_nuts("plots_zip", 20, step=1e4).stats["diverging"].all()


def test_a_distant_start_is_forgotten():
    case = POSTERIOR["plots_zip"]
    fit = reference_model(case).fit(seed=1, init={"mu": 400, "zero_prob": 0.999})
    assert not disagreements(fit.summary(), case["posterior"])


def test_an_unseeded_fit_can_be_repeated():
    first = example("poisson").fit()
    assert first.summary().equals(example("poisson").fit(seed=first.seed).summary())


def test_too_few_draws_are_flagged():
    with pytest.warns(bz.BayesziWarning):
        fit = example("poisson").fit(draws=20, seed=1)
    assert fit.idata.posterior.sizes["draw"] == 20
    assert "ESS" in fit.diagnostics.problems[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nut"}, "Did you mean 'nuts'"),
        ({"draw": 10}, "Did you mean 'draws'"),
        ({"draws": 0}, "draws must"),
        ({"draws": 10**10}, "GiB"),
        ({"chains": 1.5}, "chains must"),
        ({"cores": 0}, "cores must"),
        ({"seed": -1}, "seed must"),
        ({"init": {"mu": -1}}, "mu must be positive"),
        ({"init": {"zero_prob": 0}}, "strictly inside"),
        ({"init": [{"mu": 1}]}, "1 entries for 4 chains"),
        ({"init": {"mu": [1, 2]}}, "needs 1 finite number"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(bz.BayesziError, match=message):
        example("zip", "1", "1").fit(**options)
