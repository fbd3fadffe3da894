"""Plots that compare methods and models: optimisers, the grid, samplers, LOO and evidence."""

from collections.abc import Mapping
from typing import Any

import arviz_plots as azp
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from bayeszi.arrays import Floats
from bayeszi.report.chain_plots import arviz_figure, flat_group, panel_figure, trace_figure
from bayeszi.report.style import ACCENT, DATA, MODEL, WIDTH, legend_above, line_style, panels, plain
from bayeszi.results.quadrature import Quadrature


def convergence(path: pd.DataFrame) -> Figure:
    """Plot the log-likelihood and up to seven parameters at each iteration of an optimiser."""
    log_likelihoods, parameters = path["log_likelihood"], list(path.columns[:-1][:7])
    figure, axes = panels(1 + len(parameters), 2.1)
    shortfall = log_likelihoods.max() - log_likelihoods
    axes[0].semilogy(shortfall.clip(lower=1e-10), ".-", color=ACCENT)
    axes[0].set_title("log-likelihood below its maximum")
    for axis, label in zip(axes[1:], parameters, strict=True):
        axis.plot(path[label], ".-", color=MODEL)
        axis.set_title(plain(label))
    for axis in axes:
        axis.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    figure.supxlabel("iteration", fontsize="medium")
    return figure


def _density(draws: Floats, x: Floats) -> Floats:
    """Evaluate at `x` a kernel density estimate from at most 4,000 of the draws."""
    draws = draws.ravel()[:: 1 + draws.size // 4000]
    return stats.gaussian_kde(draws)(x) if np.ptp(draws) else np.zeros(x.size)


def _histogram(draws: Floats, edges: Floats) -> Floats:
    """Estimate the density in each bin. Draws beyond the edges count towards the total."""
    return np.histogram(draws, edges)[0] / draws.size / np.diff(edges)


def grid_marginals(grid: Quadrature, draws: Mapping[str, Floats]) -> Figure:
    """Plot each marginal by quadrature, with the Laplace approximation and any of a fit's draws.

    That approximation is drawn from a histogram of a large sample, since its density on the
    reported scale has no closed form.
    """
    marginals, laplace = grid.marginals, grid.laplace_draws()
    figure, axes = panels(len(marginals), 2.8)
    for axis, (label, exact) in zip(axes, marginals.items(), strict=True):
        x, densities = exact.density()
        edges = np.linspace(*exact.quantile((5e-4, 1 - 5e-4)), 41)  # type: ignore[call-overload]
        if label in draws:
            heights = _histogram(draws[label], edges)
            axis.stairs(heights, edges, fill=True, color="0.82", label="draws")
        axis.plot(x, densities, color=MODEL, label="grid")
        curve = _histogram(laplace[label], edges)
        axis.plot((edges[1:] + edges[:-1]) / 2, curve, "--", color=ACCENT, label="Laplace")
        axis.set(xlabel=plain(label), xlim=edges[[0, -1]], yticks=[])
        axis.locator_params("x", nbins=5)
    legend_above(figure, axes[0])
    return figure


def overlaid_marginals(columns: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """Overlay the methods' densities of each parameter. `columns[method][label]` holds draws."""
    labels = list(next(iter(columns.values())))
    figure, axes = panels(len(labels), 2.2)
    for axis, label in zip(axes, labels, strict=True):
        ends = np.array([np.quantile(draws[label], [0.001, 0.999]) for draws in columns.values()])
        x = np.linspace(ends.min(), ends.max(), 150)
        for i, (method, draws) in enumerate(columns.items()):
            axis.plot(x, _density(draws[label], x), linewidth=1.2, label=method, **line_style(i))
        axis.set(xlabel=plain(label), yticks=[])
        axis.locator_params("x", nbins=5)
    legend_above(figure, axes[0])
    return figure


def traces(draws: Mapping[str, Floats]) -> Figure:
    """Plot one parameter's first draws in order, with a panel for each method."""
    return trace_figure(_first_draws(draws))


def autocorrelations(draws: Mapping[str, Floats]) -> Figure:
    """Plot the autocorrelation of one parameter's first draws, with a panel for each method."""
    tree = _first_draws(draws)
    return panel_figure(azp.plot_autocorr, tree, max_lag=min(40, tree["posterior"].draw.size - 1))


def _first_draws(draws: Mapping[str, Floats]) -> xr.DataTree:
    length = min(1000, *(x.shape[1] for x in draws.values()))
    first = {name: x[:, :length] for name, x in draws.items()}
    return xr.DataTree.from_dict({"posterior": flat_group(first)})


def speed(table: pd.DataFrame) -> Figure:
    """Plot each method's effective draws per second, from a sampler comparison's table."""
    figure, [axis] = panels(1)
    bars = axis.barh(table.index, table["ess_per_second"], color=MODEL)
    axis.bar_label(bars, fmt="{:,.0f}", padding=3)
    axis.set(xlabel="effective draws per second, compilation apart")
    axis.margins(x=0.15)
    axis.xaxis.set_major_formatter("{x:,.0f}")
    axis.locator_params("x", nbins=5)
    axis.invert_yaxis()
    return figure


def errors(table: pd.DataFrame) -> Figure:
    """Plot each method's largest errors in a mean and an sd, from a sampler comparison's table."""
    figure, axes = panels(2, 2.7, sharey=True)
    colours = np.where(table["verdict"] == "agrees", MODEL, ACCENT)
    names = [name if x == "agrees" else f"{name} ({x})" for name, x in table["verdict"].items()]
    meanings = {"mean_error": "error of a mean, in sds", "sd_error": "relative error of an sd"}
    for axis, (column, meaning) in zip(axes, meanings.items(), strict=True):
        axis.barh(names, table[column], color=colours)
        axis.set_xlabel(f"largest {meaning}")
        axis.locator_params("x", nbins=4)
    axes[0].invert_yaxis()
    return figure


def pareto_k(loo: Any) -> Figure:
    """Plot each observation's Pareto k, with the threshold above which its LOO is unreliable."""
    figure = arviz_figure(azp.plot_khat, loo, (WIDTH, 2.8), visuals={"title": False})
    axis = figure.axes[0]
    axis.axhline(loo.good_k, color=ACCENT, linestyle="--", linewidth=1)
    top = max(axis.get_ylim()[1], loo.good_k + 0.1)
    axis.set(xlabel="observation", ylabel="Pareto k", ylim=(None, top))
    return figure


def differences(behind: pd.Series, errors: pd.Series, band: float, name: str) -> Figure:
    """Plot differences from the best model with two standard errors, and shade -`band` to 0.

    ArviZ's plot shows the errors of the totals, which ignore that all models predict the same
    observations.
    """
    count = len(behind)
    figure, [axis] = panels(1, 0.8 + 0.4 * count)
    axis.axvspan(-band, 0, color="0.9")
    axis.axvline(0, color=DATA, linewidth=0.8)
    axis.errorbar(behind, range(count), xerr=2 * errors, fmt="o", color=MODEL)
    axis.set_yticks(range(count), [plain(model) for model in behind.index])
    axis.set(
        xlabel=f"{name} less the best model's, with two standard errors", ylim=(count - 0.5, -0.5)
    )
    return figure


def rank_ecdfs(ranks: pd.DataFrame) -> Figure:
    """Plot the ECDF of each column of calibration ranks, minus the uniform CDF.

    Uniform ranks stay inside the grey band at all points at once with probability 99%.
    """
    figure, axes = panels(ranks.shape[1], 2.0, sharey=True)
    count, x = len(ranks), np.linspace(0, 1, 101)
    # Simulate uniform ranks, to find the pointwise level that gives 99% simultaneous coverage.
    null = np.random.default_rng(0).multinomial(count, np.diff(x), 2000).cumsum(axis=1)[:, :-1]
    tails = np.minimum(
        stats.binom.cdf(null, count, x[1:-1]), stats.binom.sf(null - 1, count, x[1:-1])
    )
    level = np.quantile(tails.min(axis=1), 0.01)
    band = [stats.binom.ppf(q, count, x) / count - x for q in (level, 1 - level)]
    for axis, (label, column) in zip(axes, ranks.items(), strict=True):
        axis.fill_between(x, *band, color="0.88")
        axis.plot(x, np.searchsorted(np.sort(column), x) / count - x, color=MODEL)
        axis.set_title(plain(label))
    figure.supxlabel("rank of the truth among the draws", fontsize="medium")
    figure.supylabel("ECDF less the uniform's", fontsize="medium")
    return figure
