"""List every plot of a fit by name, with what it shows and how to read it."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from bayeszi.errors import choose, unknown
from bayeszi.report import (
    chain_plots,
    components,
    effects,
    group_effects,
    predictive,
    smooths,
    surface,
)
from bayeszi.report.style import styled
from bayeszi.results.posterior import Posterior


class Kind(NamedTuple):
    """A kind of plot: the function that draws it, and the two parts of its caption."""

    draw: Callable[..., Figure]
    shows: str
    reading: str
    """How to read the plot. If this holds {interval}, the plot takes the option `prob`."""


def track(name: str, posterior: Posterior) -> surface.Track:
    """Return a fit's draws for a surface plot, with its warm-up paths if they were kept."""
    draws = posterior.draws
    paths = draws.values[:, :0] if draws.warmup is None else draws.warmup
    return surface.Track(name, paths, posterior.values)


def _surface(three_d: bool) -> Callable[..., Figure]:
    """Make the function that draws a fit's surface, as contours or in three dimensions."""

    def draw(
        posterior: Posterior, *, of: str = "posterior", paths: Sequence[surface.Track] = ()
    ) -> Figure:
        tracks = [track(posterior.method, posterior), *paths]
        return surface.surface(posterior.specification.target, tracks, of=of, three_d=three_d)

    return draw


KINDS = {
    "trace": Kind(
        chain_plots.trace,
        "Each chain's draws in order",
        "Good chains overlap in one even band. Drift, long flat stretches or "
        "separate bands are trouble.",
    ),
    "rank": Kind(
        chain_plots.rank,
        "How each chain's ranks depart from uniform",
        "If the chains agree, their lines stay about within the band. One "
        "that arches away is apart.",
    ),
    "forest": Kind(
        chain_plots.forest,
        "Estimates with their intervals",
        "One line holds 50% of the posterior and the other {interval}; the shorter is thick. A "
        "line clear of zero has a settled sign.",
    ),
    "caterpillar": Kind(
        group_effects.caterpillar,
        "Each group's effect, in order",
        "Lines are {interval} intervals. Groups with little data have long ones, and are drawn "
        "towards zero.",
    ),
    "smooth": Kind(
        smooths.smooth,
        "Each smooth as a curve",
        "Bands are {interval} intervals at each point. The marks below show where there are data.",
    ),
    "pair": Kind(
        chain_plots.pair,
        "Draws of parameters against one another",
        "A narrow ridge means that the data tell two parameters apart poorly. "
        "Separate clouds are modes.",
    ),
    "energy": Kind(
        chain_plots.energy,
        "The energy of NUTS, and its change per step",
        "The two curves should be about equally wide. If the change is much "
        "narrower, tails may be missed.",
    ),
    "prior_posterior": Kind(
        chain_plots.prior_posterior,
        "Prior and posterior densities",
        "Where the posterior is much narrower than the prior, the data decide. "
        "Where they match, the prior does.",
    ),
    "rootogram": Kind(
        predictive.rootogram,
        "Observed and predicted frequency of each count",
        "Observed points should fall within the predicted intervals. Look at "
        "zero and at the tail first.",
    ),
    "frequencies": Kind(
        predictive.frequencies,
        "Observed frequencies as bars, and predicted ones as intervals",
        "About nine bars in ten should end within their interval, with no "
        "run of misses on one side.",
    ),
    "residuals": Kind(
        predictive.residuals,
        "Randomised quantile residuals",
        "They should stay in the grey band of a normal sample, with no "
        "trend against the fitted mean.",
    ),
    "calibration": Kind(
        predictive.calibration,
        "Observed share of events against predicted probability",
        "The line should stay in the band about the diagonal, where forecasts of "
        "30% come true 30% of the time.",
    ),
    "effect": Kind(
        effects.effect,
        "The average prediction as each predictor varies",
        "Other predictors keep their observed values. Bands are {interval} intervals of "
        "an association, not a cause.",
    ),
    "components": Kind(
        components.components,
        "Mixture components over the data",
        "Each component should follow its own part of the data. Bands are {interval} intervals, "
        "and ellipses hold {interval} of a component. Components that lie on top of each other are "
        "not distinct groups.",
    ),
    "surface": Kind(
        _surface(three_d=False),
        "Contours of the log posterior, with draws",
        "The draws should fill the highest contours evenly.",
    ),
    "surface3d": Kind(
        _surface(three_d=True), "The log posterior in three dimensions", "Each summit is a mode."
    ),
}


_OF_ONE_RESPONSE = ("frequencies", "residuals", "effect")
"""The plots that show one response at a time, and so take the option `response`."""


def plot_fit(posterior: Posterior, kind: str, options: dict[str, Any]) -> Figure:
    """Draw the plot named `kind` in the package's style, refusing options that it does not take."""
    (draw, _, reading), options = choose("kind of plot", kind, KINDS), dict(options)
    accepted = list(inspect.signature(draw).parameters)[1:]
    if "{interval}" in reading:
        accepted.append("prob")
        posterior = posterior.with_prob(options.pop("prob", posterior.interval.prob))
    if kind in _OF_ONE_RESPONSE and posterior.specification.response_dims:
        margins = posterior.margins
        posterior = choose("response", options.pop("response", next(iter(margins))), margins)
    for option in options.keys() - accepted:
        raise unknown(f"option of the {kind} plot:", option, accepted)
    with styled():
        return draw(posterior, **options)
