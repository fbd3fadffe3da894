"""Parse what stands before the ~, such as `y`, `cbind(a, b)` or `y | trials(n) + weights(w)`."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from bayeszi.data.formulas.expressions import Expression, Parse, columns_in
from bayeszi.data.formulas.syntax import Call, Constant, Node
from bayeszi.data.formulas.tokens import Token, closing, split
from bayeszi.errors import BayesziError

ONE_TRIAL = Expression("1", Constant(1.0))
EITHER_FORM = "Write either cbind(successes, failures) or successes | trials(n)."
_ADDITIONS = ("trials", "weights")


class LeftSide(NamedTuple):
    """The left side of a formula holds the response and what else describes an observation."""

    response: Expression
    trials: Expression | None = None
    failures: Expression | None = None
    """With `cbind(successes, failures)`, the trials are the response plus these."""
    weights: Expression | None = None
    """These real numbers multiply each row's log-likelihood."""
    unit: Expression | None = None
    """In a mixture, all rows with the same value of this id belong to one component."""
    joint: tuple[Expression, ...] = ()
    """These are the arguments of cbind. The family decides whether they are several responses."""

    @property
    def responses(self) -> tuple[Expression, ...]:
        return self.joint or (self.response,)

    @property
    def name(self) -> str:
        labels = ", ".join(each.label for each in self.responses)
        return f"cbind({labels})" if self.joint else labels

    @property
    def values(self) -> list[Expression]:
        """List the expressions that are read as values: all but the unit, which is a label."""
        return [*self.responses, *filter(None, (self.trials, self.failures, self.weights))]

    @property
    def addition_columns(self) -> tuple[str, ...]:
        """The columns that say what is known of a response before it is seen: its trials."""
        return self.trials.columns if self.trials else ()

    def without(self, additions: Collection[str]) -> "LeftSide":
        """Drop the named additions, so that new rows need not have their columns."""
        return self._replace(trials=None, failures=None) if "trials" in additions else self

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_in((*self.values, self.unit))


def read_left_side(tokens: Sequence[Token], parse_expression: Parse) -> LeftSide:
    """Parse the tokens before the ~.

    Two arguments of cbind are recorded both as successes with trials and as joint responses, since
    the family is not known yet.
    """

    def parse(piece_tokens: Sequence[Token]) -> Expression:
        if not piece_tokens:
            raise BayesziError(
                "Before the ~ a column is missing. Write y | trials(n), for example."
            )
        return parse_expression(piece_tokens)

    first, *rest = split(tokens, "|")
    calls = [_call(each) for piece in rest for each in split(piece, "+")]
    if not any(name in _ADDITIONS for name, _ in calls):  # then a | is a logical or
        first, calls = list(tokens), []
    additions: dict[str, Expression] = {}
    for name, arguments in calls:
        if name not in _ADDITIONS or name in additions or len(arguments) != 1:
            raise BayesziError(
                "Between | and ~ can stand trials(n) and weights(w), each once and with one "
                "argument, joined by +."
            )
        additions[name] = parse(arguments[0])
    name, arguments = _call(first)
    if name != "cbind":
        return LeftSide(parse(first), additions.get("trials"), weights=additions.get("weights"))
    if len(arguments) < 2 or "trials" in additions:
        raise BayesziError(EITHER_FORM)
    joint = tuple(map(parse, arguments))
    left = _from_cbind(arguments, parse) if len(joint) == 2 else LeftSide(joint[0])
    return left._replace(weights=additions.get("weights"), joint=joint)


def _call(tokens: Sequence[Token]) -> tuple[str, list[list[Token]]]:
    """Return the function and arguments, without keywords, of a single call, or else ("", [])."""
    if len(tokens) < 3 or tokens[1].symbol != "(" or closing(tokens, 1) != len(tokens) - 1:
        return "", []
    return tokens[0].text, [split(each, "=")[-1] for each in split(tokens[2:-1], ",")]


def _from_cbind(arguments: list[list[Token]], parse: Parse) -> LeftSide:
    """Read `cbind(successes, failures)` as a response and its trials."""
    successes, failures = arguments
    response, failed = parse(successes), parse(failures)
    total, *subtracted = split(failures, "-")
    is_difference = isinstance(failed.tree, Call) and failed.tree.function == "-"
    if is_difference and total and subtracted == [successes]:
        return LeftSide(response, parse(total))  # of cbind(s, n - s), new rows then need only n
    both = Call("+", (response.tree, _moved(failed.tree, len(successes))), ("", ""), -1)
    return LeftSide(response, Expression(f"{response.label} + {failed.label}", both), failed)


def _moved(node: Node, places: int) -> Node:
    """Renumber a tree's calls, so that they do not share what another tree's calls learn."""
    if not isinstance(node, Call):
        return node
    arguments = tuple(_moved(each, places) for each in node.arguments)
    return replace(node, arguments=arguments, site=node.site + places)
