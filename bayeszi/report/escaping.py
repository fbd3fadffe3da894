"""Users' text as text, in formats that would read it as markup or as a formula."""

import csv
import io
import re
import unicodedata
from typing import Any

import pandas as pd

# Where spreadsheets split on semicolons or tabs, a cell can also begin inside one of ours.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])|^(?=[\t\r])")
# An underscore inside a word is no emphasis, and brackets make a link only before another bracket.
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
"""pdfLaTeX refuses these as text."""
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "{}$&#_%"}
    | {sign: f"{{{sign}}}" for sign in "[]*`'"}  # after \\, or side by side, they mean more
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
    escaped = _MARKDOWN.sub(r"\\\g<0>", _one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;")


def latex(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", _one_line(text).translate(_LATEX))


def _one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split())


def spreadsheet_safe_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe. Numbers are untouched."""

    def cell(value: Any) -> Any:
        return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value

    out = io.StringIO()
    rows = table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)
    # With this line end the writer quotes cells that hold either of its characters.
    writer = csv.writer(out, lineterminator="\r\n")
    writer.writerow(map(cell, table.columns))
    writer.writerows(map(cell, row) for row in rows)
    return out.getvalue()
