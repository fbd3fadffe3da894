"""The default method: carry out the plan that suits a posterior, and the next one if that fails.

`plans.py` chooses the plans. This module runs any of them in the same way.
"""

from dataclasses import replace

from bayeszi.errors import counted
from bayeszi.inference.contract import Draws, Settings
from bayeszi.inference.diagnostics.convergence import LEAST_ESS
from bayeszi.inference.drawing import draw_enough, has_mixed, least_ess
from bayeszi.inference.mcmc.jumping import JumpingChains
from bayeszi.inference.methods.plans import Plan, plans_for
from bayeszi.inference.optimisers.modes import Modes
from bayeszi.target.target import Target


def run(target: Target, modes: Modes, settings: Settings) -> Draws:
    """Give the draws of the first plan that does not fail."""
    for plan in plans_for(target, modes, settings):
        draws = _carry_out(plan, settings)
        if not plan.has_failed(draws):
            break
    return replace(plan.explain(draws), problems=_budget_problems(draws, settings))


def _carry_out(plan: Plan, settings: Settings) -> Draws:
    """Warm up, and draw until the chains converge, the plan fails, or its budget rules that out."""
    chains, budget, spent = plan.kernel, plan.budget, plan.budget.spent
    if plan.jumps:
        chains = JumpingChains(chains, plan.jumps, budget, settings)
    chains.tune(plan.warm_up)
    if settings.tune is not None:  # a warm-up that the user asks for does not come out of the draws
        budget.gradients += budget.spent - spent
    most = budget.plan_draws()

    def give_up(draws: Draws) -> bool:
        # Where no gradients are charged, the most draws are cheap enough to be worth a try.
        is_on_course = least_ess(draws) * most / draws.values.shape[1] >= LEAST_ESS / 2
        return plan.has_failed(draws) or (budget.spent > 0 and not is_on_course)

    return draw_enough(chains.advance, chains.target, settings, budget.first_draws, most, give_up)


def _budget_problems(draws: Draws, settings: Settings) -> tuple[str, ...]:
    """Say so if the budget left the chains shorter than was asked, or too short to converge."""
    count = draws.values.shape[1]
    stopped = f"Sampling stopped early, at {counted(count, 'draw')} a chain, since"
    if settings.draws and count < settings.draws:
        return (
            f"{stopped} it had spent its budget of work: each draw took thousands of gradients. "
            "Simplify the model, or try another method.",
        )
    if not settings.draws and not (least_ess(draws) >= LEAST_ESS and has_mixed(draws)):
        return (
            f"{stopped} it was not on course to converge within its budget of work. To go on "
            "regardless, give draws.",
        )
    return ()
