"""Recognise the ways in which numbers, missing values, truth values and dates are written."""

import re

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "#null!", "\\n"}
MISSING |= {".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "(null)", "nat"}
MISSING_OR_LEVEL = {"none", "nil", "missing"}
"""These mean missing among numbers or yes and no. Among other text they may well be levels."""
TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero"), True)
TRUTHS |= dict.fromkeys(("false", "falsch", "faux", "falso"), False)
ANSWERS = {"yes", "no"}

_GAPS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
"""These spaces and apostrophes may separate groups of digits, or a currency sign from them."""
_CURRENCY = f"(?:[{_GAPS}]?[$€£¥][{_GAPS}]?)?"
_SIGN = "[-+\N{MINUS SIGN}]?"


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    """Build the pattern of a number with this decimal mark and this mark between digit groups.

    Digits may be grouped in thousands or in Indian lakhs, and a currency sign may adjoin them.
    """
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{group}{_GAPS}][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = f"(?:[0-9]+|{thousands}|{lakhs})"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    sign = f"(?:{_SIGN}{_CURRENCY}|{_CURRENCY}{_SIGN})"
    return re.compile(f"{sign}(?:{digits}|(?i:inf|infinity)){_CURRENCY}", re.ASCII)


NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
"""This maps each decimal mark to the pattern of the numbers that use it. Arrow can read it too."""
TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(f"{_GAPS}$€£¥{other}"), mark: ".", "\N{MINUS SIGN}": "-"})
    for mark, other in (".,", ",.")
}
"""This maps each decimal mark to a `str.translate` table that makes its numbers fit `float`."""
DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}.*|[0-9]{1,2}([./-])[0-9]{1,2}\1[0-9]{2,4}\b.*")


def is_number(cell: str) -> bool:
    """Say whether a cell reads as a number, with either decimal mark."""
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


def is_word(cell: str) -> bool:
    """Say whether a cell is neither a number nor any spelling of a missing value."""
    return not is_number(cell) and cell.casefold() not in MISSING | MISSING_OR_LEVEL


def trimmed(cell: str) -> str:
    return cell.strip().strip("\N{ZERO WIDTH SPACE}")


def canonical(label: object) -> str:
    """Write a level as text, with yes and no in lower case, as when they are read from a file."""
    text = str(label)
    return text.lower() if text.lower() in ANSWERS else text
