"""Write a dashboard as one self-contained HTML file.

A page is a verdict of `Answer`s, followed by sections of pictures, tables, code and paragraphs. The
template `page.html` tells these apart by their `kind`, and escapes all text.
"""

import base64
import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import jinja2
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayeszi.report.style import styled
from bayeszi.results.description import rounded
from bayeszi.runtime.atomic import FilePath, write_atomically
from bayeszi.version import __version__

_DPI = 130
"""The resolution of pictures, which trades sharpness against the size of the file."""
OPEN_ROWS = 20
"""How many rows of a table are visible before the reader unfolds the rest."""
_MOST_ROWS = 2000
"""How many rows of a table the page holds at all."""


class Answer(NamedTuple):
    """One question of the verdict, with its answer. `tone` is "good", "bad" or "plain"."""

    question: str
    tone: str
    headline: str
    details: Sequence[str] = ()


@dataclass(frozen=True)
class Picture:
    """A figure as a base64 PNG, with a caption that says what it shows and how to read it."""

    data: str
    width: int
    height: int
    shows: str
    reading: str
    kind = "picture"

    @classmethod
    def of(cls, draw: Callable[[], Figure], shows: str, reading: str) -> "Picture":
        """Call `draw` in the package's style, render its figure and close it."""
        png = io.BytesIO()
        with styled(), plt.ioff():
            warnings.filterwarnings("ignore", "Glyph")  # the tables show what the font lacks
            figure = draw()
            try:
                figure.set_dpi(_DPI)
                canvas = FigureCanvasAgg(figure)
                canvas.draw()  # once, where savefig would draw twice
            finally:
                plt.close(figure)
        # A palette takes a third of the space, and plots have few colours.
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        image = image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        image.save(png, "png")
        return cls(base64.b64encode(png.getvalue()).decode(), *image.size, shows, reading)


@dataclass(frozen=True)
class Table:
    """A table as text. `corner` heads the index, and each row is a pair of its keys and cells."""

    caption: str
    corner: list[str]
    columns: list[str]
    rows: Sequence[tuple[Sequence[object], Sequence[str]]]
    kind = "table"

    @classmethod
    def of(cls, table: pd.DataFrame, caption: str, corner: str = "") -> "Table":
        """Round a data frame for display. `corner` heads any unnamed level of its index."""
        if len(table) > _MOST_ROWS:
            caption += f" Only the first {_MOST_ROWS:,} of {len(table):,} rows are here."
        text = rounded(table.iloc[:_MOST_ROWS])
        keys = [key if isinstance(key, tuple) else (key,) for key in text.index]
        headings = list(map(_heading, text.columns))
        rows = list(zip(keys, text.to_numpy().tolist(), strict=True))
        return cls(caption, [name or corner for name in text.index.names], headings, rows)


_HEADINGS = {
    "prob_positive": "P(higher)",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "r_hat": "R-hat",
}


def _heading(column: str) -> str:
    """Turn a column's name into a heading for readers, such as `eti89_lb` into 5.5%."""
    if end := re.fullmatch(r"eti(.+)_([lu])b", column):
        return f"{50 + float(end[1]) / (2 if end[2] == 'u' else -2):.10g}%"
    return _HEADINGS.get(column, column.replace("_", " "))


@dataclass(frozen=True)
class Code:
    """Text that is shown as it is written, such as a model's equations."""

    text: str
    kind = "code"


Item: TypeAlias = Picture | Table | Code | str


def write_page(
    path: FilePath,
    title: str,
    subtitle: str,
    verdict: list[Answer],
    sections: dict[str, list[Item]],
) -> Path:
    """Render the page and write it atomically. Sections with no items are left out."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayeszi.report", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = environment.get_template("page.html").render(
        title=title, subtitle=subtitle, verdict=verdict, version=__version__, open_rows=OPEN_ROWS,
        sections=[(name.lower().replace(" ", "-"), name, x) for name, x in sections.items() if x],
    )  # fmt: skip
    return write_atomically(path, html.encode(errors="replace"))
