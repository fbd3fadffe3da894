"""The likelihood or posterior of two free parameters, with optimisers' paths and chains on it."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from bayeszi.arrays import Floats
from bayeszi.errors import BayesziError, choose
from bayeszi.priors.domains import Interval
from bayeszi.report.style import COLOURS, WIDTH, legend_above, plain
from bayeszi.target.target import Target

_CELLS, _MOST_DOTS = 160, 500
_MARKERS = "osD^v"


class Track(NamedTuple):
    name: str
    paths: Floats
    """Shaped (chains, steps, labels), and drawn as lines from their start. There may be no step."""
    draws: Floats
    """Shaped (draws, labels), and drawn as dots."""


def surface(target: Target, tracks: Sequence[Track], *, of: str, three_d: bool) -> Figure:
    if target.size != 2:
        raise BayesziError(
            f"A surface needs two free parameters, and this model has {target.size}. Fix "
            "others with constant priors."
        )
    target = (
        target
        if choose("surface", of, {"posterior": True, "likelihood": False})
        else target.without_prior()
    )
    has_coordinate = target.coordinates.has_coordinate
    seen = np.vstack(
        [
            x.reshape(-1, has_coordinate.size)[:, has_coordinate]
            for track in tracks
            for x in track[1:]
        ]
    )
    supports = compress(target.coordinates.supports, has_coordinate)
    x, y = np.meshgrid(*(_span(column, s) for column, s in zip(seen.T, supports, strict=True)))
    log_densities = _log_densities(target, np.stack([x, y], axis=-1))
    highest = log_densities.max()
    depth = max(highest - np.quantile(log_densities[np.isfinite(log_densities)], 0.1), 2.0)
    levels = highest - np.geomspace(depth, min(0.5, depth / 20), 14)

    figure = plt.figure(figsize=(WIDTH, 5.4))
    axis: Any = figure.add_subplot(
        **({"projection": "3d", "computed_zorder": False} if three_d else {})
    )
    floored = np.maximum(log_densities, levels[0])
    if three_d:
        axis.plot_surface(
            x,
            y,
            floored,
            cmap="Greys",
            vmin=levels[0] - depth / 3,
            vmax=highest + depth,
            alpha=0.8,
            linewidth=0,
            rcount=60,
            ccount=60,
        )
        axis.contour(x, y, floored, levels[1:], colors="0.35", linewidths=0.4)
        axis.set_zlabel(f"log {of}", labelpad=16)
        axis.tick_params("z", pad=8)
        axis.set_box_aspect(None, zoom=0.85)
        axis.locator_params(nbins=5)
    else:
        lines = axis.contour(
            x, y, floored, levels[1:], colors="0.55", linewidths=0.7, linestyles="solid"
        )
        axis.clabel(lines, lines.levels[::3], fmt="%.1f", fontsize=8)
        axis.set_title(f"log {of}")

    def placed(values: Floats) -> list[Floats]:
        points = values[:, has_coordinate]
        return (
            [*points.T, np.maximum(_log_densities(target, points), levels[0])]
            if three_d
            else list(points.T)
        )

    for i, track in enumerate(tracks):
        style = {
            "color": COLOURS[i % len(COLOURS)],
            "marker": _MARKERS[i % len(_MARKERS)],
            "zorder": 5,
        }
        axis.plot(
            *placed(track.draws[:: 1 + len(track.draws) // _MOST_DOTS]),
            linestyle="",
            markersize=2,
            alpha=0.35,
            **style,
        )
        for path in track.paths if track.paths.size else []:
            axis.plot(*placed(path), linewidth=1, markersize=2.5, **style)
            axis.plot(*placed(path[:1]), markersize=8, markerfacecolor="white", **style)
        axis.plot(*placed(track.draws[:0]), label=plain(track.name), **style)
    names = [plain(label) for label in target.coordinates.labels]
    axis.set(xlabel=names[0], ylabel=names[1])
    legend_above(figure, axis)
    return figure


def _span(seen: Floats, support: Interval) -> Floats:
    """Cell centres over all that is drawn and a margin, within the parameter's support."""
    margin = 0.3 * np.ptp(seen) or 0.5 * abs(seen[0]) or 1.0
    low, high = np.clip([seen.min() - margin, seen.max() + margin], *support.bounds)
    return low + (high - low) * (np.arange(_CELLS) + 0.5) / _CELLS


def _log_densities(target: Target, given: Floats) -> Floats:
    """On the reported scale, where the axes are."""
    values = target.coordinates.completed(given.reshape(-1, 2))
    log_densities = target.log_density(target.coordinates.points(values))
    return (log_densities - target.with_prior * target.coordinates.log_jacobian(values)).reshape(
        given.shape[:-1]
    )
