"""An expression is one variable of a formula, such as `log(x + 1)`.

It is evaluated by walking its tree, and is never executed as Python. Only columns, constants, and
the operators and functions of `functions.registry` have a meaning.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayeszi import limits
from bayeszi.data.formulas.functions import registry
from bayeszi.data.formulas.functions.memory import Memory
from bayeszi.data.formulas.syntax import (
    Call,
    Constant,
    Name,
    Node,
    Parser,
    Precedence,
    label_of,
    nodes,
)
from bayeszi.data.formulas.tokens import Token
from bayeszi.data.tables.columns import TextForNumbersError, advice_on_codes, has_codes
from bayeszi.errors import BayesziError, unknown


@dataclass(frozen=True)
class Expression:
    """An expression is a column, or is computed from columns. Two are equal if their labels are."""

    label: str
    tree: Node = field(compare=False)

    @classmethod
    def column(cls, name: str) -> "Expression":
        """Make the expression that is just this column."""
        return cls(name, Name(name))

    @classmethod
    def parse(
        cls, tokens: Sequence[Token], columns: Collection[str], precedence: Precedence
    ) -> "Expression":
        """Parse an expression, refusing unknown functions and columns."""
        if len(tokens) == 1 and tokens[0].kind in ("name", "quoted"):
            expression = cls.column(tokens[0].text)
        else:
            label = label_of(tokens)
            if len(tokens) > limits.EXPRESSION_TOKENS:
                raise BayesziError(
                    f"The term {label[:40]}... is longer than {limits.EXPRESSION_TOKENS} tokens. "
                    "Compute it as a column of the table."
                )
            expression = cls(label, Parser(tokens, label, columns, precedence).read())
        for call in expression.calls:
            registry.require_known(call)
        for name in expression.columns:
            if name not in columns:
                raise registry.advice_for(name) or unknown("column", name, columns)
        return expression

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(x.column for x in nodes(self.tree) if isinstance(x, Name)))

    @property
    def calls(self) -> list[Call]:
        return [node for node in nodes(self.tree) if isinstance(node, Call)]

    @property
    def is_smooth(self) -> bool:
        """Say whether it calls no step function, so that a derivative describes its effect."""
        return not any(registry.has_steps(call.function) for call in self.calls)

    def evaluate(self, columns: Mapping[str, Any], memory: Memory) -> Any:
        """Compute the value: numbers, booleans, a `pandas.Categorical`, or a dict of columns.

        The dict is a spline or polynomial basis. Functions that learn from the data store what they
        learn in `memory`, or reuse what is already there.
        """

        def value(node: Node) -> Any:
            if isinstance(node, Constant):
                return node.value
            if isinstance(node, Name):
                return columns[node.column]
            arguments = list(map(value, node.arguments))
            return registry.apply(node, arguments, memory.at(self.label, node.site))

        try:
            with np.errstate(all="ignore"):  # the caller reports values that are not finite
                return value(self.tree)
        except (ValueError, TypeError, IndexError, OverflowError) as error:
            labelled = (name for name in self.columns if has_codes(columns[name]))
            advice = next((advice_on_codes(columns[name], name) for name in labelled), "")
            is_text = isinstance(error, TextForNumbersError)
            cause = TextForNumbersError(self.label, self.columns) if is_text else None
            raise BayesziError(f"Cannot compute {self.label}: {error}{advice}") from cause


Parse = Callable[[Sequence[Token]], Expression]
"""This is `Expression.parse`, once the table's columns and the operators' precedence are given."""


def columns_in(expressions: Iterable[Expression | None]) -> tuple[str, ...]:
    """List the columns that these expressions read, each once, in the order of first use."""
    return tuple(dict.fromkeys(name for each in expressions if each for name in each.columns))
