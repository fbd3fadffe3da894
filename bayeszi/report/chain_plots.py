"""Plot parameters and chains with ArviZ: trace, rank, forest, pair, energy and prior plots."""

from collections.abc import Callable, Sequence
from typing import Any

import arviz_plots as azp
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, choose
from bayeszi.priors.domains import POSITIVE
from bayeszi.priors.joint import draw_prior
from bayeszi.priors.parameters import Layout
from bayeszi.report.style import WIDTH, plain, shape_for
from bayeszi.results.arviz_versions import if_known
from bayeszi.results.datatree import SAMPLE_DIMS, group
from bayeszi.results.diagnostics import worst_first
from bayeszi.results.posterior import Posterior

Names = str | Sequence[str] | None
MOST_PANELS = 6
"""How many panels a figure has unless the user names more. Each one more makes it taller."""
_MOST_ROWS = 30
"""How many parameters a forest plot shows by default."""
_MOST_PAIRS = 4
"""How many parameters a pair plot shows by default. Its panels grow as the square of this."""
_MOST_STEPS = 2000
"""A trace is thinned to at most this many draws per chain, which is quicker to draw."""
_STANDARDISED = "link scale, per sd of a number;\nlevels are unscaled"


def chosen_labels(posterior: Posterior, var_names: Names, most: int) -> list[str]:
    """Return the labels to plot for `var_names`, which holds parameter names or labels.

    By default these are all labels, or if there are more than `most`, those with the worst R-hat or
    ESS. The effects of groups and splines are candidates only if the fit's diagnostics failed.
    """
    layout, summary = posterior.specification.layout, posterior.draws.summary
    if var_names is None:
        summary = summary.drop(layout.effect_labels) if posterior.diagnostics.ok else summary
        return list(summary.index if len(summary) <= most else worst_first(summary).index[:most])
    known = {p.name: [x for x in p.labels if x in summary.index] for p in layout if p.free.any()}
    known |= {label: [label] for label in summary.index}
    names = [var_names] if isinstance(var_names, str) else var_names
    if not names:
        raise BayesziError("var_names is empty. Name a parameter, or leave it out.")
    return list(dict.fromkeys(x for name in names for x in choose("parameter", name, known)))


def flat_group(columns: dict[str, Floats], width: int = 32) -> xr.Dataset:
    """Make a dataset with one variable per label, so that ArviZ plots any selection in order.

    The labels are wrapped at `width` characters, and padded with spaces if two become alike.
    """
    variables: dict[str, Any] = {}
    for label, draws in columns.items():
        # A DataTree would read a slash as part of a path.
        name = plain(label, width).replace("/", "\N{DIVISION SLASH}")
        while name in variables:
            name += " "
        variables[name] = (SAMPLE_DIMS, draws)
    return group(variables)


def columns_of(layout: Layout, values: Floats, labels: list[str]) -> dict[str, Floats]:
    """Pick the draws of each label from `values`, whose last axis follows the layout."""
    return {label: values[..., layout.labels.index(label)] for label in labels}


def _tree(posterior: Posterior, labels: list[str], width: int = 32) -> xr.DataTree:
    """Gather the draws of these labels and the sampler's statistics, as ArviZ takes them."""
    columns = columns_of(posterior.specification.layout, posterior.draws.values, labels)
    stats = group({name: (SAMPLE_DIMS, x) for name, x in posterior.draws.stats.items()})
    return xr.DataTree.from_dict({"posterior": flat_group(columns, width), "sample_stats": stats})


def arviz_figure(
    plot: Callable[..., Any], data: Any, size: tuple[float, float], **options: Any
) -> Figure:
    """Call an ArviZ plot function, and return its matplotlib figure at `size` inches."""
    collection = plot(data, backend="matplotlib", figure_kwargs={"figsize": size}, **options)
    figure: Figure = collection.viz["figure"].item()
    figure.set_size_inches(*size)
    return figure


def panel_figure(plot: Callable[..., Any], tree: xr.DataTree, **options: Any) -> Figure:
    """Call an ArviZ plot that has a panel for each variable, and label their x axes once."""
    columns, size = shape_for(len(tree["posterior"].data_vars))
    figure = arviz_figure(plot, tree, size, col_wrap=columns, **options)
    for axis in figure.axes:
        axis.xaxis.set_major_locator(MaxNLocator(5))
    shared = {axis.get_xlabel() for axis in figure.axes} - {""}
    if shared:
        figure.supxlabel(shared.pop().lower(), fontsize="medium")
        for axis in figure.axes:
            axis.set_xlabel("")
    return figure


def trace_figure(tree: xr.DataTree) -> Figure:
    return panel_figure(azp.plot_trace, tree, visuals={"trace": {"linewidth": 0.5, "alpha": 0.7}})


def trace(posterior: Posterior, *, var_names: Names = None) -> Figure:
    """Plot each chain's draws in order, with a panel for each parameter."""
    tree = _tree(posterior, chosen_labels(posterior, var_names, MOST_PANELS))
    stride = 1 + posterior.draws.values.shape[1] // _MOST_STEPS
    return trace_figure(tree.isel(draw=slice(None, None, stride)))


def rank(posterior: Posterior, *, var_names: Names = None) -> Figure:
    """Plot how far the ranks of each chain's draws, among all chains, depart from uniform."""
    if len(posterior.draws.values) < 2:
        raise BayesziError("A rank plot compares chains, and this fit has one. Fit with chains=4.")
    tree = _tree(posterior, chosen_labels(posterior, var_names, MOST_PANELS))
    return panel_figure(azp.plot_rank, tree, **if_known(azp.plot_rank, method="envelope"))


def forest(posterior: Posterior, *, var_names: Names = None, standardised: bool = False) -> Figure:
    """Plot each parameter's estimate with its 50% interval and its credible interval.

    With `standardised`, only slopes are shown. Those of numeric predictors are multiplied by the
    predictor's sd, so that their sizes can be compared.
    """
    layout, labels = posterior.specification.layout, chosen_labels(posterior, var_names, _MOST_ROWS)
    columns = columns_of(layout, posterior.draws.values, labels)
    if standardised:
        spreads = slope_spreads(posterior)
        columns = {label: x * spreads[label] for label, x in columns.items() if label in spreads}
    if not columns:
        raise BayesziError("There are no slopes to standardise. Leave out standardised.")
    tree = xr.DataTree.from_dict({"posterior": flat_group(columns, 44)})
    lines = sum(str(name).count("\n") + 1.5 for name in tree["posterior"].data_vars)
    size, probs = (WIDTH, 1.0 + 0.19 * lines), sorted([0.5, posterior.interval.prob])
    figure = arviz_figure(azp.plot_forest, tree, size, combined=True, ci_probs=probs)
    figure.axes[0].set_axis_off()
    figure.axes[-1].axvline(0, color="0.6", linewidth=0.8, zorder=0)
    figure.axes[-1].set_xlabel(_STANDARDISED if standardised else "value")
    return figure


def slope_spreads(posterior: Posterior) -> dict[str, float]:
    """Return the sd of each slope's design column by label, or 1 for a column of 0s and 1s.

    Constant columns, such as the intercept's, are left out.
    """
    data, spreads = posterior.specification.sample.observations, {}
    for each in posterior.specification.layout:
        if not each.predictor:
            continue
        terms = each.by_component.term_of_entry if each.by_component else range(each.size)
        columns = (data.predictors[each.predictor].matrix[:, j] for j in terms)
        for label, column in zip(each.labels, columns, strict=True):
            if np.ptp(column):
                sd = np.sqrt(np.cov(column, aweights=data.weights, ddof=0))
                spreads[label] = 1.0 if np.isin(column, (0, 1)).all() else float(sd)
    return spreads


def pair(posterior: Posterior, *, var_names: Names = None) -> Figure:
    """Plot the draws of each pair of parameters against each other, marking any divergences."""
    labels = chosen_labels(posterior, var_names, _MOST_PAIRS)
    if len(labels) < 2:
        raise BayesziError("A pair plot needs two free parameters. Use trace or prior_posterior.")
    tree, size = _tree(posterior, labels, 20), WIDTH * max(1, len(labels) / _MOST_PAIRS)
    can_diverge = "diverging" in posterior.draws.stats
    visuals = {"scatter": {"alpha": 0.25, "size": 6}, "divergence": can_diverge}
    figure = arviz_figure(azp.plot_pair, tree, (size, 0.9 * size), visuals=visuals)
    for axis in figure.axes:
        axis.locator_params(nbins=3)
        for label in (axis.xaxis.label, axis.yaxis.label):
            label.set_fontsize(9)
    return figure


def energy(posterior: Posterior) -> Figure:
    """Plot the distribution of the energy in NUTS beside that of its change per iteration."""
    if "energy" not in posterior.draws.stats:
        raise BayesziError(
            "Only NUTS has an energy, and this fit is by "
            f"{posterior.draws.sampler}. Use trace or rank."
        )
    tree = _tree(posterior, chosen_labels(posterior, None, 1))
    figure = arviz_figure(azp.plot_energy, tree, (WIDTH, 3.0))
    figure.axes[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def prior_posterior(posterior: Posterior, *, var_names: Names = None) -> Figure:
    """Plot the prior and posterior density of each parameter.

    Positive parameters are shown on the log scale, where a wide prior stays readable.
    """
    layout = posterior.specification.layout
    labels = chosen_labels(posterior, var_names, MOST_PANELS)
    logged = {label for p in layout if p.domain == POSITIVE for label in p.labels}
    prior = draw_prior(layout, len(posterior.values), np.random.default_rng(posterior.seed))
    groups, names = {}, [f"log {x}" if x in logged else x for x in labels]
    for role, values in (("prior", prior), ("posterior", posterior.values)):
        columns = columns_of(layout, values[None], labels)
        shown = (np.log(x) if label in logged else x for label, x in columns.items())
        groups[role] = flat_group(dict(zip(names, shown, strict=True)))
    return panel_figure(azp.plot_prior_posterior, xr.DataTree.from_dict(groups))
