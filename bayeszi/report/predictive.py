"""Plots of the model against the data."""

from typing import Any

import arviz_plots as azp
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from bayeszi.arrays import Floats, Integers
from bayeszi.errors import BayesziError
from bayeszi.inference.diagnostics.convergence import INTERVAL
from bayeszi.report.parameters import arviz_figure
from bayeszi.report.style import (
    ACCENT,
    COLOURS,
    DASHES,
    DATA,
    MODEL,
    WIDTH,
    legend_above,
    panels,
    plain,
)
from bayeszi.results.batches import describe, thinned
from bayeszi.results.datatree import SAMPLE_DIMS, group
from bayeszi.results.posterior import Posterior
from bayeszi.results.prediction import simulate_rows
from bayeszi.results.residuals import predictive_cdf, quantile_residuals, residual_draws

_DRAWS, _MOST_OBSERVATIONS, _MOST_BARS = 200, 10_000, 60


def _some_of(observations: Any, rng: np.random.Generator) -> Any:
    """More than these would not change a picture."""
    if len(observations) <= _MOST_OBSERVATIONS:
        return observations
    return rng.choice(observations, _MOST_OBSERVATIONS, replace=False)


def _some_rows(posterior: Posterior, rng: np.random.Generator) -> Integers:
    """Distinct rows, one for each observation shown."""
    return _some_of(posterior.specification.sample.each_observation()[1], rng)


def _replicates(posterior: Posterior, values: Floats) -> tuple[Floats, Floats]:
    specification, rng = posterior.specification, np.random.default_rng(posterior.seed)
    data, rows = specification.sample.observations, _some_rows(posterior, rng)
    return data.y[rows], simulate_rows(
        specification, thinned(values, _DRAWS), data.predictors.take(rows), rng
    )


def _tree(y: Floats, replicates: Floats) -> xr.DataTree:
    simulated = group({"y": ((*SAMPLE_DIMS, "row"), replicates[None].astype(np.int64))})
    observed = group({"y": ("row", y.astype(np.int64))})
    return xr.DataTree.from_dict({"observed_data": observed, "posterior_predictive": simulated})


def response_name(posterior: Posterior) -> str:
    return plain(posterior.specification.sample.formula.response.label, 50)


def is_count(posterior: Posterior) -> bool:
    return (
        posterior.specification.family.support.is_discrete
        and posterior.specification.sample.labels is None
    )


def rootogram(posterior: Posterior) -> Figure:
    if not is_count(posterior):
        raise BayesziError("A rootogram is for counts. Use frequencies, or calibration for yes/no.")
    y, replicates = _replicates(posterior, posterior.values)
    top = max(np.quantile(y, 0.995, method="higher"), 3)
    width = int(top // _MOST_BARS) + 1
    tree = _tree(*(np.minimum(x, top) // width for x in (y, replicates)))
    figure = arviz_figure(azp.plot_ppc_rootogram, tree, (WIDTH, 3.4), visuals={"title": False})
    axis = figure.axes[0]
    axis.xaxis.set_major_locator(MaxNLocator(integer=True))
    axis.xaxis.set_major_formatter(lambda x, _: f"{x * width:g}")
    bins = f"in bins of {width}; " if width > 1 else ""
    axis.set(
        xlabel=f"{response_name(posterior)} ({bins}the last is {top // width * width:g} or more)",
        ylabel="frequency, square-root scale",
    )
    axis.plot([], [], "o", color=DATA, label="observed")
    axis.plot([], [], "d-", color=MODEL, label="predicted, with 89% interval")
    axis.grid(axis="y", color="0.92")
    legend_above(figure, axis)
    return figure


def _edges(posterior: Posterior, y: Floats) -> Floats:
    if posterior.specification.family.support.is_discrete:
        low, top = max(y.min() - 2, 0), max(np.quantile(y, 0.99, method="higher"), y.min() + 1)
        width = (top - low) // _MOST_BARS + 1
        return np.arange(low, top + width + 1, width) - 0.5
    if not np.any(y % 1) and np.ptp(y) < 1000:  # bins must not hold unequal numbers of whole values
        width = np.ptp(y) // 30 + 1
        return np.arange(y.min(), y.max() + width + 1, width) - 0.5
    return np.histogram_bin_edges(y, min(40, 5 + int(1.5 * y.size**0.5)))


def frequencies(posterior: Posterior) -> Figure:
    """Amounts are shown as their zeros, and then on a log scale."""
    y, replicates = _replicates(posterior, posterior.values)
    family = posterior.specification.family
    is_amount = family.support.is_scale and not family.support.is_discrete
    figure, axes = panels(1 + is_amount, 3.1, **({"width_ratios": [1, 6]} if is_amount else {}))
    if is_amount:
        _compare_counts(
            axes[0], np.array([-0.5, 0.5]), np.sum(y == 0), np.sum(replicates == 0, 1)[:, None]
        )
        axes[0].set(xticks=[0], xlim=(-1, 1))
        edges = 10 ** _edges(posterior, np.log10(y[y > 0] if y.any() else [1.0]))
        axes[1].set_xscale("log")
    else:
        edges = _edges(posterior, y)
    counts = np.array([np.histogram(each, edges)[0] for each in replicates])
    _compare_counts(axes[-1], edges, np.histogram(y, edges)[0], counts)
    if family.support.is_discrete:
        axes[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0].set_ylabel("frequency")
    axes[-1].set_xlabel(response_name(posterior))
    legend_above(figure, axes[-1])
    return figure


def _compare_counts(axis: Any, edges: Floats, observed: Floats, simulated: Floats) -> None:
    middles, (mean, _, low, high) = (edges[1:] + edges[:-1]) / 2, describe(simulated).T
    axis.bar(middles, observed, 0.9 * np.diff(edges), color="0.78", label="observed")
    axis.vlines(middles, low, high, color=MODEL)
    axis.plot(middles, mean, "o", markersize=3.5, color=MODEL, label="predicted, with 89% interval")


def residuals(posterior: Posterior) -> Figure:
    specification, rng = posterior.specification, np.random.default_rng(posterior.seed)
    rows, values = _some_rows(posterior, rng), residual_draws(posterior)
    z = quantile_residuals(*predictive_cdf(specification, values, rows), rng)
    return _residual_panels(posterior, rows, z)


def given_residuals(posterior: Posterior, z: Floats) -> Figure:
    """The same plot, from a residual for each observation."""
    _, rows = posterior.specification.sample.each_observation()
    shown = _some_of(np.arange(rows.size), np.random.default_rng(posterior.seed))
    return _residual_panels(posterior, rows[shown], z[shown])


def _residual_panels(posterior: Posterior, rows: Integers, z: Floats) -> Figure:
    specification, values = posterior.specification, residual_draws(posterior)
    predictors = specification.sample.observations.predictors.take(rows)
    fitted = np.median(specification.outcome(values, predictors).mean(), axis=0)
    figure, axes = panels(1 + bool(np.ptp(fitted)), 3.1)
    order = np.arange(1, z.size + 1)
    normal = special.ndtri((order - 0.5) / z.size)
    band = (
        special.ndtri(special.betaincinv(order, z.size + 1 - order, level))
        for level in (0.005, 0.995)
    )
    axes[0].fill_between(normal, *band, color="0.85")
    axes[0].plot(normal, np.sort(z), ".", markersize=3, color=MODEL)
    axes[0].set(xlabel="normal quantile", ylabel="quantile residual")
    for axis in axes[1:]:
        axis.plot(fitted, z, ".", markersize=3, alpha=min(0.7, 20 / z.size**0.5), color=MODEL)
        bins = np.array_split(np.argsort(fitted), int(np.clip(z.size // 30, 2, 12)))
        axis.axhline(0, color=DATA, linewidth=0.8)
        axis.plot(
            [fitted[b].mean() for b in bins],
            [z[b].mean() for b in bins],
            "o-",
            markersize=3,
            color=ACCENT,
        )
        axis.set(
            xlabel="fitted mean",
            xscale="log" if 0 < 50 * fitted.min() < fitted.max() and fitted.max() > 1 else "linear",
        )
    return figure


def calibration(posterior: Posterior) -> Figure:
    if posterior.specification.sample.labels is None:
        raise BayesziError(
            "A calibration plot is for probit and logit. Use frequencies or residuals."
        )
    draws = residual_draws(posterior)
    tree = _tree(*_replicates(posterior, np.repeat(draws, _DRAWS // len(draws), axis=0)))
    figure = arviz_figure(azp.plot_ppc_pava, tree, (WIDTH, 4.0), visuals={"title": False})
    figure.axes[0].set(
        xlabel="predicted probability of the event", ylabel="observed share of events"
    )
    return figure


def components(posterior: Posterior) -> Figure:
    specification = posterior.specification
    if not specification.family.components:
        raise BayesziError("This model has no components. Use frequencies.")
    data, is_discrete = specification.sample.observations, specification.family.support.is_discrete
    rows = _some_rows(posterior, np.random.default_rng(posterior.seed))
    edges = _edges(posterior, data.y[rows])
    x = np.linspace(edges[0], edges[-1], 200)
    x = np.unique(np.round(x).clip(min=0)) if is_discrete else x
    exposures = rows[:: 1 + rows.size // 40] if data.predictors.signature() else rows[:1]
    blend: Any = specification.outcome(
        thinned(posterior.values, _DRAWS), data.predictors.take(exposures.repeat(x.size))
    )
    parts = np.exp(blend.joint(np.tile(x, exposures.size)))
    parts = parts.reshape(*parts.shape[:2], exposures.size, x.size).mean(axis=2)

    figure, [axis] = panels(1, 3.5)
    axis.stairs(
        np.histogram(data.y, edges, weights=data.weights)[0] / data.count / np.diff(edges),
        edges,
        fill=True,
        color="0.85",
        label="data",
    )
    axis.fill_between(
        x,
        *np.quantile(parts.sum(axis=0), INTERVAL, axis=0),
        color=DATA,
        alpha=0.25,
        linewidth=0,
        label="mixture, 89% band",
    )
    for k, part in enumerate(parts):
        axis.plot(
            x,
            part.mean(axis=0),
            DASHES[k % len(DASHES)],
            color=COLOURS[k % len(COLOURS)],
            label=f"component {k}" if k < 7 else None,
        )
    axis.set(xlabel=response_name(posterior), ylabel="probability" if is_discrete else "density")
    legend_above(figure, axis)
    return figure
