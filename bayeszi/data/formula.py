"""A whole formula: `y ~ count part | zero part`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from bayeszi.data.expressions import Expression
from bayeszi.data.functions.registry import MAKE_FACTORS
from bayeszi.data.syntax import PRECEDENCE, Call, Name, Node, Precedence
from bayeszi.data.terms import DOT, Part, PartReader
from bayeszi.data.tokens import Token, split, tokenise
from bayeszi.errors import BayesziError, listing, warn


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

    @property
    def bare_predictors(self) -> list[str]:
        """The columns that are variables by themselves, outside any call."""
        labels = {each.label for each in self.main.variables + self.zero.variables}
        return [name for name in self.predictor_columns if name in labels]

    @property
    def uses(self) -> dict[str, set[str]]:
        """For each column, how it is read: as a `group`, as a `factor`, or for its `value`."""
        parts, uses = (self.main, self.zero), {name: set[str]() for name in self.columns}
        grouping = [each for part in parts for term in part.groups for each in term]
        others = [self.response, *(each for part in parts for each in part.variables)]
        for variables, use in ((grouping, "group"), (others, "value")):
            for name, own in (x for each in variables for x in _uses(each.tree, use)):
                uses[name].add(own)
        return uses


def _uses(node: Node, use: str) -> Iterator[tuple[str, str]]:
    if isinstance(node, Name):
        yield node.column, use
    elif isinstance(node, Call):
        as_level = "group" if use == "group" else "factor"
        for argument in node.arguments:
            yield from _uses(argument, as_level if node.function in MAKE_FACTORS else "value")


def parse_formula(text: str, columns: Sequence[str], reserved: Iterable[str] = ()) -> Formula:
    """Read a formula about a table. `.` is every column but the response and `reserved`."""
    formula = read_formula(text, columns, reserved, PRECEDENCE)
    response = formula.response
    if not response.columns:
        raise BayesziError(f"The response {response.label} names no column. Put one before the ~.")
    if response.label in formula.predictor_columns:
        raise BayesziError(f"The response {response.label!r} is among its predictors. Remove it.")
    if formula.zero == Part(terms=()):
        raise BayesziError(
            "The zero part of the formula has no terms. For a model without one, leave out the | "
            "and choose a family such as poisson or negbin."
        )
    if not (formula.main.terms and formula.zero.terms):
        raise BayesziError(
            "A part of the formula has no terms, but each needs a coefficient. To hold its "
            "intercept at 0, write 1 and give that intercept the prior constant(0)."
        )
    # An offset that is written twice is one term, as any other is.
    main, zero = (
        replace(part, offsets=tuple(dict.fromkeys(part.offsets)))
        for part in (formula.main, formula.zero)
    )
    return replace(formula, main=main, zero=zero)


def read_formula(
    text: str, columns: Sequence[str], reserved: Iterable[str], precedence: Precedence
) -> Formula:
    """The formula as written, whether or not it makes a model."""
    left, parts = _sides(text)
    response = Expression.parse(left, columns, precedence)
    others = [name for name in columns if name not in {*response.columns, *reserved}]
    main, *zero = (PartReader(tokens, columns, others, precedence).read() for tokens in parts)
    return Formula(text, response, main, zero[0] if zero else Part(), bool(zero), tuple(columns))


def point_out_a_lone_dot(formula: Formula) -> None:
    """pscl's `y ~ x | .` and glmmTMB's `ziformula = ~ .` look alike, and differ."""
    if [DOT in tokens for tokens in _sides(formula.text)[1]] == [False, True]:
        warn(
            f"The . after the | stands for all other columns ({listing(formula.zero.columns)}), "
            "as in pscl. For the terms before the |, as in glmmTMB, write them again."
        )


def _sides(text: str) -> tuple[list[Token], list[list[Token]]]:
    """The response, and each part after the ~."""
    if not isinstance(text, str):
        raise BayesziError(
            f"The formula must be text such as 'y ~ x', not {type(text).__name__}. "
            "The order of arguments is formula, data, family."
        )
    sides = split(tokenise(text), "~")
    if len(sides) != 2 or not all(sides):
        raise BayesziError(f"The formula {text!r} must read 'response ~ predictors', with one ~.")
    parts = split(sides[1], "|")
    if len(parts) > 2:
        raise BayesziError("A formula has at most one |, as in 'y ~ count part | zero part'.")
    return sides[0], parts


def without_zero_part(text: str) -> str:
    """The formula up to its first | that is outside brackets and quotes."""
    for position in (i for i, character in enumerate(text) if character == "|"):
        with suppress(BayesziError):
            tokenise(text[:position])
            return text[:position].rstrip()
    return text
