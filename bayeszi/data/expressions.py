"""The expressions inside a formula, such as `log(x + 1)`: parsed and evaluated, never executed.

Python's parser builds the tree, from text in which every name and literal is a placeholder. The
tree is then walked here, and only columns, literals, operators and `FUNCTIONS` have a meaning.
"""

import ast
import inspect
import operator
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from bayeszi import limits
from bayeszi.data.functions import FUNCTIONS, Memory, numbers
from bayeszi.data.spellings import canonical
from bayeszi.data.tokens import Token
from bayeszi.errors import BayesziError, choose

_AS_PYTHON = {"^": "**", "%%": "%", "%/%": "//", "%in%": "in", "!": "not"}
_AS_PYTHON |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_TRUTHS = {"TRUE": True, "True": True, "FALSE": False, "False": False}
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: np.isin,
}
_STEPPED = {"<", "<=", ">", ">=", "==", "!=", "%in%", "%", "%%", "%/%", "//", "!", "&", "|"}
_STEPPED |= {"floor", "ceiling", "round", "sign", "np.floor", "np.sign", "ifelse"}
_SYNTAX = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Call, ast.keyword, ast.List)
_ALLOWED = (*_SYNTAX, ast.Name, ast.Load, *_ARITHMETIC, *_COMPARISONS)


@dataclass(frozen=True)
class Expression:
    """One variable of a model: a column, or something computed from columns."""

    label: str
    columns: tuple[str, ...]
    tree: ast.expr | None = field(default=None, compare=False)
    tokens: tuple[Token, ...] = field(default=(), compare=False)

    @classmethod
    def column(cls, name: str) -> "Expression":
        return cls(name, (name,))

    @classmethod
    def parse(cls, tokens: Sequence[Token]) -> "Expression":
        if len(tokens) == 1 and tokens[0].kind in ("name", "quoted"):
            return cls.column(tokens[0].text)
        label = _label(tokens)
        if len(tokens) > limits.EXPRESSION_TOKENS:
            raise BayesziError(
                f"The term {label[:40]}... is longer than {limits.EXPRESSION_TOKENS} tokens. "
                "Compute it as a column of the table."
            )
        tree = _syntax_tree(tokens, label)
        names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
        called = {node.func for node in ast.walk(tree) if isinstance(node, ast.Call)}
        for node in names:
            if node in called:
                choose("function", tokens[_place(node.id)].text, FUNCTIONS)
        places = sorted(_place(node.id) for node in names if node not in called)
        columns = dict.fromkeys(tokens[i].text for i in places if _literal(tokens[i]) is None)
        return cls(label, tuple(columns), tree, tuple(tokens))

    @property
    def is_smooth(self) -> bool:
        """Whether it has no steps, so that a derivative tells all about its effect."""
        return not any(token.text in _STEPPED for token in self.tokens if token.kind != "quoted")

    def evaluate(self, columns: Mapping[str, Any], memory: Memory) -> Any:
        """Numbers, booleans, a `pandas.Categorical`, or a basis as a dict of columns."""
        if self.tree is None:
            return columns[self.label]
        try:
            with np.errstate(all="ignore"):  # the caller reports values that are not finite
                return self._value(self.tree, columns, memory)
        except (ValueError, TypeError, IndexError, np.linalg.LinAlgError) as error:
            raise BayesziError(f"Cannot compute {self.label}: {error}") from None

    def _value(self, node: ast.expr, columns: Mapping[str, Any], memory: Memory) -> Any:
        def value(child: ast.expr) -> Any:
            return self._value(child, columns, memory)

        match node:
            case ast.Name(name):
                literal = _literal(token := self.tokens[_place(name)])
                return columns[token.text] if literal is None else literal
            case ast.List(items):
                return [value(item) for item in items]
            case ast.UnaryOp(op, operand):
                return _ARITHMETIC[type(op)](numbers(value(operand)))
            case ast.BinOp(left, op, right):
                return _ARITHMETIC[type(op)](numbers(value(left)), numbers(value(right)))
            case ast.BoolOp(op, operands):
                return reduce(_ARITHMETIC[type(op)], [numbers(value(x)) for x in operands])
            case ast.Compare(left, [op], [right]):
                return _compare(value(left), _COMPARISONS[type(op)], value(right))
            case ast.Call(ast.Name(name), arguments, keywords):
                function = FUNCTIONS[self.tokens[_place(name)].text]
                named = {self.tokens[_place(str(k.arg))].text: value(k.value) for k in keywords}
                if "memory" in inspect.signature(function).parameters:
                    named["memory"] = memory.of((self.label, name))
                return function(*map(value, arguments), **named)
        raise ValueError("write one comparison at a time, joined by & or |.")


def _syntax_tree(tokens: Sequence[Token], label: str) -> ast.expr:
    words = [
        _AS_PYTHON.get(token.text, token.text) if token.symbol else f"_{place}"
        for place, token in enumerate(tokens)
    ]
    refusal = BayesziError(
        f"Cannot read {label!r} in the formula. A term may hold columns, numbers, quoted text, "
        "arithmetic, comparisons and calls such as log(x)."
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise refusal from None
    for node in ast.walk(tree):
        indirect = isinstance(node, ast.Call) and not isinstance(node.func, ast.Name)
        unpacking = isinstance(node, ast.keyword) and node.arg is None
        if indirect or unpacking or not isinstance(node, _ALLOWED):
            raise refusal
    return tree


def _place(placeholder: str) -> int:
    return int(placeholder[1:])


def _literal(token: Token) -> float | str | bool | None:
    if token.kind == "number":
        return float(token.text)
    if token.kind == "string":
        return token.text[1:-1]
    return _TRUTHS.get(token.text) if token.kind == "name" else None


def _compare(left: Any, relation: Callable[..., Any], right: Any) -> Any:
    sides = [np.asarray(left), np.asarray(right)]
    if len({side.dtype.kind in "OUT" for side in sides}) > 1:
        raise ValueError("it compares text with a number. Quote text, and only text.")
    if sides[0].dtype.kind in "OUT":
        sides = [np.vectorize(canonical, otypes=[object])(side) for side in sides]
    return relation(*sides)


def _label(tokens: Sequence[Token]) -> str:
    """The expression with standard spacing, so that `log( x+1 )` is named `log(x + 1)`."""
    pieces, after_value = [], False
    for token in tokens:
        if token.kind == "quoted":
            pieces.append(f"`{token.text}`")
        elif token.kind == "string":
            pieces.append(repr(token.text[1:-1]))
        elif token.symbol == ",":
            pieces.append(", ")
        elif after_value and token.symbol not in ("", "(", ")", "[", "]", "^", "="):
            pieces.append(f" {token.text} ")
        else:
            pieces.append(" " * (after_value and not token.symbol) + token.text)
        after_value = token.symbol in ("", ")", "]")
    return "".join(pieces)
