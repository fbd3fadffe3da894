"""A whole formula: `y ~ count part | zero part`."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from bayeszi.data.expressions import Expression
from bayeszi.data.terms import Part, PartReader, known_columns
from bayeszi.data.tokens import split, tokenise
from bayeszi.errors import BayesziError


@dataclass(frozen=True)
class Formula:
    text: str
    response: Expression
    main: Part
    zero: Part
    has_bar: bool
    table_columns: tuple[str, ...]

    @property
    def predictor_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.main.columns + self.zero.columns))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.predictor_columns + self.response.columns))


def parse_formula(text: str, columns: Sequence[str], reserved: Iterable[str] = ()) -> Formula:
    """Read a formula about a table. `.` is every column but the response and `reserved`."""
    if not isinstance(text, str):
        raise BayesziError(
            f"The formula must be text such as 'y ~ x', not {type(text).__name__}. "
            "The order of arguments is formula, data, family."
        )
    sides = split(tokenise(text), "~")
    if len(sides) != 2 or not all(sides):
        raise BayesziError(f"The formula {text!r} must read 'response ~ predictors', with one ~.")
    response = known_columns(Expression.parse(sides[0]), columns)
    parts = split(sides[1], "|")
    if len(parts) > 2:
        raise BayesziError("A formula has at most one |, as in 'y ~ count part | zero part'.")
    others = [name for name in columns if name not in {*response.columns, *reserved}]
    main, *zero = (PartReader(tokens, columns, others).read() for tokens in parts)
    formula = Formula(text, response, main, zero[0] if zero else Part(), bool(zero), tuple(columns))
    if not response.columns:
        raise BayesziError(f"The response {response.label} names no column. Put one before the ~.")
    if response.label in formula.predictor_columns:
        raise BayesziError(f"The response {response.label!r} is among its predictors. Remove it.")
    return formula


def without_zero_part(text: str) -> str:
    """The formula up to its first | that is outside brackets and quotes."""
    for position in (i for i, character in enumerate(text) if character == "|"):
        with suppress(BayesziError):
            tokenise(text[:position])
            return text[:position].rstrip()
    return text
