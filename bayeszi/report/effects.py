"""The plot of how predictions change with each predictor."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayeszi.arrays import Floats, systematic_sample, thinned
from bayeszi.data.designs.encoder import Encoder
from bayeszi.defaults import PROB
from bayeszi.errors import BayesziError, choose, switch
from bayeszi.families.predictions import KINDS
from bayeszi.report.chain_plots import MOST_PANELS
from bayeszi.report.predictive import response_name
from bayeszi.report.style import (
    COLOURS,
    DASHES,
    DATA,
    MARKERS,
    legend,
    legend_entries,
    panels,
    plain,
)
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.means import OBSERVED, Cells
from bayeszi.results.predictions.quantity import FITTED, Quantity
from bayeszi.results.predictions.reference import ReferenceRows, written
from bayeszi.results.predictions.variables import Variables

_DRAWS, _MOST_ROWS, _MOST_LEVELS, _MOST_POINTS = 200, 300, 20, 2000
_POINTS_PER_BEND = 6


def effect(
    posterior: Posterior,
    *,
    variable: str | Sequence[str] | None = None,
    by: str | None = None,
    outcome: str | None = None,
    kind: str | None = None,
    groups: str = FITTED,
    at: Any = None,
    over: str = OBSERVED,
    show_data: bool = False,
) -> Figure:
    """`Fit.means` along each variable, for each value of `by`.

    `kind` and `outcome` are two names for the kind of prediction.
    """
    sample = posterior.specification.sample
    if outcome is not None and kind is not None:
        raise BayesziError("kind and outcome are two names for one option. Give only one.")
    outcome = next(x for x in (outcome, kind, "mean") if x is not None)
    choose("outcome" if kind is None else "kind of prediction", outcome, KINDS)
    quantity, variables = Quantity(posterior.specification, (outcome,), groups), Variables(sample)
    second, at = variables.checked(by, "by"), variables.given_values(at)
    usual = [x for x in sample.formula.explanatory_columns if x not in (*second, *at)]
    known = dict.fromkeys(variables.settable)
    given = [variable] if isinstance(variable, str) else variable
    names = usual[:MOST_PANELS] if given is None else given
    for name in names:
        choose("predictor", name, known)
    if not names:
        raise BayesziError("This model has no predictor whose effect could be drawn.")
    if len(second) > 1 or {*second} & {*names}:
        raise BayesziError("by takes one variable, other than those along the axis.")
    if switch("show_data", show_data) and outcome not in ("mean", "prob_zero"):
        raise BayesziError(
            f"The data show the whole response, and not {quantity.name(outcome)}. Leave out "
            "show_data, or use kind='mean' or 'prob_zero'."
        )
    for name in second:
        at[name] = _curves(variables, name, at.get(name))
    # Beyond the interval's ends there are as many draws at any probability.
    values = thinned(
        posterior.values, max(_DRAWS, round(_DRAWS * (1 - PROB) / (1 - posterior.interval.prob)))
    )
    figure, axes = panels(len(names), 2.3 if len(names) > 2 else 3.4)
    for axis, name in zip(axes, names, strict=True):
        settings = {name: list(settings_of(variables, name)[0])} | at
        cells = Cells.of(quantity, variables, [*second, name], settings, over, _MOST_ROWS)
        _draw_panel(axis, posterior, cells, cells.draws(values))
        if show_data:
            _draw_data(axis, cells)
    if len(names) > 1 and over != OBSERVED:  # each panel has its own others
        cells = replace(cells, rows=replace(cells.rows, description="Balanced over the others"))
    lines = [*str(quantity).splitlines(), f"{cells}. Intervals are {posterior.interval}"]
    lines += ["Small points are the data. Hollow triangles lie above the axis"] if show_data else []
    figure.suptitle("\n".join(plain(x, 95) for x in lines), fontsize="small", weight="normal")
    figure.set_figheight(figure.get_figheight() + 0.15 * len(lines))
    figure.supylabel(_axis_label(posterior, outcome), fontsize="medium")
    if len(legend_entries(axes[0])) > 1:
        legend(figure, axes[0], "outside lower center", 3)
    return figure


def _axis_label(posterior: Posterior, outcome: str) -> str:
    mean = "mean of" if posterior.specification.sample.labels is None else "probability of"
    what = {"mean": mean, "prob_zero": "probability of zero for"}.get(outcome)
    return f"{what} {response_name(posterior)}" if what else outcome


def _curves(variables: Variables, name: str, given: list[Any] | None) -> list[Any]:
    """Of a number with many values, three."""
    values = given or variables.usual_values(name)
    if not (given or variables.levels(name)) and len(values) > 3:
        values = [values[0], values[len(values) // 2], values[-1]]
    if len(values) > len(COLOURS):
        raise BayesziError(
            f"{name} has {len(values):,} values, and {len(COLOURS)} curves can be told apart. "
            "Choose some with at."
        )
    return values


def _draw_panel(axis: Any, posterior: Posterior, cells: Cells, draws: Floats) -> None:
    *second, (name, settings) = cells.by.items()
    levels, outputs = cells.rows.variables.levels(name), cells.quantity.outputs
    labels = [
        ", ".join(
            filter(None, [stratum, "" if x.component is None else f"component {x.component}"])
        )
        for stratum in ([written({by: x}) for by, own in second for x in own] or [""])
        for x in outputs
    ]
    curves = np.concatenate(draws.reshape(-1, len(settings), *draws.shape[1:]).swapaxes(1, 3))
    mean, _, low, high = np.array([posterior.interval.describe(x) for x in curves]).transpose(
        2, 0, 1
    )
    if np.any((mean < low) | (mean > high)) and np.ptp(curves, axis=1).all():
        mean = np.median(curves, axis=1)  # where there are no data, a few draws can be enormous
        axis.set_title("medians, since means leave the band", fontsize="small")
    for k, label in enumerate(labels):
        colour, label = COLOURS[k % len(COLOURS)], plain(label)
        if _is_by_level(cells):
            x = np.arange(len(settings)) + _dodge(k, len(labels))
            axis.vlines(x, low[k], high[k], color=colour)
            axis.plot(x, mean[k], MARKERS[k % len(MARKERS)], color=colour, label=label)
        else:
            order = np.argsort(settings)
            x, dashes = np.array(settings)[order], DASHES[k % len(DASHES)]
            axis.fill_between(
                x, low[k, order], high[k, order], color=colour, alpha=0.2, linewidth=0
            )
            axis.plot(x, mean[k, order], color=colour, linestyle=dashes, label=label)
    if _is_by_level(cells):
        label_levels(axis, settings)
    else:
        axis.locator_params(nbins=5)
    is_cut = len(settings) == _MOST_LEVELS < len(levels or ())
    axis.set_xlabel(plain(name) + (f" (first {_MOST_LEVELS} levels)" if is_cut else ""))


def _is_by_level(cells: Cells) -> bool:
    *_, (name, settings) = cells.by.items()
    return len(settings) == 1 or {*settings} <= {*(cells.rows.variables.levels(name) or ())}


def _dodge(k: Any, count: int) -> Any:
    return (k - (count - 1) / 2) * 0.6 / count


def _draw_data(axis: Any, cells: Cells) -> None:
    """A point for each of some observations, in the colour of its curve if it has one."""
    *second, (name, settings) = cells.by.items()
    variables, rng = cells.rows.variables, np.random.default_rng(0)
    rows = systematic_sample(
        variables.weights, min(_MOST_POINTS, math.ceil(variables.weights.sum()))
    )
    x, y = variables.columns[name][rows], variables.sample.observations.y[rows]
    y = 1.0 * (y == 0) if cells.quantity.kind == "prob_zero" else y
    curve, count = np.full(rows.size, -1), 1
    for by, values in second:
        if variables.levels(by):
            curve, count = pd.Index(values).get_indexer(variables.columns[by][rows]), len(values)
    if _is_by_level(cells):
        x = (
            places_among(settings, x)
            + _dodge(curve.clip(0), count)
            + rng.uniform(-0.2, 0.2, rows.size) / count
        )
    # A few large values would flatten the curves, and are marked at the top instead.
    top = max(axis.get_ylim()[1], np.quantile(y, 0.99, method="higher"))
    x, is_above = 1.0 * x, y > top
    axis.plot(x[is_above], np.full(is_above.sum(), top), "^", color="0.5", ms=4, fillstyle="none")
    y, alpha = np.where(is_above, np.nan, y), min(0.5, 8 / rows.size**0.5)
    style = {"markersize": 3, "markeredgewidth": 0, "alpha": alpha, "zorder": 1}
    for k in np.unique(curve):
        axis.plot(x[curve == k], y[curve == k], "o", color=DATA if k < 0 else COLOURS[k], **style)


def places_among(levels: list[Any], column: Any) -> Floats:
    """NaN for a value that is not drawn."""
    places = {level: i for i, level in enumerate(levels)}
    return np.array([places.get(each, np.nan) for each in column], float)


def label_levels(axis: Any, levels: list[Any]) -> None:
    is_crowded = sum(len(str(x)) + 2 for x in levels) > 36
    labels = [plain(x, 14) for x in levels]
    axis.set_xticks(range(len(levels)), labels, rotation=90 if is_crowded else 0)
    axis.set_xlim(-0.5, len(levels) - 0.5)


def settings_of(variables: Variables, name: str, points: int = 20) -> tuple[Any, bool]:
    """The values at which to draw a variable, and whether they are levels."""
    if levels := variables.levels(name):
        return levels[:_MOST_LEVELS], True
    return _numeric_settings(variables, name, points), False


def _numeric_settings(variables: Variables, name: str, points: int) -> Floats:
    """Even steps; or values that were seen, if the formula has no meaning between them."""
    seen, rows = 1.0 * variables.columns[name], ReferenceRows.observed(variables, most=_MOST_ROWS)
    some = np.unique(np.quantile(seen, np.linspace(0, 1, 9), method="lower"))
    if name in variables.trials or not rows.is_defined(rows.filled({name: np.mean(some[:2])})):
        return some
    low, high = np.quantile(seen, [0.005, 0.995] if len(seen) > 400 else [0, 1])
    bends = max(_bends(encoder, name) for encoder in variables.sample.encoders.values())
    return np.unique(np.linspace(low, high, max(points, _POINTS_PER_BEND * bends)))


def _bends(encoder: Encoder, name: str) -> int:
    """How many knots or columns shape the curve along a variable."""
    labels = {each.label for each in encoder.part.variables if name in each.columns}
    pieces = {piece for column in encoder.columns for piece in column.pieces if piece[0] in labels}
    knots = (x.spline.knots.size for x in encoder.smooths if name in x.term.variable.columns)
    return max([len(pieces), *knots])
