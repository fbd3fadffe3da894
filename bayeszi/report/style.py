"""One look for ArviZ's plots and ours, and labels that stay text."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import arviz_plots  # noqa: F401  (it registers its styles)
import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
"""Okabe and Ito's palette, which colour-blind readers can tell apart."""
MODEL, ACCENT, DATA = COLOURS[0], COLOURS[1], "#222222"
DASHES = ("-", "--", "-.", ":")
MARKERS = "o^sDv<>"
WIDTH = 7.0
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
    """A notebook's backend turns on display as it starts, which leaving a style would undo."""
    plt.close(plt.figure())


@contextmanager
def styled() -> Iterator[None]:
    _start_backend()
    with plt.style.context(["arviz-variat", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", module="arviz"
        )  # about the draws; our diagnostics say more
        yield


def plain(label: object, width: int = 32) -> str:
    """A label that fits, and that matplotlib will not read as mathematics."""
    text = str(label)
    if len(text) > 3 * width:
        text = f"{text[: 2 * width - 4]}...{text[-width // 2 :]}"
    pieces = text.replace("[", "\n[", 1) if len(text) > width else text
    return "\n".join(textwrap.fill(piece, width) for piece in pieces.split("\n")).replace(
        "$", r"\$"
    )


def shape_for(count: int, height: float = 1.9) -> tuple[int, tuple[float, float]]:
    """The columns and figure size for this many panels."""
    return min(count, 2), (WIDTH, max(height * math.ceil(count / 2) + 0.3, 2.8))


def panels(count: int, height: float = 2.4, **options: Any) -> tuple[Figure, list[Any]]:
    columns, size = shape_for(count, height)
    figure, axes = plt.subplots(
        math.ceil(count / columns), columns, figsize=size, squeeze=False, **options
    )
    for spare in axes.flat[count:]:
        spare.remove()
    return figure, list(axes.flat[:count])


def legend_above(figure: Figure, axis: Any) -> None:
    figure.legend(*axis.get_legend_handles_labels(), loc="outside upper center", ncols=4)
