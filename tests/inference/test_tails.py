"""A tail that a proposal misses shows only over many seeds: each run that misses it looks sound.

The data are days absent from school, by Quine, in Aitkin (1978), as in the R package MASS. The zero
part's posterior is L-shaped, since either group's coefficient can run towards minus infinity.
"""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeszi as bz
from bayeszi.inference.arguments import checked_settings
from bayeszi.inference.drawing import draw_enough, report
from bayeszi.inference.geometry.proposal import Proposal, ProposalComponent
from bayeszi.inference.geometry.whitening import Whitening
from bayeszi.inference.mcmc import independence
from bayeszi.inference.mcmc.chains import Budget
from bayeszi.inference.mcmc.independence import IndependenceChains
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.inference.mcmc.scouts import find_tail
from bayeszi.inference.optimisers.mode_search import find_modes
from bayeszi.runtime.workers import start_workers
from tests.support import POSTERIOR, ROOT, finite_differences, reference_model, target_of

CASE = json.loads((ROOT / "tests" / "reference" / "quine_zinb.json").read_text())
SEEDS = range(20)
ARMS = {"zero_coef[Sex[T.M]]", "zero_coef[Eth[T.N]]"}


@cache
def quine():
    data = pd.read_csv(ROOT / "tests" / "reference" / CASE["data"])
    return bz.model(CASE["formula"], data, CASE["family"], priors=CASE["priors"])


@pytest.fixture
def workers():
    with start_workers() as workers:
        yield workers


def tuned_independence_chains(model, seed, workers):
    target = target_of(model)
    settings = checked_settings(target, None, None, 4, None, seed, workers)
    modes = find_modes(target, settings.rng, workers)
    chains = IndependenceChains(
        modes.ordered, modes.proposal(), np.tile(modes.best.point, (4, 1)), settings
    )
    chains.tune(300)
    return chains


def biased_or_far_off(summaries):
    """Labels whose estimates are wrong on average, or whose mean is once far beyond its error."""
    faults = set()
    for label, truth in CASE["posterior"].items():
        rows = pd.DataFrame([summary.loc[label] for summary in summaries])
        for column, key, noise in (
            ("mean", "mean", truth["mcse_mean"]),
            ("sd", "sd", truth["mcse_mean"]),
            ("eti89_lb", "q055", 3 * truth["mcse_mean"]),
            ("eti89_ub", "q945", 3 * truth["mcse_mean"]),
        ):
            # The standard error is itself estimated, so this is a t statistic.
            if abs(rows[column].mean() - truth[key]) > 5.5 * np.hypot(rows[column].sem(), noise):
                faults.add(label)
        errors = (rows["mean"] - truth["mean"]) / np.hypot(rows["mcse_mean"], truth["mcse_mean"])
        if abs(errors).max() > 5.5:
            faults.add(label)
    return faults


@pytest.mark.filterwarnings("ignore::bayeszi.BayesziWarning")
@pytest.mark.slow
def test_auto_is_right_over_many_seeds():
    fits = [quine().fit(seed=seed) for seed in SEEDS]
    sound = [fit for fit in fits if fit.diagnostics.ok]
    assert len(sound) >= 0.9 * len(fits)
    assert not biased_or_far_off([fit.summary() for fit in sound])
    for fit in fits:
        if fit.sampler == "independence Metropolis":
            assert "scouts found a tail along zero_coef" in fit.reason


@pytest.mark.slow
def test_independence_metropolis_without_scouts_fails_the_same_test(workers):
    runs = [tuned_independence_chains(quine(), seed, workers) for seed in SEEDS]
    summaries = [report(run.target, *run.advance(1000)).summary for run in runs]
    assert ARMS & biased_or_far_off(summaries)


@pytest.mark.slow
def test_compiled_nuts_is_right_over_many_seeds_and_does_not_diverge(workers):
    """Were runs that enter an arm to diverge and be repeated, the kept ones would lack the arms."""
    target, runs = target_of(quine()), []
    for seed in SEEDS:
        settings = checked_settings(target, None, None, 4, None, seed, workers)
        modes = find_modes(target, settings.rng, workers)
        starts = modes.starts(settings)
        chains = NutsChains(target, modes.best.whitening, starts, Budget(), settings)
        chains.tune(250)
        runs.append(draw_enough(chains.advance, target, settings))
    assert not any(run.stats["diverging"].any() for run in runs)
    assert not biased_or_far_off([run.summary for run in runs])


@pytest.mark.parametrize("seed", range(5))
def test_scouts_find_an_arm(seed, workers):
    chains = tuned_independence_chains(quine(), seed, workers)
    target = chains.target
    tail = find_tail(chains.ordered, chains.proposal, chains.rng, chains.workers)
    values = dict(zip(target.layout.labels, target.coordinates.values(tail), strict=True))
    assert min(values[label] for label in ARMS) < 0


@pytest.mark.parametrize("name", ["frogs_probit", "plots_zip", "articles_hurdle_negbin"])
def test_scouts_find_no_tail_where_there_is_none(name, workers):
    chains = tuned_independence_chains(reference_model(POSTERIOR[name]), 1, workers)
    assert find_tail(chains.ordered, chains.proposal, chains.rng, chains.workers) is None


def test_a_proposal_has_the_density_and_the_draws_of_its_ts():
    rng = np.random.default_rng(0)
    shapes = [Whitening(rng.normal(0, 3, 3), rng.normal(0, 0.3, (3, 3)) + np.eye(3)) for _ in "ab"]
    proposal = Proposal.of(map(ProposalComponent.about, shapes), np.array([0.8, 0.2]))
    parts = [
        (
            share * part,
            stats.multivariate_t(shape.centre, variance * shape.root @ shape.root.T, dof),
        )
        for share, shape in zip(proposal.shares, shapes, strict=True)
        for part, variance, dof in ((0.9, 1.0, 7), (0.1, 1.5, 3))
    ]
    points = proposal.draw(50_000, rng)  # which is several batches
    expected = np.log(sum(share * t.pdf(points) for share, t in parts))
    np.testing.assert_allclose(proposal.log_density(points), expected)
    np.testing.assert_allclose(proposal.with_gradient(points)[0], expected)
    for share, t in parts:  # only if the draws have that density is each t's mean chance its share
        chances = share * t.pdf(points) / np.exp(expected)
        assert abs(chances.mean() - share) < 4.5 * stats.sem(chances)


def test_the_gradient_of_a_widened_proposal(workers):
    chains = tuned_independence_chains(quine(), 1, workers)
    whitening, rng = chains.proposal.components[0].whitening, chains.rng
    proposal = chains.proposal.reaching(whitening.colour(np.ones(chains.target.size)))
    points = proposal.draw(10, rng)
    log_densities, gradients = proposal.with_gradient(points)
    np.testing.assert_allclose(log_densities, proposal.log_density(points))
    expected = [finite_differences(proposal.log_density, x, whitening.root) for x in points]
    np.testing.assert_allclose(gradients @ whitening.root, expected, atol=1e-5)


@pytest.mark.parametrize(("tune", "pilots"), [(None, 1), (300, 2)])
def test_a_well_fitted_proposal_needs_one_pilot_unless_warm_up_is_given(tune, pilots, monkeypatch):
    calls, fit = [], independence.fit_to_pilot
    monkeypatch.setattr(independence, "fit_to_pilot", lambda *x: calls.append(x) or fit(*x))
    data = pd.DataFrame({"y": np.random.default_rng(0).poisson(5, 1000)})
    bz.model("y ~ 1", data, "poisson").fit(seed=1, tune=tune)
    assert len(calls) == pilots
