"""Parse an expression such as `log(x + 1)` into a tree.

The method is Pratt's (1973) top-down operator precedence. As in R, an operator is a call of the
function that has its name.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from bayeszi.data.formulas.tokens import Cursor, Token
from bayeszi.errors import BayesziError


@dataclass(frozen=True)
class Constant:
    """A constant is a leaf that holds a number, a piece of text or a truth value."""

    value: float | str | bool


@dataclass(frozen=True)
class Name:
    """A name is a leaf that refers to a column of the table."""

    column: str


@dataclass(frozen=True)
class Call:
    """A call applies a function or an operator to its arguments."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[str, ...]
    """Each argument has its name here, or "" if it was given by position."""
    site: int
    """The position of the call's token is the key to what it learns from the data (`Memory`)."""


Node: TypeAlias = Constant | Name | Call
Precedence: TypeAlias = Mapping[str, int]

_NOT, _COMPARISON, _SIGN = 3, 4, 9
"""These are the binding powers of `!`, of comparisons, and of a unary sign."""
PRECEDENCE: Precedence = {
    **dict.fromkeys(("|", "||"), 1),
    **dict.fromkeys(("&", "&&"), 2),
    **dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARISON),
    **dict.fromkeys(("+", "-"), 5),
    **dict.fromkeys(("*", "/", "%", "//"), 6),
    **dict.fromkeys(("%%", "%/%", "%in%"), 7),
    ":": 8,
    **dict.fromkeys(("^", "**"), 10),
}
"""Higher numbers bind tighter, in R's order. Python's `%` and `//` bind as they do in Python."""
_SYNONYMS = {"||": "|", "&&": "&", "%": "%%", "//": "%/%", "**": "^"}
_TRUTHS = {"TRUE": True, "True": True, "FALSE": False, "False": False}
_CONSTANTS_UNLESS_COLUMNS = {"T": True, "F": False, "pi": math.pi, "Inf": math.inf}


def nodes(tree: Node) -> Iterator[Node]:
    """Yield every node of a tree, with the leaves in the order in which they were written."""
    yield tree
    for argument in tree.arguments if isinstance(tree, Call) else ():
        yield from nodes(argument)


class Parser(Cursor):
    """A parser reads the tokens of one expression.

    `label` names the expression in error messages. `columns` are the table's, which take priority
    over constants such as `T` and `pi`.
    """

    def __init__(
        self, tokens: Sequence[Token], label: str, columns: Collection[str], precedence: Precedence
    ) -> None:
        super().__init__(tokens)
        self.label, self.columns, self.precedence = label, columns, precedence

    def read(self) -> Node:
        """Parse all the tokens, and return the tree."""
        tree = self._expression()
        if self.peek().kind != "end":
            raise self._refusal()
        return tree

    def _expression(self, floor: int = 0) -> Node:
        """Parse an operand and all following operators whose binding power exceeds `floor`."""
        left, has_compared = self._operand(), False
        while (power := self.precedence.get(self.peek().symbol, 0)) > floor:
            if has_compared and power == _COMPARISON:
                raise BayesziError(
                    f"Cannot read {self.label!r}: write one comparison at a time, joined by & or |."
                )
            site, symbol = self.position, self.take(*self.precedence)
            operator = _SYNONYMS.get(symbol, symbol)
            right = self._expression(power - 1 if operator == "^" else power)  # a^b^c is a^(b^c)
            left, has_compared = Call(operator, (left, right), ("", ""), site), power == _COMPARISON
        return left

    def _operand(self) -> Node:
        """Parse a unary operation, a bracketed expression, a list `[a, b]`, a call or a leaf."""
        site, token = self.position, self.peek()
        if self.take("+", "-", "!"):
            operand = self._expression(_NOT if token.symbol == "!" else _SIGN)
            return Call(token.symbol, (operand,), ("",), site)
        if self.take("("):
            inner = self._expression()
            if not self.take(")"):
                raise self._refusal()
            return inner
        if self.take("["):
            return self._call("c", "]", site)
        if token.kind in ("symbol", "end"):
            raise self._refusal()
        self.position += 1
        return self._call(token.text, ")", site) if self.take("(") else self._leaf(token)

    def _call(self, function: str, closer: str, site: int) -> Call:
        """Parse a call's arguments, up to and including the bracket `closer`."""
        arguments, keywords = [], []
        while not self.take(closer):
            is_named = self.peek().kind != "symbol" and self.peek(1).symbol == "="
            keywords.append(self.peek().text if is_named else "")
            self.position += 2 if is_named else 0
            arguments.append(self._expression())
            if self.peek().symbol != closer and not self.take(","):
                raise self._refusal()
        return Call(function, tuple(arguments), tuple(keywords), site)

    def _leaf(self, token: Token) -> Node:
        if token.kind == "number":
            return Constant(float(token.text))
        if token.kind == "string":
            return Constant(token.text[1:-1])
        if token.kind == "name" and token.text in _TRUTHS:
            return Constant(_TRUTHS[token.text])
        if token.kind == "name" and token.text not in self.columns:
            if token.text in _CONSTANTS_UNLESS_COLUMNS:
                return Constant(_CONSTANTS_UNLESS_COLUMNS[token.text])
            if token.text.endswith("L") and token.text[:-1].isdecimal():
                return Constant(float(token.text[:-1]))
        return Name(token.text)

    def _refusal(self) -> BayesziError:
        return BayesziError(
            f"Cannot read {self.label!r} in the formula. A term may hold columns, numbers, quoted "
            "text, arithmetic, comparisons and calls such as log(x)."
        )


def label_of(tokens: Sequence[Token]) -> str:
    """Write an expression with standard spacing, so that `log( x+1 )` is named `log(x + 1)`."""
    pieces, after_value = [], False
    for token in tokens:
        if token.kind == "quoted":
            pieces.append(f"`{token.text}`")
        elif token.kind == "string":
            pieces.append(repr(token.text[1:-1]))
        elif token.symbol == ",":
            pieces.append(", ")
        elif after_value and token.symbol not in ("", "(", ")", "[", "]", "^", "=", ":"):
            pieces.append(f" {token.text} ")
        else:
            pieces.append(f" {token.text}" if after_value and not token.symbol else token.text)
        after_value = token.symbol in ("", ")", "]")
    return "".join(pieces)
