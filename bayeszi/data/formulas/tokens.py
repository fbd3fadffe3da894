"""Split a formula into tokens, as R would."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from bayeszi import limits
from bayeszi.errors import BayesziError

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
    | (?P<name>[\w.]+)
    | `(?P<quoted>[^`]+)`
    | (?P<string>"[^"]*"|'[^']*')
    | (?P<symbol>%in%|%/%|%%|\*\*|//|[<>=!]=|\|\||&&|[-+*/^:~|&!<>=%,;()\[\]])
    )""",
    re.VERBOSE,
)
_DEPTH_CHANGE = {"(": 1, "[": 1, ")": -1, "]": -1}


class Token(NamedTuple):
    """A token is a number, name, quoted (in back quotes), string or symbol, as `kind` says."""

    kind: str
    text: str

    @property
    def symbol(self) -> str:
        """Return the text of an operator or bracket, and "" for any other token."""
        return self.text if self.kind == "symbol" else ""


class Cursor:
    """A cursor walks along tokens, for a parser that looks ahead before it consumes one."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens, self.position = tokens, 0

    def peek(self, ahead: int = 0) -> Token:
        """Return a coming token, or one of the kind "end" if none is left."""
        position = self.position + ahead
        return self.tokens[position] if position < len(self.tokens) else Token("end", "")

    def take(self, *symbols: str) -> str:
        """Consume and return the next symbol if it is one of these, and otherwise return ""."""
        if (symbol := self.peek().symbol) not in symbols:
            return ""
        self.position += 1
        return symbol


def tokenise(formula: str) -> list[Token]:
    """Split a formula into tokens, refusing one that is too long, too nested or unbalanced."""
    if len(formula) > limits.FORMULA_CHARACTERS:
        raise BayesziError(
            f"The formula has {len(formula):,} characters, and the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Write `.` for all other columns."
        )
    tokens = [token for token, _ in _scan(formula)]
    depths = [0, *_depths(tokens)]
    if min(depths) < 0 or depths[-1] != 0:
        raise BayesziError("The formula's brackets do not balance. Give each ( its ).")
    if max(depths) > limits.FORMULA_NESTING:
        raise BayesziError(
            f"The formula nests brackets {max(depths)} deep, and the limit is "
            f"{limits.FORMULA_NESTING}. Compute the value as a column of the table."
        )
    return tokens


def _scan(formula: str) -> Iterator[tuple[Token, int]]:
    """Yield each token with the position in the text at which it ends."""
    position, end = 0, len(formula.rstrip())
    while position < end:
        match = _TOKEN.match(formula, position)
        if match is None:
            if dollar_column := re.match(r"\s*\$\s*([\w.]+|`[^`]+`)", formula[position:]):
                raise BayesziError(
                    f"The formula has ${dollar_column[1]}. Columns come from the data, so write "
                    f"{dollar_column[1]} alone, without the table's name and the $."
                )
            raise BayesziError(
                f"Cannot read the formula from {formula[position:].strip()[:30]!r} on. Close every "
                "quote, and put column names with unusual characters in `back quotes`."
            )
        kind, position = str(match.lastgroup), match.end()
        yield Token(kind, match[kind]), position


def split(tokens: Sequence[Token], *symbols: str) -> list[list[Token]]:
    """Split the tokens at each of these symbols that stands outside all brackets."""
    pieces: list[list[Token]] = [[]]
    for token, depth in zip(tokens, _depths(tokens), strict=True):
        if depth == 0 and token.symbol in symbols:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def split_text(text: str, symbol: str) -> list[str]:
    """Split text as `split` does tokens, and keep the pieces as they were written."""
    scanned = list(_scan(text))
    pairs = zip(scanned, _depths(token for token, _ in scanned), strict=True)
    ends = [end for (token, end), depth in pairs if depth == 0 and token.symbol == symbol]
    stops = [*(end - len(symbol) for end in ends), len(text)]
    return [text[start:stop] for start, stop in zip([0, *ends], stops, strict=True)]


def closing(tokens: Sequence[Token], opening: int) -> int:
    """Return the position of the bracket that closes the one at `opening`."""
    following = (tokens[i] for i in range(opening, len(tokens)))
    return opening + next(i for i, depth in enumerate(_depths(following)) if depth == 0)


def _depths(tokens: Iterable[Token]) -> Iterator[int]:
    """Yield the number of brackets that are open after each token."""
    return accumulate(_DEPTH_CHANGE.get(token.symbol, 0) for token in tokens)
