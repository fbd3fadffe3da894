"""Format a fit's estimates as a table for a paper, in Markdown, LaTeX, HTML or CSV."""

import html
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayeszi.errors import BayesziError, choose, listing, whole_number
from bayeszi.report import escaping
from bayeszi.results.description import model_heading
from bayeszi.results.posterior import Posterior
from bayeszi.results.ratios import ratio_names, ratio_notes, ratios
from bayeszi.runtime.atomic import FilePath

_TEXT_COLUMNS = 2
"""The first columns, Part and Term, are aligned left. The rest are numbers, aligned right."""
_SUFFIXES = {
    ".md": "markdown", ".markdown": "markdown", ".txt": "markdown", ".tex": "latex",
    ".html": "html", ".htm": "html", ".csv": "csv",
}  # fmt: skip


def estimates(posterior: Posterior) -> pd.DataFrame:
    """Tabulate the unrounded estimates and ratios by label, ordered by part of the model.

    The effects of single groups and the coefficients of splines are left out. Their sds and
    correlations are listed under the part whose term they belong to.
    """
    specification, ends = posterior.specification, posterior.interval.ends
    layout, interpretations = specification.layout, specification.family.interpretations
    predictor_of = {
        name: str(layout[population.coefficients].predictor)
        for _, population in layout.populations
        for name in (population.sd, population.correlation)
    }
    rows: dict[str, tuple[str, str]] = {}
    for each in (each for each in layout if not each.population):
        parameter = each.predictor or predictor_of.get(each.name)
        part = "other"
        if parameter:
            part = f"{interpretations[parameter].part} ({interpretations[parameter].link})"
        terms = each.coords if each.predictor else each.labels
        rows |= {x: (part, str(term)) for x, term in zip(each.labels, terms, strict=True)}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["part", "term"])
    table = table.join(posterior.summary[posterior.interval.columns], how="inner")
    if ratio_names(specification):
        names = ["ratio", *(f"ratio_{x}" for x in ends), "ratio_is"]
        table = table.join(ratios(posterior)[["median", *ends, "ratio"]].set_axis(names, axis=1))
    order = [*table["part"][table["part"] != "other"].unique(), "other"]
    table = table.sort_values("part", key=lambda parts: parts.map(order.index), kind="stable")
    return pd.DataFrame(table).rename_axis("parameter")


def notes(posterior: Posterior, table: pd.DataFrame) -> list[str]:
    """Return the table's caption, followed by the notes that go below it."""
    lines = [f"{line}." for line in model_heading(posterior.specification).splitlines()]
    lines.append(
        f"Posterior means and sds, with {posterior.interval} equal-tailed credible intervals. "
        "Coefficients are on the scale of the link in brackets."
    )
    if zero := posterior.specification.family.predictions.get("zero_prob"):
        lines.append(f"The zero part models {zero.partition(',')[0]}.")
    if "ratio" in table:
        kinds = table[["part", "ratio_is"]].dropna().drop_duplicates().to_numpy()
        each = (f"{part.rpartition(' (')[0]}: {ratio}" for part, ratio in kinds)
        lines.append(f"Ratios are posterior medians ({'; '.join(each)}).")
        lines += (f"{x}." for x in ratio_notes(posterior.specification))
    if posterior.specification.family.components:
        lines.append("Terms begin with the number of their component, unless they are shared.")
    lines += posterior.diagnostics.notices
    return lines + [f"Not to be trusted yet: {x}" for x in posterior.diagnostics.problems[:1]]


class _Cells(NamedTuple):
    """The table as rounded text, not yet escaped for any format."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def _cells(posterior: Posterior, table: pd.DataFrame, digits: int) -> _Cells:
    """Round the estimates and lay them out, naming each part in its first row only."""
    interval, (caption, *others) = f"{posterior.interval} interval", notes(posterior, table)
    header, rows, ends = ["Part", "Term", "Estimate", "SD", interval], [], posterior.interval.ends
    for is_first, (_, row) in zip(~table["part"].duplicated(), table.iterrows(), strict=True):
        mean, sd, low, high = _rounded(row[posterior.interval.columns], row["sd"], digits)
        rows.append([row["part"] if is_first else "", row["term"], mean, sd, f"{low} to {high}"])
        if "ratio" in table and pd.isna(row["ratio"]):
            rows[-1] += ["", ""]
        elif "ratio" in table:
            numbers = row[["ratio", *(f"ratio_{x}" for x in ends)]]
            scale = min(row["ratio"] * row["sd"], numbers.min())
            ratio, low, high = _rounded(numbers, scale, digits)
            rows[-1] += [ratio, f"{low} to {high}"]
    header += ["Ratio", interval] if "ratio" in table else []
    return _Cells(caption, header, rows, others)


def _rounded(numbers: Sequence[float] | pd.Series, sd: float, digits: int) -> list[str]:
    """Write numbers to the decimal place at which `sd` has `digits` significant digits."""
    places = digits - 1 - math.floor(math.log10(sd)) if 0 < sd < math.inf else digits

    def written(x: float) -> str:
        if places > 8 or not abs(x) < 1e9:
            return f"{x:.{digits + 2}g}"
        return f"{x:z.{max(places, 0)}f}"

    return list(map(written, numbers))


def _markdown(cells: _Cells) -> str:
    """Write a pipe table, padded so that it is also readable as plain text."""
    rows = [list(map(escaping.markdown, row)) for row in (cells.header, *cells.rows)]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = [("-" * w if j < _TEXT_COLUMNS else "-" * (w - 1) + ":") for j, w in enumerate(widths)]

    def line(row: list[str]) -> str:
        pairs = enumerate(zip(row, widths, strict=True))
        padded = (x.ljust(w) if j < _TEXT_COLUMNS else x.rjust(w) for j, (x, w) in pairs)
        return f"| {' | '.join(padded)} |"

    body = "\n".join(map(line, [rows[0], rule, *rows[1:]]))
    caption, below = map(escaping.markdown, (cells.caption, " ".join(cells.notes)))
    return f"{caption}\n\n{body}\n\n{below}\n"


def _latex(cells: _Cells) -> str:
    """Write a LaTeX table that needs no package. Parts are subheadings, so that it fits a page."""
    width, body = len(cells.header) - 1, []

    def line(term: str, *numbers: str) -> str:
        signed = (re.sub(r"(^| )-", r"\1$-$", escaping.latex(x)) for x in numbers)
        return " & ".join([escaping.latex(term), *signed]) + r" \\"

    for part, *row in cells.rows:
        if part:
            body.append(rf"\multicolumn{{{width}}}{{l}}{{\emph{{{escaping.latex(part)}}}}} \\")
        body.append(rf"\quad {line(*row)}")
    return "\n".join([
        r"\begin{table}", r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{escaping.latex(cells.caption)}}}",
        rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", r"\hline", line(*cells.header[1:]),
        r"\hline", *body, r"\hline", r"\end{tabular}",
        rf"\par\smallskip {escaping.latex(' '.join(cells.notes))}", r"\end{table}", "",
    ])  # fmt: skip


def _html(cells: _Cells) -> str:
    """Write an HTML fragment, to paste into a page or to open in Word."""

    def line(row: list[str], tag: str) -> str:
        sides = ["left"] * _TEXT_COLUMNS + ["right"] * len(row)
        pairs = zip(sides, map(html.escape, row), strict=False)
        return f"<tr>{''.join(f'<{tag} align={side}>{x}</{tag}>' for side, x in pairs)}</tr>"

    text = "\n".join([
        "<table>", f"<caption>{html.escape(cells.caption)}</caption>",
        f"<thead>{line(cells.header, 'th')}</thead>",
        "<tbody>", *(line(row, "td") for row in cells.rows), "</tbody>", "</table>",
        f"<p>{html.escape(' '.join(cells.notes))}</p>", "",
    ])  # fmt: skip
    return text.encode("ascii", "xmlcharrefreplace").decode()  # a fragment declares no encoding


_WRITERS: dict[str, Callable[[_Cells], str] | None] = {
    "markdown": _markdown, "latex": _latex, "html": _html, "csv": None,
}  # fmt: skip


def format_of(path: FilePath | None, given: str | None) -> str:
    """Return the format that was given, or else that of the path's suffix, or else Markdown."""
    if given is not None or path is None:
        return "markdown" if given is None else given
    if (suffix := Path(path).suffix.lower()) not in _SUFFIXES:
        raise BayesziError(
            f"Cannot tell a table's format from {path}. End the name in {listing(_SUFFIXES)}, or "
            "give the format. Word opens HTML, and Excel opens CSV."
        )
    return _SUFFIXES[suffix]


def paper_table(posterior: Posterior, form: Any, digits: int | None) -> str:
    """Return the table as text in the format `form`. CSV is unrounded, and has no notes."""
    write, table = choose("format", form, _WRITERS), estimates(posterior)
    if write is not None:
        digits = 2 if digits is None else whole_number("digits", digits, 1, 8)
        return write(_cells(posterior, table, digits))
    if digits is not None:
        raise BayesziError("A CSV table is unrounded. Leave out digits.")
    return escaping.spreadsheet_safe_csv(table.reset_index())
