"""Assemble the dashboard of one fit: a verdict, and then the sections that support it."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayeszi.errors import BayesziError, counted, held_warnings, listing
from bayeszi.inference.quadrature.placement import objection
from bayeszi.report import chain_plots, findings, methods, predictive
from bayeszi.report.group_effects import group_effects
from bayeszi.report.kinds import KINDS, plot_fit
from bayeszi.report.page import OPEN_ROWS, Answer, Code, Item, Picture, Table, write_page
from bayeszi.report.smooths import MOST_CURVES
from bayeszi.results.checks import Checks, check_fit
from bayeszi.results.crossvalidation.loo import Pointwise, leave_one_out
from bayeszi.results.curves import curves
from bayeszi.results.description import model_heading, sampler_sentence
from bayeszi.results.diagnostics import R_HAT, worst_first
from bayeszi.results.frequencies import can_list
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.quantity import AVERAGE, Quantity
from bayeszi.results.quadrature import Quadrature
from bayeszi.results.validation import MOST_ERRORS, against_grid
from bayeszi.results.written_priors import defaults_in_words, written_priors
from bayeszi.runtime.atomic import FilePath

R = TypeVar("R")
_MOST_RESPONSES = 3
"""How many of a model's responses get plots of their own."""
_MOST_LOO_ROWS = 100_000
"""Beyond this many distinct rows, LOO is left out so that the page stays quick."""
_MOST_LOO_OBSERVATIONS = 1_000_000
"""The same limit on observations, where frequencies make those outnumber the table's rows."""
_MOST_POPULATION_ROWS = 500
"""How many rows an average over the population of groups uses. Each costs tens of predictions."""
_FOR_THE_POPULATION = (
    "For the population of groups. Report these if your groups are a sample, and the conclusion is "
    "meant for others like them, as it usually is. The intervals allow for other groups being "
    "different. fit.effects(groups='average') gives them."
)
_FOR_THESE_GROUPS = (
    "For the fitted groups only. Report the plot and tables below only if these very groups are "
    "all that matter. Their intervals can be far too narrow for a claim about the population."
)


def write_fit_dashboard(
    posterior: Posterior, pointwise: Callable[[], Pointwise], path: FilePath
) -> Path:
    """Write the dashboard of a fit to `path`.

    `pointwise` computes the pointwise LOO values. It is a function so that they are computed only
    if the data are small enough, and so that the fit can cache them.
    """
    specification = posterior.specification
    # Warnings are held because the page reports them. The computations release the GIL, so they
    # run in a second thread while this one draws.
    with held_warnings(), ThreadPoolExecutor(1) as background:

        def submit(work: Callable[..., R], *arguments: Any) -> Future[R]:
            return background.submit(copy_context().run, work, *arguments)

        checks_job = submit(check_fit, posterior, posterior.generator())
        effects_job = submit(_effect_tables, posterior)
        loo_job = submit(_leave_one_out, posterior, pointwise)
        priors_job = submit(findings.prior_sensitivity, posterior)
        estimates, convergence = _estimates(posterior), _convergence(posterior)
        groups, smooths = _groups(posterior), _smooths(posterior)
        grid_items, grid_doubts = _grid_check(posterior)
        checks, effects = checks_job.result(), effects_job.result()
        effect_items = _effects(posterior, *effects)
        check_items = [*predictive_checks(posterior, checks), *_residuals(posterior, checks)]
        loo_items, loo_doubts = _cross_validation(loo_job.result())
        priors, prior_items = priors_job.result()
        sections: dict[str, list[Item]] = {
            "Model": _model(posterior),
            "Estimates": estimates + prior_items,
            "Groups": groups,
            "Effects": smooths + effect_items,
            "Checks": check_items,
            "Convergence": convergence,
            "LOO": loo_items,
            "Grid check": grid_items,
        }
    title, subtitle = model_heading(specification).split("\n", 1)
    problems = posterior.diagnostics.problems + grid_doubts
    verdict = _verdict(posterior, problems, checks, priors, loo_doubts)
    return write_page(path, title, subtitle, verdict, sections)


def _verdict(
    posterior: Posterior, problems: list[str], checks: Checks, priors: Answer, notes: list[str]
) -> list[Answer]:
    """Answer the page's four questions: on trust, on fit, on the priors, and on what to do next."""
    summary = posterior.draws.summary
    trust_question, fit_question = "Can this be trusted?", "Does the model fit the data?"
    sound = (
        "Yes. No diagnostic found a problem, and every estimate rests on at least "
        f"{counted(summary['ess_bulk'].min(), 'effective draw')}."
    )
    # Several responses each have the same checks, after their own name.
    checked = dict.fromkeys(x.rpartition(": ")[2].replace("_", " ") for x in checks.table.index)
    passed = f"Yes, as far as checked: {listing(checked)}."
    if problems:
        step = "Deal with the first problem above and fit again, before reading the estimates."
    elif not checks.ok:
        step = (
            "Fit the model that the failed checks suggest, and rank the two with bayeszi compare."
        )
    else:
        step = "Read the estimates and effects. To weigh other models, use bayeszi compare."
    return [
        Answer(trust_question, "bad", "Not yet.", problems)
        if problems
        else Answer(trust_question, "good", sound),
        Answer(fit_question, "good", passed)
        if checks.ok
        else Answer(fit_question, "bad", "Not in every respect.", checks.problems),
        priors,
        Answer("What next?", "plain", step, notes),
    ]


def picture(posterior: Posterior, kind: str, note: str = "", **options: Any) -> Picture:
    """Render the plot named `kind` with its standard caption, to which `note` is added."""
    return Picture.of(
        lambda: plot_fit(posterior, kind, options),
        KINDS[kind].shows + note,
        KINDS[kind].reading.format(interval=posterior.interval),
    )


def _selection_note(posterior: Posterior, most: int = chain_plots.MOST_PANELS) -> str:
    """Return a note for the caption if a plot shows only `most` of the parameters."""
    candidates = len(posterior.draws.summary)
    if posterior.diagnostics.ok:
        candidates -= len(posterior.specification.layout.effect_labels)
    return f", for the {most} worst-behaved parameters" if candidates > most else ""


def _model(posterior: Posterior) -> list[Item]:
    """Show the model's equations and priors."""
    specification = posterior.specification
    priors = pd.DataFrame({"prior": written_priors(specification.layout)})
    equations = "\n".join(specification.family.equations(specification.sample.formula))
    table = Table.of(priors, "Priors, as resolved.", "parameter")
    return [Code(equations), table, *defaults_in_words(specification.layout)]


def _estimates(posterior: Posterior) -> list[Item]:
    """Show the parameters' summary and ratios, with the plots of them that apply."""
    summary = posterior.summary.iloc[:, :7].drop(posterior.specification.layout.effect_labels)
    caption = f"Posterior means, sds and {posterior.interval} intervals."
    if len(summary) > OPEN_ROWS:
        summary, caption = worst_first(summary), f"{caption} The worst-behaved come first."
    items: list[Item] = [Table.of(summary, caption, "parameter"), *findings.ratio_tables(posterior)]
    spreads = chain_plots.slope_spreads(posterior)
    if slopes := [label for label in summary.index if label in spreads][:30]:
        items.append(picture(posterior, "forest", var_names=slopes, standardised=True))
    if posterior.specification.family.components:
        items.append(picture(posterior, "components"))
    if not any(each.flat.any() for each in posterior.specification.layout):
        items.append(picture(posterior, "prior_posterior", _selection_note(posterior)))
    return items


def _effect_tables(posterior: Posterior) -> tuple[list[Item], list[Item]]:
    """Tabulate effects for the fitted rows, and for the population of groups if there is one."""
    fitted = findings.effects_and_contrasts(posterior)
    if not Quantity(posterior.specification).has_groups:
        return fitted, []
    return fitted, findings.effects_and_contrasts(posterior, AVERAGE, _MOST_POPULATION_ROWS)


def _effects(posterior: Posterior, fitted: list[Item], population: list[Item]) -> list[Item]:
    """Show the effect plots and tables, with any for the population of groups first."""
    items: list[Item] = [*_by_response(posterior, "effect"), *fitted] if fitted else []
    if not population:
        return items
    tables = [x for x in population if not isinstance(x, str)]
    return [_FOR_THE_POPULATION, *tables, _FOR_THESE_GROUPS, *items]


def _groups(posterior: Posterior) -> list[Item]:
    """Show the group effects as a caterpillar plot and a table."""
    if not (tables := group_effects(posterior)):
        return []
    table = pd.concat(tables, names=["term", "group"]).iloc[:, :7]
    caption = "Group effects: each group's departure from the typical one, on the link scale."
    note = _first_terms_note(chain_plots.MOST_PANELS, len(tables))
    return [picture(posterior, "caterpillar", note), Table.of(table, caption)]


def _smooths(posterior: Posterior) -> list[Item]:
    count = len(curves(posterior.specification))
    return [picture(posterior, "smooth", _first_terms_note(MOST_CURVES, count))] if count else []


def _first_terms_note(most: int, count: int) -> str:
    """Return a note for the caption if a plot shows only the first `most` of `count` terms."""
    return f", for the first {most} of {count} terms" if count > most else ""


def predictive_checks(posterior: Posterior, checks: Checks) -> list[Item]:
    """Show the table of posterior predictive checks, and the plot that suits the response."""
    kind = posterior.specification.family.support.plot
    caption = (
        "Each statistic of the data, beside its central 99% range in data simulated from the fit."
    )
    return [Table.of(checks.table, caption, "statistic"), *_by_response(posterior, kind)]


def _by_response(posterior: Posterior, kind: str) -> list[Picture]:
    """Render the plot named `kind` for each response that is shown."""
    return [picture(margin, kind, note) for note, margin in _responses(posterior).items()]


def _responses(posterior: Posterior) -> dict[str, Posterior]:
    """Return the posterior of each response to show, keyed by the note for its captions."""
    if not posterior.specification.response_dims:
        return {"": posterior}
    return {f", for {name}": x for name, x in islice(posterior.margins.items(), _MOST_RESPONSES)}


def _residuals(posterior: Posterior, checks: Checks) -> list[Picture]:
    """Plot the quantile residuals that the checks computed, for each response that is shown."""
    kind, rows = KINDS["residuals"], checks.residuals.to_numpy().reshape(len(posterior.margins), -1)
    return [
        Picture.of(partial(predictive.given_residuals, margin, z), kind.shows + note, kind.reading)
        for (note, margin), z in zip(_responses(posterior).items(), rows, strict=False)
    ]


def _convergence(posterior: Posterior) -> list[Item]:
    """Show what sampler ran and its traces, with more diagnostic plots where they can help."""
    draws, note = posterior.draws, _selection_note(posterior)
    items: list[Item] = [f"{line}." for line in sampler_sentence(posterior).splitlines()]
    items.append(picture(posterior, "trace", note))
    if not np.isfinite(draws.summary["mcse_sd"]).all():
        return items
    if (draws.summary["r_hat"] > R_HAT).any():  # the rank plot is slow, and tells little otherwise
        worst = chain_plots.chosen_labels(posterior, None, 2)
        items.append(picture(posterior, "rank", _selection_note(posterior, 2), var_names=worst))
    if "energy" in draws.stats:
        items.append(picture(posterior, "energy"))
    if posterior.specification.target.size == 2:
        items.append(picture(posterior, "surface"))
    elif len(draws.summary) > 1 and not posterior.diagnostics.ok:
        items.append(picture(posterior, "pair", _selection_note(posterior, 4)))
    return items


def _leave_one_out(posterior: Posterior, pointwise: Callable[[], Pointwise]) -> Any:
    """Return the result of LOO, or a sentence that says why there is none."""
    sample = posterior.specification.sample
    count = sample.observations.frequencies.sum()
    if not can_list(sample):
        return f"LOO has an entry for each observation, and {count:,.0f} are too many."
    if (rows := len(sample.observations.y)) > _MOST_LOO_ROWS:
        return f"With {rows:,} distinct rows, LOO takes a while. Call fit.loo() for it."
    if count > max(_MOST_LOO_OBSERVATIONS, sample.distinct_row.size):
        return f"With {count:,.0f} observations, LOO takes a while. Call fit.loo() for it."
    try:
        return leave_one_out(posterior, pointwise())
    except BayesziError as error:
        return str(error)


def _cross_validation(result: Any) -> tuple[list[Item], list[str]]:
    """Show a result of `_leave_one_out`. Also return advice on any influential observations."""
    if isinstance(result, str):
        return [result], []
    doubtful = int((result.pareto_k > result.good_k).sum())
    items: list[Item] = [
        f"Expected log predictive density (ELPD) {result.elpd:,.1f}, with "
        f"standard error {result.se:,.1f} "
        f"and {result.p:.1f} effective parameters. It has meaning only beside another model's.",
        Picture.of(
            lambda: methods.pareto_k(result),
            "How much each observation sways the fit",
            "Above the dashed line an observation is so influential that its "
            "LOO value is unreliable.",
        ),
    ]
    advice = (
        f"Look at the {counted(doubtful, 'influential observation')} under LOO. For an exact LOO, "
        "call fit.loo(refit=True)."
    )
    return items, [advice] if doubtful else []


def _grid_check(posterior: Posterior) -> tuple[list[Item], list[str]]:
    """Compare the draws with quadrature, if the model allows it. Also return any disagreement.

    A disagreement counts against the fit only if the grid itself had no problem.
    """
    layout, target = posterior.specification.layout, posterior.specification.target
    if objection(target):
        return [], []
    grid = Quadrature.of(target)
    table = against_grid(posterior.draws, layout, grid.marginals)
    draws = chain_plots.columns_of(layout, posterior.values, layout.free_labels)
    marginals = Picture.of(
        lambda: methods.grid_marginals(grid, draws),
        "The draws against the posterior by quadrature",
        "The histogram should follow the solid line. The dashed line is the normal approximation.",
    )
    caption = f"Errors (z) are in Monte Carlo standard errors, and pass within {MOST_ERRORS}."
    items: list[Item] = [marginals, Table.of(table, caption, "parameter"), *grid.problems]
    doubt = (
        f"The draws of {listing(table.index[~table['ok']])} disagree with the grid "
        "posterior. Use method='auto'."
    )
    return items, [] if table["ok"].all() or grid.problems else [doubt]
