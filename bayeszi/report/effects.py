"""The plot of how predictions change with each predictor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayeszi.arrays import Floats, thinned
from bayeszi.errors import BayesziError, choose
from bayeszi.report.parameters import MOST_PANELS
from bayeszi.report.predictive import response_name
from bayeszi.report.style import MODEL, panels, plain
from bayeszi.results.batches import describe
from bayeszi.results.effects import OUTCOMES, Counterfactuals, variables
from bayeszi.results.posterior import Posterior

_DRAWS, _MOST_ROWS, _MOST_LEVELS = 200, 300, 20
_POINTS_PER_KNOT = 4


def effect(
    posterior: Posterior, *, variable: str | Sequence[str] | None = None, outcome: str = "mean"
) -> Figure:
    """The average prediction if every row had each value of a variable, with its 89% band."""
    specification, known = posterior.specification, variables(posterior.specification.sample)
    names = [variable] if isinstance(variable, str) else variable
    if names is None:
        names = known[:MOST_PANELS]
    if not names:
        raise BayesziError("This model has no predictor whose effect could be drawn.")
    outcome = choose("outcome", outcome, {name: name for name in OUTCOMES})
    names = [choose("predictor", name, dict(zip(known, known, strict=True))) for name in names]
    world = Counterfactuals(specification, thinned(posterior.values, _DRAWS), _MOST_ROWS)
    figure, axes = panels(len(names), 2.1)
    for axis, name in zip(axes, names, strict=True):
        _draw_panel(axis, world, name, outcome)
    what = "mean of" if specification.sample.labels is None else "probability of"
    if outcome == "prob_zero":
        what = "probability of zero for"
    figure.supylabel(f"{what} {response_name(posterior)}", fontsize="medium")
    return figure


def _draw_panel(axis: Any, world: Counterfactuals, name: str, outcome: str) -> None:
    levels, (settings, _) = world.levels(name) or [], settings_of(world, name)
    draws = np.hstack([world.averages(name, world.filled(name, x), [outcome]) for x in settings])
    mean, _, low, high = describe(draws).T
    if np.any((mean < low) | (mean > high)) and np.ptp(draws, axis=0).all():
        mean = np.median(draws, axis=0)  # where there are no data, a few draws can be enormous
        axis.set_title("medians, since means leave the band", fontsize="small")
    if levels:
        axis.vlines(range(len(mean)), low, high, color=MODEL)
        axis.plot(mean, "o", color=MODEL)
        label_levels(axis, settings)
    else:
        axis.fill_between(settings, low, high, color=MODEL, alpha=0.25, linewidth=0)
        axis.plot(settings, mean, color=MODEL)
        axis.locator_params(nbins=5)
    note = f" (first {_MOST_LEVELS} levels)" if len(levels) > _MOST_LEVELS else ""
    axis.set_xlabel(plain(name) + note)


def label_levels(axis: Any, levels: list[Any]) -> None:
    is_crowded = sum(len(str(x)) + 2 for x in levels) > 36
    labels = [plain(x, 14) for x in levels]
    axis.set_xticks(range(len(levels)), labels, rotation=90 if is_crowded else 0)
    axis.set_xlim(-0.5, len(levels) - 0.5)


def settings_of(world: Counterfactuals, name: str, points: int = 12) -> tuple[Any, bool]:
    """The values at which to draw a variable, and whether they are levels."""
    if levels := world.levels(name):
        return levels[:_MOST_LEVELS], True
    return _numeric_settings(world, name, points), False


def _numeric_settings(world: Counterfactuals, name: str, points: int) -> Floats:
    """Even steps; or values that were seen, if the formula has no meaning between them."""
    seen = 1.0 * world.all_columns[name]
    some = np.unique(np.quantile(seen, np.linspace(0, 1, 9), method="lower"))
    if not world.is_defined(name, world.filled(name, np.mean(some[:2]))):
        return some
    low, high = np.quantile(seen, [0.005, 0.995] if len(seen) > 400 else [0, 1])
    smooths = (
        x for encoder in world.specification.sample.encoders.values() for x in encoder.smooths
    )
    knots = [each.spline.knots.size for each in smooths if name in each.term.variable.columns]
    return np.linspace(low, high, max(points, _POINTS_PER_KNOT * max(knots, default=0)))
