"""Parse a whole formula, of the form `y ~ count part | zero part; parameter ~ its part`."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from bayeszi.data.formulas.expressions import Expression, columns_in
from bayeszi.data.formulas.functions.registry import MAKE_FACTORS
from bayeszi.data.formulas.left_side import LeftSide, read_left_side
from bayeszi.data.formulas.part_reader import DOT, PartReader
from bayeszi.data.formulas.syntax import PRECEDENCE, Call, Name, Node, Precedence
from bayeszi.data.formulas.terms import Part
from bayeszi.data.formulas.tokens import Token, split, split_text, tokenise
from bayeszi.errors import BayesziError, listing, warn

MEAN, BAR = "mu", "|"
"""These name the parts before and after the |. A family says which parameter the second is for."""
WEIGHT = "weight"
"""In a mixture, the part after the | is for the components' weights."""


@dataclass(frozen=True)
class Formula:
    """A parsed formula has a left side, and a part for each parameter that has predictors."""

    text: str
    left: LeftSide
    predictors: tuple[tuple[str, Part], ...]
    """Each pair is a parameter's name and its part. The mean comes first."""
    table_columns: tuple[str, ...]

    @property
    def response(self) -> Expression:
        return self.left.response

    @property
    def parts(self) -> list[Part]:
        return [part for _, part in self.predictors]

    def part(self, parameter: str) -> Part:
        """Return a parameter's part, which is an intercept alone if the formula gives it none."""
        return dict(self.predictors).get(parameter, Part())

    def renamed(self, parameters: Mapping[str, str]) -> "Formula":
        """Rename the parameters that the parts are for, by a mapping from old names to new."""
        predictors = tuple((parameters.get(name, name), part) for name, part in self.predictors)
        return replace(self, predictors=predictors)

    @property
    def predictor_columns(self) -> tuple[str, ...]:
        """List the columns that are read after the ~, including offsets and grouping factors."""
        return tuple(dict.fromkeys(name for part in self.parts for name in part.columns))

    @property
    def variable_columns(self) -> tuple[str, ...]:
        """List the predictor columns, without those that only name groups."""
        return columns_in(each for part in self.parts for each in part.variables)

    @property
    def explanatory_columns(self) -> tuple[str, ...]:
        """List the columns that have an effect, which leaves out mere offsets and groups."""
        return columns_in(each for part in self.parts for each in part.explanatory)

    @property
    def columns(self) -> tuple[str, ...]:
        """List every column that the formula reads, on either side."""
        return tuple(dict.fromkeys(self.predictor_columns + self.left.columns))

    def columns_to_predict(
        self, given_response: bool, given_unit: bool, given_groups: bool
    ) -> tuple[str, ...]:
        """List the columns that new rows must have.

        Variables and trials are always needed. The flags say whether the prediction also conditions
        on the response, on a mixture's unit, and on the groups.
        """
        right = self.predictor_columns if given_groups else self.variable_columns
        responses = self.left.responses if given_response else ()
        left = columns_in([*responses, self.left.trials, self.left.unit if given_unit else None])
        return tuple(dict.fromkeys(right + left))

    @property
    def bare_predictors(self) -> list[str]:
        """List the columns that are variables by themselves, outside any call."""
        labels = {each.label for part in self.parts for each in part.variables}
        return [name for name in self.predictor_columns if name in labels]

    @property
    def uses(self) -> dict[str, set[str]]:
        """Map each column to the ways it is read: as a `group`, a `factor` or a `value`."""
        uses = {name: set[str]() for name in self.columns}
        grouping = [each for part in self.parts for term in part.factors for each in term]
        grouping += filter(None, [self.left.unit])
        others = [*self.left.values, *(each for part in self.parts for each in part.variables)]
        for variables, use in ((grouping, "group"), (others, "value")):
            for name, column_use in (x for each in variables for x in _uses(each.tree, use)):
                uses[name].add(column_use)
        return uses


def _uses(node: Node, use: str) -> Iterator[tuple[str, str]]:
    """Yield each column under `node` with its use, given the `use` of the node itself."""
    if isinstance(node, Name):
        yield node.column, use
    elif isinstance(node, Call):
        as_level = "group" if use == "group" else "factor"
        for argument in node.arguments:
            yield from _uses(argument, as_level if node.function in MAKE_FACTORS else "value")


def parse_formula(text: str, columns: Sequence[str], reserved: Iterable[str] = ()) -> Formula:
    """Parse a formula for a table with these columns, and check that it defines a model.

    A `.` stands for every column except the `reserved` ones and those before the ~.
    """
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
    """Refuse a response that names no column, or that is also a predictor."""
    if not response.columns:
        raise BayesziError(f"The response {response.label} names no column. Put one before the ~.")
    if response.label in formula.predictor_columns:
        raise BayesziError(f"The response {response.label!r} is among its predictors. Remove it.")


def read_formula(
    text: str, columns: Sequence[str], reserved: Iterable[str], precedence: Precedence
) -> Formula:
    """Parse a formula as it is written, without checking that it defines a model."""
    before, right_sides = _sides(text)
    parse = partial(Expression.parse, columns=columns, precedence=precedence)
    left = read_left_side(before, parse)
    others = [name for name in columns if name not in {*left.columns, *reserved}]
    predictors = tuple((name, PartReader(x, parse, others).read()) for name, x in right_sides)
    return Formula(text, left, predictors, tuple(columns))


def point_out_a_lone_dot(formula: Formula) -> None:
    """Warn if a later part has a `.` and the mean's part has none.

    Here, as in pscl's `y ~ x | .`, it stands for all other columns. In glmmTMB's `ziformula = ~ .`,
    which looks alike, it stands for the terms of the mean.
    """
    (_, mean), *others = _sides(formula.text)[1]
    for (name, tokens), part in zip(others, formula.parts[1:], strict=True):
        if DOT in tokens and DOT not in mean:
            warn(
                f"The . after {'the |' if name == BAR else f'{name} ~'} stands for all other "
                f"columns ({listing(part.columns)}), as in pscl. For the terms of the first part, "
                "as in glmmTMB, write them again."
            )


def _sides(text: str) -> tuple[list[Token], list[tuple[str, list[Token]]]]:
    """Return the tokens before the first ~, and each parameter's name with its part's tokens."""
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
    named_parts = [_parameter_formula(tokens) for tokens in others if tokens]
    return sides[0], [*zip((MEAN, BAR), parts, strict=False), *named_parts]


def _parameter_formula(tokens: list[Token]) -> tuple[str, list[Token]]:
    """Split a formula that follows a semicolon into its parameter's name and its right side."""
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
    """Cut a formula's text down to the response, the mean's part and these parameters' parts."""
    first, *others = split_text(text, ";")
    if BAR not in parameters:
        response, right = split_text(first, "~")
        first = f"{response}~{split_text(right, '|')[0]}"
    kept = (each for each in others if split_text(each, "~")[0].strip() in parameters)
    return ";".join([first.rstrip(), *kept])
