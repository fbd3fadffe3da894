"""Choose how `auto` samples a posterior. The constants that steer the choice are all here.

Independence Metropolis is the fastest sampler if its proposal covers the posterior. Otherwise a
local kernel runs, Gibbs for a small mixture and NUTS for the rest, with jumps between any modes.

The choice rests on pilot runs. To choose by the kept draws' own importance weights would favour the
runs that missed a tail, so a finished run is discarded only if it stuck or diverged.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayeszi.arrays import Floats
from bayeszi.errors import listing
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.diagnostics.importance import efficiency, pareto_k
from bayeszi.inference.drawing import FIRST_DRAWS, MOST_DRAWS, summary_columns
from bayeszi.inference.mcmc.adaptation import ACCEPTANCE_GOALS
from bayeszi.inference.mcmc.chains import Budget, Chains
from bayeszi.inference.mcmc.independence import TELLING_PILOT, IndependenceChains
from bayeszi.inference.mcmc.jumping import Jumps
from bayeszi.inference.mcmc.nuts import NutsChains
from bayeszi.inference.mcmc.penalised_nuts import PenalisedChains
from bayeszi.inference.mcmc.scouts import find_tail
from bayeszi.inference.optimisers.confounding import is_confounded
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.target.target import Target

PILOT_DRAWS, PILOT_DRAWS_FOR_TAIL = 1200, 2000
"""A pilot run has the first number of proposals for each component of the proposal. After each
widening it has the second. Longer pilots fit the proposal better, and delay the draws."""
LEAST_EFFICIENCY = 0.1
"""Below this efficiency of a pilot's weights, NUTS at ten or so gradients a draw is the faster."""
MOST_TAILS = 2
"""Independence Metropolis is given up if scouts find more tails than this. The posterior is then
likely to be curved or branched, which a few more t's would not cover."""
LEAST_ESS_SHARE = 0.05
"""An independence chain has stuck if its ESS is below this share of its draws. The limit is low so
that runs with a good proposal are almost never discarded, which would bias those that are kept."""
CHEAP_SWEEP = 12_000
"""A mixture gets Gibbs if its rows times parameters are at most this. NUTS is slow where a
component may be empty, and Gibbs is not. For larger mixtures, Gibbs sweeps cost too much."""
NUTS_WARM_UP, GIBBS_WARM_UP = 250, 50
"""These warm-ups, in iterations, are short because chains start near a mode of known curvature."""
NUTS_GRADIENTS, PENALISED_GRADIENTS = 2_000_000, 500_000
"""Four chains of NUTS may take this many gradients in all. The first allows `MOST_DRAWS` at about
20 gradients each. The second is for group terms and smooths, whose gradients cost more."""
FIRST_DRAWS_WITH_TAIL = 4000
"""Where there is a long tail, each chain makes this many draws before it may stop. A short run can
miss the tail, and its ESS would then look high."""
MOST_JUMPING_DRAWS = 5000
"""A chain with jumps stops at this length, since each draw also evaluates several proposals."""


@dataclass(frozen=True)
class Plan:
    """One way to sample a posterior, and the rule by which to give it up for the next."""

    kernel: Chains
    warm_up: int
    budget: Budget
    explain: Callable[[Draws], Draws]
    """It adds to the finished draws which sampler ran, and why."""
    jumps: Jumps | None = None
    has_failed: Callable[[Draws], bool] = lambda draws: False


def plans_for(target: Target, modes: Modes, settings: Settings) -> Iterator[Plan]:
    """Give the plans in the order in which to try them. Each is made only when it is asked for."""
    if target.layout.has_penalised_terms:
        return _penalised_plans(target, modes, settings)
    return _unpenalised_plans(target, modes.that_matter(), settings)


def _penalised_plans(target: Target, modes: Modes, settings: Settings) -> Iterator[Plan]:
    """Give the plans for group terms and smooths, which always get NUTS."""
    first = MOST_DRAWS if is_confounded(target) else FIRST_DRAWS  # it has a narrow branch
    budget = Budget.for_nuts(first, MOST_DRAWS, PENALISED_GRADIENTS, settings)
    chains = PenalisedChains.near(target, modes, budget, settings)
    reason = "group effects and smooths need a sampler that follows gradients"
    return _nuts_plans(chains, None, "compiled NUTS", reason, settings)


def _unpenalised_plans(target: Target, modes: Modes, settings: Settings) -> Iterator[Plan]:
    """Try independence Metropolis, and then a local kernel that starts where that ended."""
    is_small = bool(target.family.components) and len(target.data.y) * target.size <= CHEAP_SWEEP
    has_rivals = len(modes.found) > 1
    starts = np.tile(modes.best.point, (settings.chains, 1))
    starts = starts if settings.init is None else settings.init
    pilot = IndependenceChains(modes.ordered, modes.proposal(), starts, settings)
    # Between modes, and where a component may be empty, a widened proposal serves only for jumps.
    tails, objection = _cover(pilot, modes, has_rivals or is_small, settings)
    if not objection:
        explain = partial(_explain_independence, pilot, tails)
        yield Plan(pilot, 0, Budget(FIRST_DRAWS, MOST_DRAWS), explain, has_failed=_has_stuck)
        objection = f"in a trial run, {_efficiency_in_words(pilot.log_weights)}"

    reason, starts = f"independence Metropolis would stick: {objection}", pilot.points
    jumps = Jumps(modes.ordered, pilot.proposal, kernel_is_tuned=not is_small)
    if is_small:
        from bayeszi.inference.mcmc.gibbs.choice import chains_for_jumps

        explain = partial(replace, sampler="Gibbs with jumps between modes", reason=reason)
        gibbs, warm_up = chains_for_jumps(target, starts, settings), settings.warm_up(GIBBS_WARM_UP)
        yield Plan(gibbs, warm_up, Budget(FIRST_DRAWS, MOST_JUMPING_DRAWS), explain, jumps)
        return
    if needs_jumps := not modes.are_connected():
        budget = Budget.for_nuts(FIRST_DRAWS, MOST_JUMPING_DRAWS, NUTS_GRADIENTS, settings)
        sampler = f"compiled NUTS with jumps between {len(modes.found)} modes"
    else:
        budget = Budget.for_nuts(FIRST_DRAWS_WITH_TAIL, MOST_DRAWS, NUTS_GRADIENTS, settings)
        sampler = "compiled NUTS"
    chains = NutsChains(target, modes.best.whitening, starts, budget, settings)
    yield from _nuts_plans(chains, jumps if needs_jumps else None, sampler, reason, settings)


def _cover(
    chains: IndependenceChains, modes: Modes, is_for_jumps: bool, settings: Settings
) -> tuple[list[str], str | None]:
    """Tune the proposal, and widen it towards each tail that scouts find, until they find none.

    It gives the parameters along which there were tails, and why the proposal will not do, if so.
    With `is_for_jumps`, the first tail is an objection, and the proposal is widened for jumps.
    """

    def tune(draws: int) -> None:
        chains.tune(settings.warm_up(math.ceil(draws / settings.chains)))

    tails = list[str]()
    tune(PILOT_DRAWS * len(chains.proposal.components))
    while True:
        if chains.pilot.size >= TELLING_PILOT and efficiency(chains.pilot) < LEAST_EFFICIENCY:
            return tails, f"in the pilot, {_efficiency_in_words(chains.pilot)}"
        tail = find_tail(modes.ordered, chains.proposal, settings.rng, settings.workers)
        if tail is None:
            return tails, None
        tails.append(modes.furthest_label(tail))
        if len(tails) > MOST_TAILS:
            break
        chains.proposal = chains.proposal.reaching(tail)
        tune(PILOT_DRAWS_FOR_TAIL)
        if is_for_jumps:
            break
    return tails, f"Hamiltonian scouts found {_a_tail(tails)} that its proposal misses"


def _nuts_plans(
    chains: NutsChains, jumps: Jumps | None, sampler: str, reason: str, settings: Settings
) -> Iterator[Plan]:
    """Give a plan for each acceptance goal of NUTS, each with shorter steps than the last.

    A plan fails if trajectories diverge while at least half of the budget is left.
    """
    budget, warm_up = chains.budget, settings.warm_up(NUTS_WARM_UP)

    def has_failed(draws: Draws) -> bool:
        may_retry = warm_up and chains.goal < ACCEPTANCE_GOALS[-1]
        is_early = budget.spent < budget.gradients / 2
        return bool(may_retry and is_early and draws.stats["diverging"].any())

    for goal in ACCEPTANCE_GOALS:
        chains.goal = goal
        explain = partial(replace, sampler=sampler, reason=reason, facts={"target_accept": goal})
        yield Plan(chains, warm_up, budget, explain, jumps, has_failed)


def _has_stuck(draws: Draws) -> bool:
    least = summary_columns(draws.summary, "ess_bulk").min()
    return not least >= LEAST_ESS_SHARE * draws.stats["lp"].size


def _explain_independence(chains: IndependenceChains, tails: list[str], draws: Draws) -> Draws:
    found = "no tail that the proposal misses"
    if tails:
        found = f"{_a_tail(tails)}, and none once the proposal had been widened"
    return replace(
        draws,
        sampler="independence Metropolis",
        reason=f"Hamiltonian scouts found {found}; {_efficiency_in_words(chains.log_weights)}",
        facts={"pareto_k": pareto_k(chains.log_weights)},
    )


def _a_tail(labels: list[str]) -> str:
    return f"a tail along {listing(dict.fromkeys(labels))}"


def _efficiency_in_words(log_weights: Floats) -> str:
    return (
        f"importance weights were {efficiency(log_weights):.0%} efficient, "
        f"with Pareto k {pareto_k(log_weights):.2f}"
    )
