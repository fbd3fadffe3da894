"""Turn a file's bytes into text, guessing their encoding if need be."""

import codecs
import re
import unicodedata
from itertools import pairwise

from bayeszi.errors import BayesziError, warn

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ONE_BYTE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp1253")
_CODE_PAGES = [*_ONE_BYTE_PAGES, "cp932", "gb18030", "cp949"]
"""The encodings tried for text that is not Unicode. Where several fit, the first is taken."""


def decode(content: bytes, encoding: str | None, name: str) -> str:
    """Decode text, with plain line ends and composed accents, less any Markdown fence around it."""
    encoding = encoding or _marked_encoding(content) or _guessed_code_page(content, name)
    try:
        text = content.decode(encoding)
    except (LookupError, TypeError):
        raise BayesziError(
            f"Unknown encoding {encoding!r}. Use a name such as utf-8 or cp1252."
        ) from None
    except UnicodeError as error:
        raise BayesziError(
            f"{name} is not in {encoding} ({error}). Set encoding, or save it as UTF-8."
        ) from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    # A plain search is far quicker than a pattern, and most files need none.
    if "\r" in text:
        text = re.sub(r"\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    if "\x00" in text:
        raise _not_text(name, text[: text.index("\x00")].count("\n"))
    if "```" in text:
        text = re.sub(r"\A\s*```.*|```\s*\Z", "", text)
    return unicodedata.normalize("NFC", text)


def code_page(content: bytes, name: str, likely: str | None) -> str | None:
    """Return None for text in Unicode, and for other text the `likely` encoding or else a guess."""
    return None if _marked_encoding(content) else likely or _guessed_code_page(content, name)


def _marked_encoding(content: bytes) -> str | None:
    """Recognise Unicode by a byte order mark, by UTF-16's zero bytes, or by being valid UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return encoding
    try:
        if not content.isascii():
            content.decode()
    except UnicodeError:
        return None
    return "utf-8"


def _guessed_code_page(content: bytes, name: str) -> str:
    """Guess an encoding from the words that are not ASCII, and warn with an example of them.

    Code pages agree on digits, so a wrong guess can garble a label but not a number.
    """
    from charset_normalizer import from_bytes

    if b"\x00" in content:
        raise _not_text(name, content[: content.index(0)].count(b"\n"))
    mostly = content.decode(errors="replace")
    if 0 < 4 * mostly.count("\ufffd") < len(mostly) - len(mostly.encode("ascii", "ignore")):
        line = mostly[: mostly.index("\ufffd")].count("\n") + 1
        raise BayesziError(
            f"{name} is UTF-8, except on line {line}. Retype that line, or set encoding."
        )
    words = re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", content[:2_000_000] + content[-99:])
    sample = b" ".join(list(dict.fromkeys(words))[:500]) or content
    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1.0))
    # Two-byte text read one byte at a time changes case in the middle of words.
    matches = [match for match in matches if not _changes_case(str(match))] or matches
    least_chaos = min((match.chaos for match in matches), default=0.0)
    matches = [match for match in matches if match.chaos <= least_chaos + 0.02]
    best = max((match.coherence for match in matches), default=0.0)
    matches = [match for match in matches if match.coherence >= best - 0.2]
    plausible = {page for match in matches for page in match.could_be_from_charset}
    encoding = next((page for page in _CODE_PAGES if page in plausible), _CODE_PAGES[0])
    warn(
        f"{name} is not UTF-8, and was read as {encoding}, in which it has "
        f"{sample[:40].decode(encoding, 'replace')!r}. If that looks wrong, set encoding."
    )
    return encoding


def _changes_case(text: str) -> bool:
    return any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(text))


def _not_text(name: str, lines_before: int) -> BayesziError:
    return BayesziError(
        f"{name} is not text (line {lines_before + 1} has a zero byte), nor a file of Excel, "
        "Parquet, R, SPSS, SAS or Stata. Export it again as one of these."
    )
