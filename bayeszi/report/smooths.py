"""Plot each smooth term as a curve with its credible band."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayeszi.arrays import Floats, thinned
from bayeszi.errors import BayesziError
from bayeszi.report.style import DATA, MODEL, panels, plain
from bayeszi.report.terms import Terms, chosen_terms
from bayeszi.results.credible_intervals import CredibleInterval
from bayeszi.results.curves import Curve, curves
from bayeszi.results.posterior import Posterior

MOST_CURVES = 12
"""How many smooths are shown unless the user names them."""
# The draws, the points along a curve and the marks of its rug. More of each take longer to plot.
_DRAWS, _POINTS, _MOST_MARKS = 2000, 150, 300


def smooth(posterior: Posterior, *, term: Terms = None) -> Figure:
    """Plot what each smooth adds to its linear predictor, with a rug of the observed values.

    `term` is written as in the label of an sd: `s(x)`, or for another parameter `sigma: s(x)`.
    """
    if not (known := curves(posterior.specification)):
        raise BayesziError("This model has no smooth, such as s(x). Use effect.")
    chosen = chosen_terms("smooth", term, known, MOST_CURVES)
    figure, axes = panels(len(chosen))
    for axis, (name, curve) in zip(axes, chosen.items(), strict=True):
        _draw_panel(axis, curve, thinned(posterior.values, _DRAWS), posterior.interval)
        axis.set_title(plain(name))
    figure.supylabel("added on the link scale", fontsize="medium")
    return figure


def _draw_panel(axis: Any, curve: Curve, values: Floats, interval: CredibleInterval) -> None:
    spline = curve.smooth.spline
    seen = np.unique(curve.x[curve.applies])
    span = spline.knots if spline.is_cyclic or seen.size < 2 else seen
    x = np.linspace(span.min(), span.max(), max(_POINTS, 4 * spline.knots.size))
    mean, _, low, high = interval.describe(curve.at(x, values)).T
    axis.fill_between(x, low, high, color=MODEL, alpha=0.25, linewidth=0)
    axis.plot(x, mean, color=MODEL)
    marks = thinned(seen, _MOST_MARKS)
    rug = {"transform": axis.get_xaxis_transform(), "linewidth": 0.5, "alpha": 0.6}
    axis.vlines(marks, 0, 0.03, DATA, **rug)
    if curve.smooth.multiplies_a_number and (by := curve.smooth.term.by):
        axis.set_ylabel(plain(f"per unit of {by.label}"))
    axis.locator_params(nbins=5)
    axis.set_xlabel(plain(curve.smooth.term.variable.label))
