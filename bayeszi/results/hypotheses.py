"""The posterior probability of an inequality in the parameters, such as 'coef[a] > coef[b]'.

A statement is read by the formula parser and evaluated on each draw with a fixed set of operators
and functions. It is never executed as Python.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayeszi import limits
from bayeszi.arrays import Floats
from bayeszi.data.formulas.syntax import PRECEDENCE, Call, Constant, Name, Node, Parser
from bayeszi.data.formulas.tokens import Token
from bayeszi.errors import BayesziError, choose, unknown
from bayeszi.results.headed import HeadedTable
from bayeszi.results.posterior import Posterior

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<name>\w+(?=\s*\())
    | (?P<label>\w+(?:\[(?:[^][]|\[[^][]*\])*\]?)?)
    | (?P<symbol>[<>=!]=|\*\*|[-+*/^()<>=])""",
    re.VERBOSE,
)
_COMPARISONS = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "abs": np.abs,
    "plogis": special.expit, "qlogis": special.logit, "pnorm": special.ndtr,
}  # fmt: skip
_EXAMPLE = "as in 'coef[a] - coef[b] > 0' or 'abs(coef[a]) < 0.1'"


def hypotheses(posterior: Posterior, statements: Any) -> pd.DataFrame:
    """Tabulate, for each statement, its left side minus its right and the probability it holds."""
    texts = list(statements) if isinstance(statements, list | tuple) else [statements]
    if not texts or not all(isinstance(each, str) for each in texts):
        raise BayesziError(f"A hypothesis is text, {_EXAMPLE}. Give one, or a list.")
    columns = dict(zip(posterior.specification.layout.labels, posterior.values.T, strict=True))
    estimates, holds = zip(*(_evaluate(text, columns) for text in texts), strict=True)
    table = posterior.interval.table(np.transpose(estimates), pd.Index(texts, name="hypothesis"))
    return HeadedTable.of(
        table.assign(probability=np.mean(holds, axis=1)),
        "The left side less the right, and the posterior probability of the statement",
    )


def _evaluate(text: str, columns: dict[str, Floats]) -> tuple[Floats, Floats]:
    """Return for each draw the left side minus the right, and whether the statement holds."""

    def value(node: Node) -> Any:
        if isinstance(node, Constant):
            return node.value
        if isinstance(node, Name):
            return columns[node.column]
        arguments = list(map(value, node.arguments))
        if node.function in _OPERATORS:  # a unary -x is evaluated as 0 - x
            return _OPERATORS[node.function](*[0.0, *arguments][-2:])
        if node.function in _COMPARISONS or len(arguments) != 1:
            raise _unreadable(text)
        return choose("function", node.function, _FUNCTIONS)(*arguments)

    tree = _parse(text, list(columns))
    with np.errstate(all="ignore"):
        left, right = map(value, tree.arguments)
        difference = left - right
    if np.isnan(difference).any():
        raise BayesziError(
            f"{text!r} is undefined in {np.isnan(difference).mean():.1%} of the draws, as the "
            "logarithm of a negative number is. Write it without that function or division."
        )
    return difference, _COMPARISONS[tree.function](left, right)


def _parse(text: str, labels: list[str]) -> Call:
    """Parse a statement, which must be an inequality that names at least one parameter."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise _too_long()
    tokens = list(_tokens(text, labels))
    if len(tokens) > limits.EXPRESSION_TOKENS:
        raise _too_long()
    if any(token.symbol in ("=", "==", "!=") for token in tokens):
        raise BayesziError(
            "An exact equality has probability 0. Ask for a direction with > or <, or for a "
            "range, as in 'abs(coef[a] - coef[b]) < 0.1'."
        )
    try:
        tree = Parser(tokens, text, labels, PRECEDENCE).read()
    except (BayesziError, RecursionError):
        raise _unreadable(text) from None
    names_a_parameter = any(token.kind == "quoted" for token in tokens)
    if not (isinstance(tree, Call) and tree.function in _COMPARISONS and names_a_parameter):
        raise _unreadable(text)
    return tree


def _tokens(text: str, labels: list[str]) -> Iterator[Token]:
    """Split a statement into tokens, of which parameter labels have the kind "quoted".

    A label can hold any character, so the model's labels are matched first, the longest winning.
    """
    present, rest = [x for x in labels if x.endswith("]") and x in text], text.strip()
    while rest:
        match = _TOKEN.match(rest)
        if label := max(filter(rest.startswith, present), key=len, default=""):
            token = Token("quoted", label)
        elif match is None:
            raise _unreadable(text)
        elif match.lastgroup != "label":
            token = Token(str(match.lastgroup), match[0])
        elif match[0] in labels:
            token = Token("quoted", match[0])
        else:
            name = match[0]
            similar = [x for x in labels if f"[{name}" in x and "[" not in name]
            raise unknown("parameter", name, labels, similar[0] if similar else None)
        yield token
        rest = rest[len(token.text) :].lstrip()


def _unreadable(text: str) -> BayesziError:
    return BayesziError(
        f"Cannot read the hypothesis {text[:200]!r}. Write one comparison, {_EXAMPLE}, of labels "
        f"as in summary(), numbers, + - * / ^ and the functions {', '.join(_FUNCTIONS)}."
    )


def _too_long() -> BayesziError:
    return BayesziError(
        f"A hypothesis can have at most {limits.EXPRESSION_TOKENS} tokens and "
        f"{limits.FORMULA_CHARACTERS:,} characters. Compute a longer one from fit.idata."
    )
