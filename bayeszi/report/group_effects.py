"""Draw the caterpillar plot, which shows each group's effect and interval in order of size."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayeszi.data.designs.penalised_terms import GROUP
from bayeszi.errors import BayesziError
from bayeszi.report.chain_plots import MOST_PANELS
from bayeszi.report.style import MODEL, panels, plain
from bayeszi.report.terms import Terms, chosen_terms
from bayeszi.results.description import term_name
from bayeszi.results.posterior import Posterior

_MOST_NAMED = 40
"""With more groups than this, the axis shows ranks instead of names."""
_MOST_DRAWN = 400
"""With more groups than this, only those at evenly spaced ranks are drawn."""


def group_effects(posterior: Posterior) -> dict[str, pd.DataFrame]:
    """Return a summary table indexed by group, for each intercept or slope that varies by group.

    The keys name the terms as the labels of their sds do, such as `site` or `x|site`.
    """
    specification, tables = posterior.specification, {}
    layout, predictors = specification.layout, specification.sample.observations.predictors
    for effects, population in layout.populations:
        if population.kind != GROUP:
            continue
        parameter = str(layout[population.coefficients].predictor)
        rows = posterior.summary.loc[effects.labels]
        for term in predictors[parameter].of_kind(GROUP):
            groups = [":".join(level) for level in term.levels]
            for name in term.sd_names:
                term_rows, rows = rows.iloc[: len(groups)], rows.iloc[len(groups) :]
                tables[term_name(parameter, name)] = term_rows.set_axis(groups)
    return tables


def caterpillar(posterior: Posterior, *, term: Terms = None) -> Figure:
    """Plot the sorted effects of the groups, with a panel for each term.

    `term` is written as in the label of an sd: `site`, `x|site` or `zero_prob: site`.
    """
    if not (known := group_effects(posterior)):
        raise BayesziError("This model has no group term, such as (1 | site). Use forest.")
    tables = chosen_terms("group term", term, known, MOST_PANELS)
    named = max((len(x) for x in tables.values() if len(x) <= _MOST_NAMED), default=0)
    figure, axes = panels(len(tables), max(2.6, 0.7 + 0.15 * named))
    for axis, (name, table) in zip(axes, tables.items(), strict=True):
        _draw_panel(axis, name, table.sort_values("mean"), posterior.interval.ends)
    figure.supxlabel("departure from the typical group, on the link scale", fontsize="medium")
    return figure


def _draw_panel(axis: Any, name: str, table: pd.DataFrame, ends: list[str]) -> None:
    ranks = np.linspace(0, len(table) - 1, min(len(table), _MOST_DRAWN)).round().astype(int)
    shown, is_named = table.iloc[ranks], len(table) <= _MOST_NAMED
    width, alpha = (1.2, 1.0) if is_named else (0.6, 0.45)
    axis.hlines(ranks + 1, *shown[ends].to_numpy().T, MODEL, linewidth=width, alpha=alpha)
    axis.plot(shown["mean"], ranks + 1, "o", color=MODEL, markersize=3.5 if is_named else 1.5)
    axis.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    axis.locator_params(nbins=5)
    axis.set_title(plain(name))
    if is_named:
        axis.set_yticks(ranks + 1, [plain(x, 24) for x in shown.index], fontsize=8)
    else:
        axis.set_ylabel(f"rank among {len(table):,}")
