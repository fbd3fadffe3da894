"""One contract for the chains of every kernel, so that `auto` and the jumps can drive any."""

import numpy as np
import pytest

from bayeszi.inference.arguments import checked_settings
from bayeszi.inference.drawing import Segment, report
from bayeszi.inference.mcmc.chains import Budget
from bayeszi.inference.mcmc.gibbs.choice import chains_for_jumps
from bayeszi.inference.mcmc.independence import IndependenceChains
from bayeszi.inference.mcmc.jumping import JumpingChains, Jumps
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.inference.mcmc.random_walk import RandomWalk
from bayeszi.inference.optimisers.mode_search import find_modes
from bayeszi.runtime.workers import start_workers
from tests.support import POSTERIOR, disagreements, reference_model, target_of

CASE = POSTERIOR["probit15"]


def independence(target, modes, starts, settings):
    return IndependenceChains(modes.ordered, modes.proposal(), starts, settings)


def random_walk(target, modes, starts, settings):
    return RandomWalk(target, modes.best.whitening, 1.0, starts, settings)


def gibbs(target, modes, starts, settings):
    return chains_for_jumps(target, starts, settings)


def nuts(target, modes, starts, settings):
    return NutsChains(target, modes.best.whitening, starts, Budget(), settings)


def with_jumps(kernel):
    def jumping(target, modes, starts, settings):
        jumps = Jumps(modes.ordered, modes.proposal(), kernel_is_tuned=kernel is nuts)
        return JumpingChains(kernel(target, modes, starts, settings), jumps, Budget(), settings)

    return pytest.param(jumping, id=f"{kernel.__name__}_with_jumps")


KERNELS = [independence, random_walk, gibbs, nuts, *map(with_jumps, (gibbs, nuts))]


@pytest.fixture(params=KERNELS)
def chains(request):
    target = target_of(reference_model(CASE))
    with start_workers() as workers:
        settings = checked_settings(target, None, None, 3, None, 1, workers)
        modes = find_modes(target, settings.rng, workers)
        chains = request.param(target, modes, modes.starts(settings), settings)
        chains.tune(300)
        yield chains


def test_stretches_of_draws_join_up_to_the_posterior(chains):
    joined = Segment.joined([chains.advance(count) for count in (1, 7, 1992)])
    assert joined.values.shape == (3, 2000, 2)
    assert all(column.shape == (3, 2000) for column in joined.stats.values())
    assert not disagreements(report(chains.target, *joined).summary, CASE["posterior"])


def test_chains_stand_at_their_last_draw_and_report_its_density(chains):
    values, stats = chains.advance(5)
    np.testing.assert_allclose(chains.target.coordinates.values(chains.points), values[:, -1])
    np.testing.assert_allclose(chains.target.log_density(chains.points), stats["lp"][:, -1])
