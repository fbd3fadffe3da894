"""How numbers, missing values and truth are written."""

import re

MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "null", "#null!", "\\n"}
MISSING |= {".", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", "(null)", "nat"}
MISSING_OR_LEVEL = {"none", "nil", "missing"}
"""Missing among numbers or yes/no. Among other text, as likely a level."""
TRUTHS = dict.fromkeys(("true", "wahr", "vrai", "verdadero"), True)
TRUTHS |= dict.fromkeys(("false", "falsch", "faux", "falso"), False)
ANSWERS = {"yes", "no"}

_GAPS = " '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_CURRENCY = f"(?:[{_GAPS}]?[$€£¥][{_GAPS}]?)?"
_SIGN = "[-+\N{MINUS SIGN}]?"


def _number(decimal: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{group}{_GAPS}][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}"
    whole = f"(?:[0-9]+|{thousands}|{lakhs})"
    digits = rf"(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:e[-+]?[0-9]+)?"
    return re.compile(
        rf"(?:{_SIGN}{_CURRENCY}|{_CURRENCY}{_SIGN})(?:{digits}|inf|infinity){_CURRENCY}",
        re.IGNORECASE,
    )


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}
"""By decimal mark."""
TO_PLAIN = {
    mark: str.maketrans({**dict.fromkeys(f"{_GAPS}$€£¥{other}"), mark: ".", "\N{MINUS SIGN}": "-"})
    for mark, other in (".,", ",.")
}
DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}.*|[0-9]{1,2}([./-])[0-9]{1,2}\1[0-9]{2,4}\b.*")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


def is_word(cell: str) -> bool:
    return not is_number(cell) and cell.casefold() not in MISSING | MISSING_OR_LEVEL


def trimmed(cell: str) -> str:
    return cell.strip().strip("\N{ZERO WIDTH SPACE}")


def canonical(label: object) -> str:
    """A level as text. Yes and no are the same in any case, as they are when read from a file."""
    text = str(label)
    return text.lower() if text.lower() in ANSWERS else text
