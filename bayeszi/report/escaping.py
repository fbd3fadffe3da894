"""Escape users' text, so that Markdown, LaTeX and spreadsheets show it and do not interpret it."""

import csv
import io
import re
import unicodedata
from typing import Any

import pandas as pd

# A spreadsheet that splits on semicolons or tabs can start a cell, and so a formula, inside ours.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r])")
# Left unescaped are an underscore inside a word, and a bracket that cannot be part of a link.
_MARKDOWN = re.compile(r"[\\`*|~$^@]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[{:]|(?<=[!\[])\[")
_GREEK = [
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "mu",
    "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega",
    "Gamma", "Delta", "Theta", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega",
]  # fmt: skip
_MATHS = {
    unicodedata.lookup(f"GREEK {'SMALL' if x.islower() else 'CAPITAL'} LETTER {x}"): x
    for x in _GREEK
} | {"λ": "lambda", "Λ": "Lambda", "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty"}
"""The LaTeX command for each symbol that pdfLaTeX accepts only in maths mode."""
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "{}$&#_%"}
    | {sign: f"{{{sign}}}" for sign in "[]*`'"}  # special after \\ or when doubled
    | {
        sign: f"\\text{name}{{}}"
        for sign, name in {
            "\\": "backslash", "^": "asciicircum", "~": "asciitilde", "<": "less", ">": "greater",
            "|": "bar",
        }.items()
    }
    | {sign: f"$\\{name}$" for sign, name in _MATHS.items()}
    | {'"': '\\texttt{"}', "\u2212": "$-$"}
)  # fmt: skip


def markdown(text: str) -> str:
    """Escape text for Markdown, on one line and with no HTML."""
    escaped = _MARKDOWN.sub(r"\\\g<0>", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;")


def latex(text: str) -> str:
    """Escape text for LaTeX, on one line and without joining hyphens into dashes."""
    return re.sub(r"-(?=-)", "-{}", _one_line(text).translate(_LATEX))


def _one_line(text: str) -> str:
    """Replace each run of white space and control characters by one space."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def spreadsheet_safe_csv(table: pd.DataFrame) -> str:
    """Return a table as CSV, with an apostrophe before text that a spreadsheet would run.

    Numbers are untouched, and the index is left out.
    """

    def cell(value: Any) -> Any:
        return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value

    out = io.StringIO()
    rows = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
    # With this line ending, the writer quotes any cell that holds a carriage return or a newline.
    writer = csv.writer(out, lineterminator="\r\n")
    writer.writerow(map(cell, table.columns))
    writer.writerows(map(cell, row) for row in rows)
    return out.getvalue()
