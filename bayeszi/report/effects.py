"""Plot how the average prediction changes with each predictor."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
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
    DATA,
    legend,
    legend_entries,
    line_style,
    panels,
    plain,
    point_style,
)
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.means import OBSERVED, Cells
from bayeszi.results.predictions.quantity import FITTED, Quantity
from bayeszi.results.predictions.reference import ReferenceRows, written
from bayeszi.results.predictions.variables import Variables

_DRAWS = 200
"""How many posterior draws give an 89% band. More would give smoother bands, and take longer."""
_MOST_ROWS = 300
"""How many rows each prediction is averaged over, at most. Time grows in proportion."""
_MOST_LEVELS = 20
"""How many levels of a factor fit along an axis."""
_MOST_POINTS = 2000
"""How many observations `show_data` draws, at most."""
_POINTS_PER_BASIS_FUNCTION = 6
"""How finely a curve is evaluated, for each knot or design column that shapes it."""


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
    """Plot `Fit.means` along each variable, with a curve for each value of `by`.

    `kind` and `outcome` are two names for the kind of prediction. `groups`, `at` and `over` are as
    in `Fit.means`, and `show_data` adds the observations as points.
    """
    sample = posterior.specification.sample
    if outcome is not None and kind is not None:
        raise BayesziError("kind and outcome are two names for one option. Give only one.")
    outcome = next(x for x in (outcome, kind, "mean") if x is not None)
    choose("outcome" if kind is None else "kind of prediction", outcome, KINDS)
    quantity, variables = Quantity(posterior.specification, (outcome,), groups), Variables(sample)
    by_names, at = variables.checked(by, "by"), variables.given_values(at)
    default_names = [x for x in sample.formula.explanatory_columns if x not in (*by_names, *at)]
    known = dict.fromkeys(variables.settable)
    given = [variable] if isinstance(variable, str) else variable
    names = default_names[:MOST_PANELS] if given is None else given
    for name in names:
        choose("predictor", name, known)
    if not names:
        raise BayesziError("This model has no predictor whose effect could be drawn.")
    if len(by_names) > 1 or {*by_names} & {*names}:
        raise BayesziError("by takes one variable, other than those along the axis.")
    if switch("show_data", show_data) and outcome not in ("mean", "prob_zero"):
        raise BayesziError(
            f"The data show the whole response, and not {quantity.name(outcome)}. Leave out "
            "show_data, or use kind='mean' or 'prob_zero'."
        )
    for name in by_names:
        at[name] = _curve_values(variables, name, at.get(name))
    # A wider interval takes more draws, so that as many fall beyond its ends.
    wanted = round(_DRAWS * (1 - PROB) / (1 - posterior.interval.prob))
    values = thinned(posterior.values, max(_DRAWS, wanted))
    figure, axes = panels(len(names), 2.3 if len(names) > 2 else 3.4)
    for axis, name in zip(axes, names, strict=True):
        settings = {name: list(settings_of(variables, name)[0])} | at
        cells = Cells.of(quantity, variables, [*by_names, name], settings, over, _MOST_ROWS)
        _draw_panel(axis, posterior, cells, cells.draws(values))
        if show_data:
            _draw_data(axis, cells)
    if len(names) > 1 and over != OBSERVED:  # the other predictors differ between panels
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


def _curve_values(variables: Variables, name: str, given: list[Any] | None) -> list[Any]:
    """Choose the values of `name` that get a curve each.

    These are the given values, or else a factor's levels, or at most three values of a number.
    """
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
    """Draw the predictions along one variable, as curves with bands or as points with intervals.

    There is a series for each value of the `by` variable and each component of the prediction.
    """
    *strata, (name, settings) = cells.by.items()
    levels, outputs = cells.rows.variables.levels(name), cells.quantity.outputs
    by_names = [written({by: x}) for by, values in strata for x in values] or [""]
    parts = ["" if x.component is None else f"component {x.component}" for x in outputs]
    labels = [", ".join(filter(None, pair)) for pair in product(by_names, parts)]
    curves = np.concatenate(draws.reshape(-1, len(settings), *draws.shape[1:]).swapaxes(1, 3))
    mean, _, low, high = np.stack([posterior.interval.describe(x).T for x in curves], axis=1)
    if np.any((mean < low) | (mean > high)) and np.ptp(curves, axis=1).all():
        mean = np.median(curves, axis=1)  # where there are no data, a few draws can be enormous
        axis.set_title("medians, since means leave the band", fontsize="small")
    for k, label in enumerate(map(plain, labels)):
        colour = line_style(k)["color"]
        if _is_by_level(cells):
            x = np.arange(len(settings)) + _dodge(k, len(labels))
            axis.vlines(x, low[k], high[k], color=colour)
            axis.plot(x, mean[k], label=label, **point_style(k))
        else:
            x, order = np.sort(settings), np.argsort(settings)
            band = low[k, order], high[k, order]
            axis.fill_between(x, *band, color=colour, alpha=0.2, linewidth=0)
            axis.plot(x, mean[k, order], label=label, **line_style(k))
    if _is_by_level(cells):
        label_levels(axis, settings)
    else:
        axis.locator_params(nbins=5)
    is_cut = len(settings) == _MOST_LEVELS < len(levels or ())
    axis.set_xlabel(plain(name) + (f" (first {_MOST_LEVELS} levels)" if is_cut else ""))


def _is_by_level(cells: Cells) -> bool:
    """Say whether the x axis shows separate levels, rather than a continuous scale."""
    *_, (name, settings) = cells.by.items()
    return len(settings) == 1 or {*settings} <= {*(cells.rows.variables.levels(name) or ())}


def _dodge(k: Any, count: int) -> Any:
    """Return the sideways shift of series k of `count`, which keeps their intervals apart."""
    return (k - (count - 1) / 2) * 0.6 / count


def _draw_data(axis: Any, cells: Cells) -> None:
    """Draw a sample of the observations, each in the colour of its curve if it has one."""
    *strata, (name, settings) = cells.by.items()
    variables, rng = cells.rows.variables, np.random.default_rng(0)
    weights = variables.weights
    rows = systematic_sample(weights, min(_MOST_POINTS, math.ceil(weights.sum())))
    x, y = variables.columns[name][rows], variables.sample.observations.y[rows]
    y = 1.0 * (y == 0) if cells.quantity.kind == "prob_zero" else y
    curve, count = np.full(rows.size, -1), 1
    for by, values in strata:
        if variables.levels(by):
            curve, count = pd.Index(values).get_indexer(variables.columns[by][rows]), len(values)
    if _is_by_level(cells):
        jitter = rng.uniform(-0.2, 0.2, rows.size) / count
        x = places_among(settings, x) + _dodge(curve.clip(0), count) + jitter
    # A few large values would flatten the curves, and are marked at the top instead.
    top = max(axis.get_ylim()[1], np.quantile(y, 0.99, method="higher"))
    x, is_above = 1.0 * x, y > top
    axis.plot(x[is_above], np.full(is_above.sum(), top), "^", color="0.5", ms=4, fillstyle="none")
    y, alpha = np.where(is_above, np.nan, y), min(0.5, 8 / rows.size**0.5)
    style = {"markersize": 3, "markeredgewidth": 0, "alpha": alpha, "zorder": 1}
    for k in np.unique(curve):
        axis.plot(x[curve == k], y[curve == k], "o", color=DATA if k < 0 else COLOURS[k], **style)


def places_among(levels: list[Any], column: Any) -> Floats:
    """Return the position among `levels` of each value in `column`, or NaN if it is not there."""
    places = {level: i for i, level in enumerate(levels)}
    return np.array([places.get(each, np.nan) for each in column], float)


def label_levels(axis: Any, levels: list[Any]) -> None:
    """Label the x axis with a factor's levels, turned upright if they would overlap."""
    is_crowded = sum(len(str(x)) + 2 for x in levels) > 36
    labels = [plain(x, 14) for x in levels]
    axis.set_xticks(range(len(levels)), labels, rotation=90 if is_crowded else 0)
    axis.set_xlim(-0.5, len(levels) - 0.5)


def settings_of(variables: Variables, name: str, points: int = 20) -> tuple[Any, bool]:
    """Return the values at which to plot a variable, and whether they are a factor's levels."""
    if levels := variables.levels(name):
        return levels[:_MOST_LEVELS], True
    return _numeric_settings(variables, name, points), False


def _numeric_settings(variables: Variables, name: str, points: int) -> Floats:
    """Choose the values at which to plot a numeric variable.

    They are at least `points` even steps over its range, without the outer 0.5% at each end if
    there are over 400 rows. For a count of trials, or where the formula is undefined between the
    observed values, they are up to nine observed quantiles instead.
    """
    seen, rows = 1.0 * variables.columns[name], ReferenceRows.observed(variables, most=_MOST_ROWS)
    quantiles = np.unique(np.quantile(seen, np.linspace(0, 1, 9), method="lower"))
    if name in variables.trials or not rows.is_defined(rows.filled({name: np.mean(quantiles[:2])})):
        return quantiles
    low, high = np.quantile(seen, [0.005, 0.995] if len(seen) > 400 else [0, 1])
    basis_size = max(_basis_size(encoder, name) for encoder in variables.sample.encoders.values())
    return np.unique(np.linspace(low, high, max(points, _POINTS_PER_BASIS_FUNCTION * basis_size)))


def _basis_size(encoder: Encoder, name: str) -> int:
    """Count the knots or design columns that shape the curve along a variable."""
    labels = {each.label for each in encoder.part.variables if name in each.columns}
    pieces = {piece for column in encoder.columns for piece in column.pieces if piece[0] in labels}
    knots = (x.spline.knots.size for x in encoder.smooths if name in x.term.variable.columns)
    return max([len(pieces), *knots])
