"""Plot the likelihood or posterior of two free parameters, with optimisers' paths and chains."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from bayeszi.arrays import Floats, end_to_end
from bayeszi.errors import BayesziError, choose
from bayeszi.priors.domains import Interval
from bayeszi.report.style import COLOURS, WIDTH, legend_above, plain
from bayeszi.target.target import Target

_CELLS = 160
"""How many points along each axis the density is evaluated at. Time grows as the square."""
_MOST_DOTS = 500
"""How many of a fit's draws are shown, so that they do not hide the contours."""
_MARKERS = "osD^v"


class Track(NamedTuple):
    """What one estimate or fit adds to a surface, under its name in the legend."""

    name: str
    paths: Floats
    """Shaped (chains, steps, labels), and drawn as lines from their start. There may be no step."""
    draws: Floats
    """Shaped (draws, labels), and drawn as dots."""


def surface(target: Target, tracks: Sequence[Track], *, of: str, three_d: bool) -> Figure:
    """Plot the log density as contours or in three dimensions, with the tracks on top.

    `of` is "posterior" or "likelihood". The axes cover all the tracks. Contours are spaced
    geometrically below the highest point, so that they are closest in value near the mode.
    """
    if target.size != 2:
        raise BayesziError(
            f"A surface needs two free parameters, and this model has {target.size}. Fix "
            "others with constant priors."
        )
    if not choose("surface", of, {"posterior": True, "likelihood": False}):
        target = target.without_prior()
    has_coordinate = target.coordinates.has_coordinate
    seen = np.vstack([end_to_end(x) for track in tracks for x in (track.paths, track.draws)])
    supports = compress(target.coordinates.supports, has_coordinate)
    x, y = np.meshgrid(*map(_span, seen.T[has_coordinate], supports))
    log_densities = _log_densities(target, np.stack([x, y], axis=-1))
    highest = log_densities.max()
    depth = max(highest - np.quantile(log_densities[np.isfinite(log_densities)], 0.1), 2.0)
    levels = highest - np.geomspace(depth, min(0.5, depth / 20), 14)

    figure = plt.figure(figsize=(WIDTH, 5.4))
    floored = np.maximum(log_densities, levels[0])
    if three_d:
        axis: Any = figure.add_subplot(projection="3d", computed_zorder=False)
        shades = {"cmap": "Greys", "vmin": levels[0] - depth / 3, "vmax": highest + depth}
        axis.plot_surface(x, y, floored, alpha=0.8, linewidth=0, rcount=60, ccount=60, **shades)
        axis.contour(x, y, floored, levels[1:], colors="0.35", linewidths=0.4)
        axis.set_zlabel(f"log {of}", labelpad=16)
        axis.tick_params("z", pad=8)
        axis.set_box_aspect(None, zoom=0.85)
        axis.locator_params(nbins=5)
    else:
        axis = figure.add_subplot()
        lines = axis.contour(
            x, y, floored, levels[1:], colors="0.55", linewidths=0.7, linestyles="-"
        )
        axis.clabel(lines, lines.levels[::3], fmt="%.1f", fontsize=8)
        axis.set_title(f"log {of}")

    def draw(i: int, values: Floats, **style: Any) -> None:
        """Draw parameter vectors in the colour and marker of the ith track."""
        points = values[:, has_coordinate]
        heights = [np.maximum(_log_densities(target, points), levels[0])] if three_d else []
        colour, marker = COLOURS[i % len(COLOURS)], _MARKERS[i % len(_MARKERS)]
        axis.plot(*points.T, *heights, color=colour, marker=marker, zorder=5, **style)

    for i, track in enumerate(tracks):
        dots = track.draws[:: 1 + len(track.draws) // _MOST_DOTS]
        draw(i, dots, linestyle="", markersize=2, alpha=0.35)
        for path in track.paths if track.paths.size else []:
            draw(i, path, linewidth=1, markersize=2.5)
            draw(i, path[:1], markersize=8, markerfacecolor="white")
        draw(i, dots[:0], label=plain(track.name))
    names = [plain(label) for label in target.coordinates.labels]
    axis.set(xlabel=names[0], ylabel=names[1])
    legend_above(figure, axis)
    return figure


def _span(seen: Floats, support: Interval) -> Floats:
    """Return cell centres that cover the values `seen` and a margin, within the support."""
    margin = 0.3 * np.ptp(seen) or 0.5 * abs(seen[0]) or 1.0
    low, high = np.clip([seen.min() - margin, seen.max() + margin], *support.bounds)
    return low + (high - low) * (np.arange(_CELLS) + 0.5) / _CELLS


def _log_densities(target: Target, given: Floats) -> Floats:
    """Evaluate the log density of pairs of values on the reported scale, which the axes show.

    The target's posterior density is on the unconstrained scale, so its Jacobian is taken out.
    """
    values = target.coordinates.completed(given.reshape(-1, 2))
    log_densities = target.log_density(target.coordinates.points(values))
    log_jacobians = target.with_prior * target.coordinates.log_jacobian(values)
    return (log_densities - log_jacobians).reshape(given.shape[:-1])
