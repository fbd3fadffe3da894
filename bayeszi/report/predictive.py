"""Plot the model against the data: rootograms, frequencies, residuals and calibration."""

from typing import Any

import arviz_plots as azp
import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from bayeszi.arrays import Floats, Integers, systematic_sample, thinned
from bayeszi.errors import BayesziError
from bayeszi.report.chain_plots import arviz_figure
from bayeszi.report.style import ACCENT, DATA, MODEL, WIDTH, legend_above, panels, plain
from bayeszi.results.credible_intervals import CredibleInterval
from bayeszi.results.datatree import SAMPLE_DIMS, group
from bayeszi.results.frequencies import checked_observations
from bayeszi.results.posterior import Posterior
from bayeszi.results.residuals import predictive_cdf, quantile_residuals, residual_draws
from bayeszi.results.simulation import simulate_rows

_DRAWS = 200
"""How many data sets are simulated. More would give steadier intervals, and take longer."""
_MOST_OBSERVATIONS = 10_000
"""Larger data are subsampled to this size, since more would not change a picture."""
_MOST_BARS = 60
"""Counts that span more values than this are put in wider bins."""


def _subsample(observations: Any, rng: np.random.Generator) -> Any:
    """Return the observations, or a random subsample if there are too many to plot."""
    if len(observations) <= _MOST_OBSERVATIONS:
        return observations
    return rng.choice(observations, _MOST_OBSERVATIONS, replace=False)


def some_rows(posterior: Posterior, rng: np.random.Generator) -> Integers:
    """Choose the observations to show, and return the index of each one's distinct row."""
    return _subsample(checked_observations(posterior.specification.sample)[1], rng)


def _replicates(
    posterior: Posterior, values: Floats, per_trial: bool = False
) -> tuple[Floats, Floats]:
    """Return the observed response, and simulations of it from draws among `values`.

    With real weights on the likelihood, rows are resampled in proportion to those weights.
    """
    specification, rng = posterior.specification, np.random.default_rng(posterior.seed)
    data, rows = specification.sample.observations, some_rows(posterior, rng)
    predictors = data.predictors.take(rows)
    simulated = simulate_rows(specification, thinned(values, _DRAWS), predictors, rng)
    y = np.vstack([data.y[rows], simulated])
    if per_trial:
        y = predictors.per_trial(y)
    if data.multipliers is not None:
        y = y[:, systematic_sample(data.multipliers[rows], rows.size)]
    return y[0], y[1:]


def _tree(y: Floats, replicates: Floats) -> xr.DataTree:
    """Gather observed and simulated whole numbers as ArviZ's predictive plots take them."""
    simulated = group({"y": ((*SAMPLE_DIMS, "row"), replicates[None].astype(np.int64))})
    observed = group({"y": ("row", y.astype(np.int64))})
    return xr.DataTree.from_dict({"observed_data": observed, "posterior_predictive": simulated})


def response_name(posterior: Posterior) -> str:
    """Return the response's name, made fit for an axis label."""
    return plain(posterior.specification.sample.formula.response.label, 50)


def rootogram(posterior: Posterior) -> Figure:
    """Plot the observed and predicted frequency of each count, on a square-root scale."""
    specification = posterior.specification
    if not specification.family.support.is_discrete or specification.sample.labels is not None:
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


def bin_edges(y: Floats, is_discrete: bool = False) -> Floats:
    """Choose the edges of a histogram's bins. For whole numbers they fall between the values.

    With `is_discrete`, the bins stop at about the 99th percentile, to leave out a long tail.
    """
    if is_discrete:
        low, top = max(y.min() - 2, 0), max(np.quantile(y, 0.99, method="higher"), y.min() + 1)
        width = (top - low) // _MOST_BARS + 1
        return np.arange(low, top + width + 1, width) - 0.5
    if not np.any(y % 1) and np.ptp(y) < 1000:  # bins must not hold unequal numbers of whole values
        width = np.ptp(y) // 30 + 1
        return np.arange(y.min(), y.max() + width + 1, width) - 0.5
    return np.histogram_bin_edges(y, min(40, 5 + int(1.5 * y.size**0.5)))


def frequencies(posterior: Posterior) -> Figure:
    """Plot a histogram of the response, with the predicted interval for each bin.

    Point masses at 0 or 1 get panels of their own, beside the continuous part. Positive amounts are
    on a log scale, and successes are shown as shares of their trials.
    """
    family, name = posterior.specification.family, response_name(posterior)
    support, (y, replicates) = family.support, _replicates(posterior, posterior.values, True)
    is_whole = support.is_discrete and not support.has_trials
    atoms = [] if is_whole else family.support.atoms
    ratios = [*(1 for x in atoms if x == 0), 6, *(1 for x in atoms if x == 1)]
    figure, grid = plt.subplots(
        1, len(ratios), figsize=(WIDTH, 3.4), squeeze=False, width_ratios=ratios
    )
    axes, main = grid[0], grid[0, ratios.index(6)]
    for atom in atoms:
        axis, counts = axes[-1 if atom else 0], np.sum(replicates == atom, axis=1)[:, None]
        _compare_counts(axis, np.array([-0.5, 0.5]) + atom, np.sum(y == atom), counts)
        axis.set(xticks=[atom], xlim=(atom - 1, atom + 1))
    rest = y[~np.isin(y, atoms)]
    rest = rest if rest.size else np.array([support.ordinary])
    if support.has_trials:
        top = min(1.25 * rest.max(), 1)
        edges, name = np.linspace(0, top, 11), f"{name}, as a share of its trials"
    elif support.is_scale and not is_whole:
        edges = 10 ** bin_edges(np.log10(rest))
        main.set_xscale("log")
    else:
        edges = bin_edges(rest, is_whole)
    observed, *simulated = (np.histogram(x[~np.isin(x, atoms)], edges)[0] for x in (y, *replicates))
    _compare_counts(main, edges, observed, np.array(simulated))
    if is_whole:
        main.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes[0].set_ylabel("frequency")
    main.set_xlabel(name)
    legend_above(figure, main)
    return figure


def _compare_counts(axis: Any, edges: Floats, observed: Floats, simulated: Floats) -> None:
    """Draw the observed counts as bars, and the simulated counts as means with intervals."""
    middles = (edges[1:] + edges[:-1]) / 2
    mean, _, low, high = CredibleInterval().describe(simulated).T
    axis.bar(middles, observed, 0.9 * np.diff(edges), color="0.78", label="observed")
    axis.vlines(middles, low, high, color=MODEL)
    axis.plot(middles, mean, "o", markersize=3.5, color=MODEL, label="predicted, with 89% interval")
    axis.set_ylim(0, max(axis.get_ylim()[1], 1))
    axis.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def residuals(posterior: Posterior) -> Figure:
    """Plot randomised quantile residuals, which are standard normal if the model is right."""
    specification, rng = posterior.specification, np.random.default_rng(posterior.seed)
    rows, values = some_rows(posterior, rng), residual_draws(posterior)
    z = quantile_residuals(*predictive_cdf(specification, values, rows), rng)
    return _residual_panels(posterior, rows, z)


def given_residuals(posterior: Posterior, z: Floats) -> Figure:
    """Draw the plot of `residuals` from `z`, which has one for each checked observation."""
    _, rows = checked_observations(posterior.specification.sample)
    shown = _subsample(np.arange(rows.size), np.random.default_rng(posterior.seed))
    return _residual_panels(posterior, rows[shown], z[shown])


def _residual_panels(posterior: Posterior, rows: Integers, z: Floats) -> Figure:
    """Draw a normal Q-Q plot of `z`, and plot `z` against the fitted mean if that varies.

    The band is pointwise 99%. It uses that the ith of n sorted uniforms is Beta(i, n + 1 - i).
    """
    specification, values = posterior.specification, residual_draws(posterior)
    predictors = specification.sample.observations.predictors.take(rows)
    fitted = np.median(specification.outcome(values, predictors).mean(), axis=0)
    figure, axes = panels(1 + bool(np.ptp(fitted)), 3.1)
    order = np.arange(1, z.size + 1)
    normal = special.ndtri((order - 0.5) / z.size)
    band = special.ndtri(special.betaincinv(order, z.size + 1 - order, [[0.005], [0.995]]))
    axes[0].fill_between(normal, *band, color="0.85")
    axes[0].plot(normal, np.sort(z), ".", markersize=3, color=MODEL)
    axes[0].set(xlabel="normal quantile", ylabel="quantile residual")
    for axis in axes[1:]:
        axis.plot(fitted, z, ".", markersize=3, alpha=min(0.7, 20 / z.size**0.5), color=MODEL)
        bins = np.array_split(np.argsort(fitted), int(np.clip(z.size // 30, 2, 12)))
        axis.axhline(0, color=DATA, linewidth=0.8)
        bin_means = np.array([(fitted[b].mean(), z[b].mean()) for b in bins])
        axis.plot(*bin_means.T, "o-", markersize=3, color=ACCENT)
        is_wide = 0 < 50 * fitted.min() < fitted.max() and fitted.max() > 1
        axis.set(xlabel="fitted mean", xscale="log" if is_wide else "linear")
    return figure


def calibration(posterior: Posterior) -> Figure:
    """Plot the observed share of events against the predicted probability, for binary data.

    ArviZ estimates the curve by isotonic regression (pool-adjacent-violators).
    """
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
