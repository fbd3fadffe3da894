"""Give ArviZ's plots and ours one look, with shared helpers for panels, labels and legends."""

import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import arviz_plots  # noqa: F401  (it registers its styles)
import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
MODEL, ACCENT, DATA = COLOURS[0], COLOURS[1], "#222222"
DASHES = ("-", "--", "-.", ":")
MARKERS = "o^sDv<>"
WIDTH = 7.0
"""The width of a figure, in inches."""
_UNNAMED = re.compile(r"|_nolegend_|_(child|container)\d+")
"""Matches the labels that matplotlib gives to lines and shapes that were not given one."""
_SETTINGS = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titleweight": "normal",
    "axes.formatter.limits": (-3, 5),
    "text.usetex": False,
    **dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize"), 11),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 10),
}


@cache
def _start_backend() -> None:
    """Start matplotlib's backend once, outside any style.

    A notebook's backend turns on the display of figures as it starts. If that happened inside a
    style, leaving the style would turn it off again.
    """
    plt.close(plt.figure())


@contextmanager
def styled() -> Iterator[None]:
    """Apply the package's plot style within the block, and silence ArviZ's warnings."""
    _start_backend()
    with plt.style.context(["arviz-variat", _SETTINGS]), warnings.catch_warnings():
        # ArviZ warns about the draws, on which our own diagnostics say more.
        warnings.filterwarnings("ignore", module="arviz")
        yield


def plain(label: object, width: int = 32) -> str:
    """Wrap a label at `width`, shorten it if very long, and keep matplotlib from reading maths."""
    text = str(label)
    if len(text) > 3 * width:
        text = f"{text[: 2 * width - 4]}...{text[-width // 2 :]}"
    pieces = text.replace("[", "\n[", 1) if len(text) > width else text
    wrapped = "\n".join(textwrap.fill(piece, width) for piece in pieces.split("\n"))
    return wrapped.replace("$", r"\$")


def line_style(k: int) -> dict[str, Any]:
    """Return the colour and dashes of the kth curve, which differ in print as well."""
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)]}


def point_style(k: int) -> dict[str, Any]:
    """Return the colour and marker of the kth set of points, which no line joins."""
    return line_style(k) | {"marker": MARKERS[k % len(MARKERS)], "linestyle": ""}


def shape_for(count: int, height: float = 1.9) -> tuple[int, tuple[float, float]]:
    """Return the number of columns and the figure size for `count` panels of this height."""
    return min(count, 2), (WIDTH, max(height * math.ceil(count / 2) + 0.3, 2.8))


def panels(count: int, height: float = 2.4, **options: Any) -> tuple[Figure, list[Any]]:
    """Make a figure with `count` panels in up to two columns, and return it with their axes."""
    columns, size = shape_for(count, height)
    figure, axes = plt.subplots(
        math.ceil(count / columns), columns, figsize=size, squeeze=False, **options
    )
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def legend_entries(axis: Any) -> list[Any]:
    """Return the lines and shapes on an axis that were given a label.

    matplotlib's own search skips every label that starts with an underscore, as a column's may.
    """
    drawn = (x for x in axis.get_children() if isinstance(x, Line2D | Patch | Collection))
    entries = (*drawn, *axis.containers)
    return [x for x in entries if not _UNNAMED.fullmatch(str(x.get_label() or ""))]


def legend(figure: Figure, axis: Any, place: str, columns: int) -> None:
    """Give the figure a legend of what is labelled on `axis`."""
    entries = legend_entries(axis)
    # Before version 3.10, matplotlib drops a label with a leading underscore even if it is passed.
    box = figure.legend(entries, ["entry"] * len(entries), loc=place, ncols=columns)
    for text, entry in zip(box.get_texts(), entries, strict=True):
        text.set_text(entry.get_label())


def legend_above(figure: Figure, axis: Any) -> None:
    legend(figure, axis, "outside upper center", 4)
