"""A whole formula: `y ~ count part | zero part; parameter ~ its part`."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from bayeszi.data.formulas.expressions import Expression
from bayeszi.data.formulas.functions.registry import MAKE_FACTORS
from bayeszi.data.formulas.left_side import LeftSide, read_left_side
from bayeszi.data.formulas.part_reader import DOT, PartReader
from bayeszi.data.formulas.syntax import PRECEDENCE, Call, Name, Node, Precedence
from bayeszi.data.formulas.terms import Part
from bayeszi.data.formulas.tokens import Token, split, split_text, tokenise
from bayeszi.errors import BayesziError, listing, warn

MEAN, BAR = "mu", "|"
"""What the parts before and after the | are for. A family says which parameter the second is."""
WEIGHT = "weight"
"""In a mixture it is this."""


@dataclass(frozen=True)
class Formula:
    text: str
    left: LeftSide
    predictors: tuple[tuple[str, Part], ...]
    """Each part with the parameter that it is for, the mean's first."""
    table_columns: tuple[str, ...]

    @property
    def response(self) -> Expression:
        return self.left.response

    @property
    def parts(self) -> list[Part]:
        return [part for _, part in self.predictors]

    def part(self, parameter: str) -> Part:
        return dict(self.predictors).get(parameter, Part())

    def renamed(self, parameters: Mapping[str, str]) -> "Formula":
        predictors = tuple((parameters.get(name, name), part) for name, part in self.predictors)
        return replace(self, predictors=predictors)

    @property
    def predictor_columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for part in self.parts for name in part.columns))

    @property
    def variable_columns(self) -> tuple[str, ...]:
        """Those of the predictors' columns that do more than name groups."""
        return _columns_of(each for part in self.parts for each in part.variables)

    @property
    def explanatory_columns(self) -> tuple[str, ...]:
        """Those that have an effect. An exposure is no explanation, so offsets are left out."""
        return _columns_of(each for part in self.parts for each in part.explanatory)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.predictor_columns + self.left.columns))

    def columns_to_predict(
        self, given_response: bool, given_unit: bool, given_groups: bool
    ) -> tuple[str, ...]:
        left, own = self.left, self.predictor_columns if given_groups else self.variable_columns
        needed = [*(left.responses if given_response else ()), left.trials]
        needed.append(left.unit if given_unit else None)
        more = (name for each in needed if each for name in each.columns)
        return tuple(dict.fromkeys((*own, *more)))

    @property
    def bare_predictors(self) -> list[str]:
        """The columns that are variables by themselves, outside any call."""
        labels = {each.label for part in self.parts for each in part.variables}
        return [name for name in self.predictor_columns if name in labels]

    @property
    def uses(self) -> dict[str, set[str]]:
        """For each column, how it is read: as a `group`, as a `factor`, or for its `value`."""
        uses = {name: set[str]() for name in self.columns}
        grouping = [each for part in self.parts for term in part.factors for each in term]
        grouping += filter(None, [self.left.unit])
        others = [*self.left.values, *(each for part in self.parts for each in part.variables)]
        for variables, use in ((grouping, "group"), (others, "value")):
            for name, own in (x for each in variables for x in _uses(each.tree, use)):
                uses[name].add(own)
        return uses


def _columns_of(variables: Iterable[Expression]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for each in variables for name in each.columns))


def _uses(node: Node, use: str) -> Iterator[tuple[str, str]]:
    if isinstance(node, Name):
        yield node.column, use
    elif isinstance(node, Call):
        as_level = "group" if use == "group" else "factor"
        for argument in node.arguments:
            yield from _uses(argument, as_level if node.function in MAKE_FACTORS else "value")


def parse_formula(text: str, columns: Sequence[str], reserved: Iterable[str] = ()) -> Formula:
    """Read a formula about a table. `.` is every column but `reserved` and those before ~."""
    formula = read_formula(text, columns, reserved, PRECEDENCE)
    require_response(formula, formula.response)
    if formula.part(BAR) == Part(terms=()):
        raise BayesziError(
            "The zero part of the formula has no terms. For a model without one, leave out the | "
            "and choose a family such as poisson or negbin."
        )
    if not all(part.terms for part in formula.parts):
        raise BayesziError(
            "A part of the formula has no terms, but each needs a coefficient. To hold its "
            "intercept at 0, write 1 and give that intercept the prior constant(0)."
        )
    # An offset that is written twice is one term, as any other is.
    predictors = tuple(
        (name, replace(part, offsets=tuple(dict.fromkeys(part.offsets))))
        for name, part in formula.predictors
    )
    return replace(formula, predictors=predictors)


def require_response(formula: Formula, response: Expression) -> None:
    if not response.columns:
        raise BayesziError(f"The response {response.label} names no column. Put one before the ~.")
    if response.label in formula.predictor_columns:
        raise BayesziError(f"The response {response.label!r} is among its predictors. Remove it.")


def read_formula(
    text: str, columns: Sequence[str], reserved: Iterable[str], precedence: Precedence
) -> Formula:
    """The formula as written, whether or not it makes a model."""
    before, right_sides = _sides(text)
    left = read_left_side(before, columns, precedence)
    others = [name for name in columns if name not in {*left.columns, *reserved}]
    predictors = tuple(
        (name, PartReader(tokens, columns, others, precedence).read())
        for name, tokens in right_sides
    )
    return Formula(text, left, predictors, tuple(columns))


def point_out_a_lone_dot(formula: Formula) -> None:
    """pscl's `y ~ x | .` and glmmTMB's `ziformula = ~ .` look alike, and differ."""
    (_, mean), *others = _sides(formula.text)[1]
    for (name, tokens), part in zip(others, formula.parts[1:], strict=True):
        if DOT in tokens and DOT not in mean:
            warn(
                f"The . after {'the |' if name == BAR else f'{name} ~'} stands for all other "
                f"columns ({listing(part.columns)}), as in pscl. For the terms of the first part, "
                "as in glmmTMB, write them again."
            )


def _sides(text: str) -> tuple[list[Token], list[tuple[str, list[Token]]]]:
    """The response, and each part with what it is for."""
    if not isinstance(text, str):
        raise BayesziError(
            f"The formula must be text such as 'y ~ x', not {type(text).__name__}. "
            "The order of arguments is formula, data, family."
        )
    first, *others = split(tokenise(text), ";")
    sides = split(first, "~")
    if len(sides) != 2 or not all(sides):
        raise BayesziError(
            f"The formula {text!r} must read 'response ~ predictors', with one ~. A formula for "
            "another parameter follows a semicolon, as in 'y ~ x; alpha ~ z'."
        )
    parts = split(sides[1], "|")
    if len(parts) > 2:
        raise BayesziError("A formula has at most one |, as in 'y ~ count part | zero part'.")
    further = [_further_formula(tokens) for tokens in others if tokens]
    return sides[0], [*zip((MEAN, BAR), parts, strict=False), *further]


def _further_formula(tokens: list[Token]) -> tuple[str, list[Token]]:
    name, *right = split(tokens, "~")
    if [token.kind for token in name] != ["name"] or len(right) != 1:
        raise BayesziError(
            "After each semicolon comes one parameter with its predictors, as in "
            "'y ~ x; alpha ~ z'."
        )
    if len(split(right[0], "|")) > 1:
        raise BayesziError(
            f"The formula of {name[0].text} has a |. The zero part belongs before the first "
            "semicolon, and a group term in brackets, as in (1 | site)."
        )
    return name[0].text, right[0]


def only_for(text: str, parameters: Collection[str]) -> str:
    """The formula's text with the mean's part, and the parts for these parameters as written."""
    first, *others = split_text(text, ";")
    if BAR not in parameters:
        response, right = split_text(first, "~")
        first = f"{response}~{split_text(right, '|')[0]}"
    kept = (each for each in others if split_text(each, "~")[0].strip() in parameters)
    return ";".join([first.rstrip(), *kept])
