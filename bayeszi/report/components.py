"""Plot a mixture's components over its data, as densities, regression lines or ellipses."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bayeszi.arrays import Floats, Integers, thinned
from bayeszi.data.designs.design import Predictors
from bayeszi.data.formulas.formula import MEAN
from bayeszi.errors import BayesziError, choose
from bayeszi.report.chain_plots import MOST_PANELS
from bayeszi.report.effects import label_levels, places_among, settings_of
from bayeszi.report.predictive import bin_edges, response_name, some_rows
from bayeszi.report.style import COLOURS, DATA, legend_above, line_style, panels, plain, point_style
from bayeszi.results.posterior import Posterior
from bayeszi.results.predictions.reference import ReferenceRows
from bayeszi.results.predictions.variables import Variables

_DRAWS = 200
"""How many posterior draws are used. More would give smoother bands, and take longer."""
_MOST_POINTS = 3000
"""How many distinct rows are drawn as points, at most."""
_MOST_ROWS = 100
"""How many rows a component's mean is averaged over, at most. Each costs a prediction."""
_MOST_COLUMNS = 4
"""How many responses are shown by default. Each pair of them takes a panel."""
_ELLIPSES = 15
"""How many draws of each component's ellipse are shown, to convey its uncertainty."""


def components(posterior: Posterior, *, variable: str | Sequence[str] | None = None) -> Figure:
    """Plot the components in the way that suits the model.

    Several responses give ellipses, a mean with predictors gives lines, and any other mixture gives
    densities. `variable` chooses among the responses or the predictors.
    """
    specification = posterior.specification
    if not specification.family.components:
        raise BayesziError("This model has no components. Use frequencies.")
    if specification.response_dims:
        known, most = list(specification.margins), _MOST_COLUMNS
    else:
        explanatory = specification.sample.formula.part(MEAN).explanatory
        known = list(dict.fromkeys(name for each in explanatory for name in each.columns))
        most = MOST_PANELS
    given = [variable] if isinstance(variable, str) else variable or known[:most]
    names = [choose("variable", name, dict(zip(known, known, strict=True))) for name in given]
    if specification.response_dims:
        return _ellipses(posterior, [known.index(name) for name in dict.fromkeys(names)])
    return _lines(posterior, names) if names else _densities(posterior)


def _line_style(k: int) -> dict[str, Any]:
    """Return the line style and legend label of component k."""
    return line_style(k) | {"label": f"component {k}" if k < len(COLOURS) else None}


def _classified_rows(posterior: Posterior) -> tuple[Integers, Integers]:
    """Return evenly spaced distinct rows, and the most probable component of each."""
    specification = posterior.specification
    data = specification.sample.observations
    linked = specification.layout.linked(thinned(posterior.values, _DRAWS))
    rows = np.arange(0, len(data.y), 1 + len(data.y) // _MOST_POINTS)
    mixture: Any = specification.family.given_other_rows(linked, data, rows)
    return rows, mixture.responsibilities(data.y[rows]).mean(axis=1).argmax(axis=0)


def _scatter(axis: Any, x: Floats, y: Floats, labels: Integers) -> None:
    """Draw points in the colour and marker of their component, which `labels` gives."""
    style = {"markersize": 3.5, "markeredgewidth": 0, "alpha": min(0.7, 15 / x.size**0.5)}
    for k in np.unique(labels):
        axis.plot(x[labels == k], y[labels == k], **point_style(k), **style)


def _lines(posterior: Posterior, names: list[str]) -> Figure:
    """Plot each component's mean against each named predictor, averaged over the other ones.

    Means and data are per trial, or per unit of exposure, if the model has trials or an exposure.
    """
    specification, values = posterior.specification, thinned(posterior.values, _DRAWS)
    data, (rows, labels) = specification.sample.observations, _classified_rows(posterior)
    is_rate = specification.family.support.is_scale and data.predictors[MEAN].offset is not None

    def per_unit(y: Floats, predictors: Predictors) -> Floats:
        offset = predictors[MEAN].offset
        return y / np.exp(offset) if is_rate and offset is not None else predictors.per_trial(y)

    def means(name: str, value: Any) -> Floats:
        predictors = reference.at({name: value})
        mixture: Any = specification.outcome(values, predictors)
        totals = [per_unit(x.mean(), predictors) @ reference.weights for x in mixture.parts]
        return np.array(totals) / reference.weights.sum()

    variables, y = Variables(specification.sample), per_unit(data.y, data.predictors)[rows]
    reference = ReferenceRows.observed(variables, most=_MOST_ROWS)
    figure, axes = panels(len(names), 3.6 if len(names) < 3 else 2.6)
    for axis, name in zip(axes, names, strict=True):
        (settings, are_levels), x = settings_of(variables, name, 30), variables.columns[name][rows]
        at = np.arange(len(settings)) if are_levels else settings
        if are_levels:
            x = places_among(settings, x) + np.random.default_rng(0).uniform(-0.15, 0.15, len(x))
            label_levels(axis, settings)
        _scatter(axis, 1.0 * x, y, labels)
        for k, draws in enumerate(np.stack([means(name, each) for each in settings], axis=-1)):
            _, _, low, high = posterior.interval.describe(draws).T
            axis.fill_between(at, low, high, color=_line_style(k)["color"], alpha=0.2, linewidth=0)
            axis.plot(at, np.median(draws, axis=0), **_line_style(k))
        margin = 0.1 * (np.ptp(y) or 1.0)  # far from its rows, a component's line can be anywhere
        axis.set(xlabel=plain(name), ylim=(y.min() - margin, y.max() + margin))
    per = " per trial" if data.predictors.trials is not None else " per unit" if is_rate else ""
    figure.supylabel(response_name(posterior) + per, fontsize="medium")
    legend_above(figure, axes[0])
    return figure


def _ellipses(posterior: Posterior, columns: list[int]) -> Figure:
    """Plot each pair of responses, with an ellipse for each component.

    The bold ellipse has the posterior mean of the centre and of the covariance. The faint ones are
    single draws. Each has the coverage of the credible intervals.
    """
    specification, (rows, labels) = posterior.specification, _classified_rows(posterior)
    if len(columns) < 2:
        raise BayesziError("Ellipses need two of the responses. Name more, or use frequencies.")
    data, names = specification.sample.observations, list(specification.margins)
    values = thinned(posterior.values, _DRAWS)
    mixture: Any = specification.outcome(values, data.predictors.take(rows[:1]))
    angles, pairs = np.linspace(0, 2 * np.pi, 100), list(map(list, combinations(columns, 2)))
    # A standard bivariate normal has probability 1 - exp(-r^2 / 2) within radius r.
    radius = np.sqrt(-2 * np.log(1 - posterior.interval.prob))
    circle = radius * np.array([np.cos(angles), np.sin(angles)])
    figure, axes = panels(len(pairs), 4.4 if len(pairs) == 1 else 2.8)
    for axis, pair in zip(axes, pairs, strict=True):
        _scatter(axis, data.y[rows, pair[0]], data.y[rows, pair[1]], labels)
        for k, part in enumerate(mixture.parts):
            means, roots = (each[..., pair] for each in part.moments())
            covariances = roots.mT @ roots
            x, y = np.mean(means, 0)[:, None] + np.linalg.cholesky(covariances.mean(0)) @ circle
            axis.plot(x, y, **_line_style(k))
            faint = thinned(means[..., None] + np.linalg.cholesky(covariances) @ circle, _ELLIPSES)
            colour = line_style(k)["color"]
            lines = LineCollection(list(faint.mT), colors=colour, linewidths=0.5, alpha=0.2)
            axis.add_collection(lines, autolim=False)
        axis.set(xlabel=plain(names[pair[0]]), ylabel=plain(names[pair[1]]))
    legend_above(figure, axes[0])
    return figure


def _densities(posterior: Posterior) -> Figure:
    """Plot each component's weighted density, and a band for their sum, over a histogram.

    If rows differ, as in their exposures, the densities are averaged over some of them.
    """
    specification = posterior.specification
    data, is_discrete = specification.sample.observations, specification.family.support.is_discrete
    rows = some_rows(posterior, np.random.default_rng(posterior.seed))
    edges = bin_edges(data.y[rows], is_discrete)
    x = np.linspace(edges[0], edges[-1], 200)
    x = np.unique(np.round(x).clip(min=0)) if is_discrete else x
    averaged = rows[:: 1 + rows.size // 40] if data.predictors.signature() else rows[:1]
    predictors = data.predictors.take(averaged.repeat(x.size))
    mixture: Any = specification.outcome(thinned(posterior.values, _DRAWS), predictors)
    with np.errstate(all="ignore"):  # some x are impossible, such as more successes than trials
        log_densities = np.broadcast_arrays(*mixture.joint(np.tile(x, averaged.size)))
        parts = np.nan_to_num(np.exp(log_densities))
    parts = parts.reshape(*parts.shape[:2], averaged.size, x.size).mean(axis=2)
    figure, [axis] = panels(1, 3.5)
    heights = np.histogram(data.y, edges, weights=data.weights)[0] / data.count / np.diff(edges)
    axis.stairs(heights, edges, fill=True, color="0.85", label="data")
    low, high = np.quantile(parts.sum(axis=0), posterior.interval.levels, axis=0)
    label = f"mixture, {posterior.interval} band"
    axis.fill_between(x, low, high, color=DATA, alpha=0.25, linewidth=0, label=label)
    for k, part in enumerate(parts):
        axis.plot(x, part.mean(axis=0), **_line_style(k))
    axis.set(xlabel=response_name(posterior), ylabel="probability" if is_discrete else "density")
    legend_above(figure, axis)
    return figure
