"""The tuned path: independence Metropolis if its proposal covers the posterior, else a local one.

The sampler is chosen from pilot runs. To choose by the kept draws' own importance weights would
favour the runs that missed a tail, so a finished run is discarded only if it stuck or diverged.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.errors import counted, listing
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.diagnostics.convergence import LEAST_ESS
from bayeszi.inference.diagnostics.importance import efficiency, pareto_k
from bayeszi.inference.drawing import FIRST_DRAWS, MOST_DRAWS, draw_enough, has_mixed, least_ess
from bayeszi.inference.mcmc.adaptation import windows
from bayeszi.inference.mcmc.gibbs import slicing
from bayeszi.inference.mcmc.gibbs.chains import GibbsChains
from bayeszi.inference.mcmc.gibbs.choice import sampler_for
from bayeszi.inference.mcmc.independence import IndependenceChains
from bayeszi.inference.mcmc.jumping import advance_with_jumps, draws_for_jumps
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.inference.mcmc.regional_nuts import RegionalChains, regions_of
from bayeszi.inference.mcmc.scouts import find_tail
from bayeszi.inference.methods import auto_penalised
from bayeszi.inference.methods.auto_nuts import draw_within_budget
from bayeszi.inference.optimisers.mode_search import Modes
from bayeszi.target.target import Target

_PILOT_DRAWS, _PILOT_DRAWS_FOR_TAIL, _TELLING_PILOT = 1200, 2000, 100
_THINNED_SHARE = 2 / 3
"""Share of proposals whose weight is below the thinning threshold: about the most efficient."""
_FIRST_DRAWS_WITH_TAIL = 4000
"""NUTS seldom enters a long tail, and its ESS looks best until it has: it must not stop early."""
_MOST_JUMPING_DRAWS = 5000
_SWEEPS_PER_DRAW, _SLICED_SWEEPS_PER_DRAW, _DRAWS_TO_SETTLE = 20, 2, 50
_CHEAP_SWEEP = 12_000
"""In rows times parameters."""
_LEAST_EFFICIENCY = 0.1
"""Of a pilot's weights. About here NUTS, at ten or so gradients a draw, becomes the faster."""
_NEARLY_NORMAL, _MOST_FOR_EXTRA_COMPONENTS = 0.7, 40
_LEAST_ESS_SHARE = 0.05
_MOST_WIDENINGS = 2
_NUTS_BUDGET = 2_000_000
"""In gradients, for four chains. It pays for the most draws at about 20 gradients each, which is
what the long tail of an inflated model can need."""


def run(target: Target, modes: Modes, settings: Settings) -> Draws:
    path = auto_penalised.run if target.layout.has_penalised_terms else _run_without_effects
    draws = path(target, modes, settings)
    return replace(draws, problems=(*draws.problems, *_budget_problems(draws, settings)))


def _budget_problems(draws: Draws, settings: Settings) -> list[str]:
    """Chains that are too short for the diagnostics, or than was asked, ended for lack of work."""
    count = draws.values.shape[1]
    stopped = f"Sampling stopped early, at {counted(count, 'draw')} a chain, since"
    if settings.draws and count < settings.draws:
        return [
            f"{stopped} it had spent its budget of work: each draw took thousands of gradients. "
            "Simplify the model, or try another method."
        ]
    if not settings.draws and not (least_ess(draws) >= LEAST_ESS and has_mixed(draws)):
        return [
            f"{stopped} it was not on course to converge within its budget of work. To go on "
            "regardless, give draws."
        ]
    return []


def _run_without_effects(target: Target, modes: Modes, settings: Settings) -> Draws:
    modes = modes.that_matter()
    starts = (
        np.tile(modes.best.point, (settings.chains, 1)) if settings.init is None else settings.init
    )
    chains = IndependenceChains(target, modes.proposal(), starts, settings)
    outcome = _try_independence(chains, modes, settings)
    if isinstance(outcome, Draws):
        return outcome
    if _has_cheap_sweeps(target):
        draws = _gibbs(target, chains, settings)
    else:
        draws = _nuts(target, modes, chains, settings)
    return replace(draws, reason=f"independence Metropolis would stick: {outcome}")


def _has_cheap_sweeps(target: Target) -> bool:
    """Whether it is a mixture so small that many Gibbs sweeps can go into a draw."""
    return bool(target.family.components) and len(target.data.y) * target.size <= _CHEAP_SWEEP


def _try_independence(chains: IndependenceChains, modes: Modes, settings: Settings) -> Draws | str:
    """The draws, or why they are not to be had this way.

    The proposal is widened towards each tail that the scouts find, until new scouts find none.
    """
    target = chains.target
    # Between modes, and where a component may be empty, a few more t's seldom help.
    widenings = 0 if len(modes.found) > 1 or _has_cheap_sweeps(target) else _MOST_WIDENINGS
    pilot, tails = _tune(chains, settings), list[str]()
    while True:
        if pilot.size >= _TELLING_PILOT and efficiency(pilot) < _LEAST_EFFICIENCY:
            return f"in the pilot, {_describe(pilot)}"
        if (tail := find_tail(target, chains.proposal, settings.rng, settings.workers)) is None:
            break
        tails.append(_furthest_parameter(target, modes, tail))
        if len(tails) > widenings:
            return f"Hamiltonian scouts found a tail {_along(tails)} that its proposal misses"
        chains.proposal = chains.proposal.reaching(tail)
        for length in _pilot_lengths(_PILOT_DRAWS_FOR_TAIL, settings):
            pilot = chains.tune(length)

    threshold = -math.inf
    if pilot.size >= _TELLING_PILOT:
        threshold = float(np.quantile(pilot, _THINNED_SHARE, method="lower"))
    draws = draw_enough(
        partial(chains.advance, threshold=threshold), target, settings, give_up=_sticks
    )
    if _sticks(draws):
        ess = draws.summary["ess_bulk"].min()
        return f"in a trial with ESS {ess:.0f}, {_describe(chains.log_weights)}"
    found = "no tail that the proposal misses"
    if tails:
        found = f"a tail {_along(tails)}, and none once the proposal had been widened"
    return replace(
        draws,
        sampler="independence Metropolis",
        reason=f"Hamiltonian scouts found {found}; {_describe(chains.log_weights)}",
        facts={"pareto_k": pareto_k(chains.log_weights)},
    )


def _sticks(draws: Draws) -> bool:
    """A backstop, so lax that it hardly selects among the runs of a proposal that covers."""
    return not draws.summary["ess_bulk"].min() >= _LEAST_ESS_SHARE * draws.stats["lp"].size


def _tune(chains: IndependenceChains, settings: Settings) -> Floats:
    """Fit the proposal. Gives the last pilot's log weights."""
    components, pilot = chains.proposal.components, np.zeros(0)
    may_extend = len(components) == 1 and chains.target.size <= _MOST_FOR_EXTRA_COMPONENTS
    for number, length in enumerate(_pilot_lengths(_PILOT_DRAWS * len(components), settings)):
        pilot = chains.tune(length)
        if number == 0 and may_extend and efficiency(pilot) < _NEARLY_NORMAL:
            chains.proposal = chains.proposal.extended(components[0].whitening.centre)
    return pilot


def _pilot_lengths(draws: int, settings: Settings) -> list[int]:
    """For each chain, two rounds that make `draws` in all, unless `tune` says otherwise."""
    tune = settings.warm_up(math.ceil(draws / settings.chains))
    return [length for length in windows(tune, (0.5, 0.5)) if length]


def _furthest_parameter(target: Target, modes: Modes, point: Floats) -> str:
    """The label of the parameter that lies most standard deviations from the mode."""
    distances = abs(point - modes.best.point) / np.linalg.norm(modes.best.whitening.root, axis=1)
    return target.layout.labels[
        np.flatnonzero(target.coordinates.has_coordinate)[distances.argmax()]
    ]


def _along(labels: list[str]) -> str:
    return f"along {listing(dict.fromkeys(labels))}"


def _describe(log_weights: Floats) -> str:
    return (
        f"importance weights were {efficiency(log_weights):.0%} efficient, "
        f"with Pareto k {pareto_k(log_weights):.2f}"
    )


def _gibbs(target: Target, jumper: IndependenceChains, settings: Settings) -> Draws:
    """A component that may be empty makes a funnel, in which NUTS crawls and Gibbs does not."""
    sampler = sampler_for(target) or slicing
    thin = _SLICED_SWEEPS_PER_DRAW if sampler is slicing else _SWEEPS_PER_DRAW
    chains = GibbsChains(target, sampler.sweeper(target), jumper.points, settings, thin)
    advance = partial(advance_with_jumps, chains, jumper)
    if tune := settings.warm_up(_DRAWS_TO_SETTLE):
        advance(tune)
        advance = partial(advance, by_jumps=draws_for_jumps(jumper))
    draws = draw_enough(advance, target, settings, most=_MOST_JUMPING_DRAWS)
    return replace(draws, sampler="Gibbs with jumps between modes")


def _nuts(target: Target, modes: Modes, jumper: IndependenceChains, settings: Settings) -> Draws:
    """With several modes, NUTS alternates with jumps between them."""
    proposal = modes.proposal()
    chains: NutsChains | RegionalChains
    if len(modes.found) > 1 and len(regions_of(proposal)[0]) > 1:
        chains = RegionalChains(target, proposal, jumper.points, settings)
    else:
        chains = NutsChains(target, modes.best.whitening, jumper.points, settings)
    advance, sampler = chains.advance, "compiled NUTS"
    first, most = _FIRST_DRAWS_WITH_TAIL, MOST_DRAWS
    if len(modes.found) > 1:
        advance = partial(advance_with_jumps, chains, jumper)
        first, most = FIRST_DRAWS, _MOST_JUMPING_DRAWS
        sampler += f" with jumps between {len(modes.found)} modes"
    draws = draw_within_budget(chains, advance, settings, _NUTS_BUDGET, first, most)
    return replace(draws, sampler=sampler)
