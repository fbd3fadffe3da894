import numpy as np
import pytest

from bayeszi.inference.arguments import checked_settings
from bayeszi.inference.drawing import report
from bayeszi.inference.geometry.proposal import Proposal, ProposalComponent
from bayeszi.inference.mcmc.independence import IndependenceChains
from bayeszi.inference.optimisers.mode_search import find_modes
from bayeszi.runtime.workers import start_workers
from tests.support import POSTERIOR, disagreements, reference_model, target_of

CASE = POSTERIOR["probit15"]


def run_with_a_poor_proposal(thinned_share, draws, calls=1, rise=0.0):
    """The proposal is off centre and too wide, so that only a correct chain can make up for it."""
    target = target_of(reference_model(CASE))
    with start_workers() as workers:
        settings = checked_settings(target, None, None, 4, None, 1, workers)
        modes = find_modes(target, settings.rng, workers)
        mode = modes.best
        component = ProposalComponent(
            mode.whitening.refined(np.array([0.8, -0.5]), 1.5 * np.eye(2)), dof=4
        )
        starts = np.tile(mode.point, (4, 1))
        chains = IndependenceChains(
            modes.ordered, Proposal((component,), np.ones(1)), starts, settings
        )
        chains.advance(500)
        if thinned_share:
            chains.threshold = np.quantile(chains.log_weights, thinned_share) + rise
        segments = [chains.advance(draws // calls) for _ in range(calls)]
    return report(target, *segments[0].joined(segments))


@pytest.mark.parametrize(
    ("thinned_share", "draws", "calls"),
    [(0, 50_000, 1), (2 / 3, 50_000, 1), (0.95, 50_000, 1), (2 / 3, 3000, 1500)],
)
def test_is_exact_at_any_floor_and_in_stretches_of_any_length(thinned_share, draws, calls):
    result = run_with_a_poor_proposal(thinned_share, draws, calls)
    assert result.values.shape == (4, draws, 2)
    assert not disagreements(result.summary, CASE["posterior"])


def test_a_floor_makes_the_chain_repeat_itself_less():
    plain, thinned = (run_with_a_poor_proposal(share, 5000) for share in (0, 2 / 3))
    assert thinned.stats["acceptance_rate"].mean() > plain.stats["acceptance_rate"].mean() + 0.1
    assert thinned.summary["ess_bulk"].min() > plain.summary["ess_bulk"].min()


def test_a_floor_out_of_reach_is_given_up():
    result = run_with_a_poor_proposal(2 / 3, 3000, rise=100.0)
    assert not disagreements(result.summary, CASE["posterior"])
