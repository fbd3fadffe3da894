"""One part of a formula, expanded into terms by the rules of Wilkinson and Rogers (1973)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from bayeszi import limits
from bayeszi.data.expressions import Expression
from bayeszi.data.syntax import Precedence
from bayeszi.data.tokens import Token, closing, split
from bayeszi.errors import BayesziError

Term = tuple[Expression, ...]
"""Variables that interact. The empty term is the intercept."""
DOT = Token("name", ".")


def term_label(term: Term) -> str:
    return ":".join(each.label for each in term) or "1"


@dataclass(frozen=True)
class Part:
    """What makes up one linear predictor."""

    terms: tuple[Term, ...] = ((),)
    offsets: tuple[Expression, ...] = ()
    groups: tuple[Term, ...] = ()
    spans_every_margin: bool = field(default=False, compare=False)
    """Even those that R leaves out. Only fits saved in format 1 do."""

    @property
    def is_constant(self) -> bool:
        return self == Part()

    @property
    def variables(self) -> tuple[Expression, ...]:
        return tuple(dict.fromkeys(chain(*self.terms, self.offsets)))

    @property
    def columns(self) -> tuple[str, ...]:
        variables = chain(self.variables, *self.groups)
        return tuple(dict.fromkeys(name for each in variables for name in each.columns))

    def written(self, coefficients: str, effects: str) -> str:
        """The linear predictor in symbols."""
        terms = " + ".join(map(term_label, self.terms))
        groups = (f"{effects}[{term_label(term)}]" for term in self.groups)
        return " + ".join(
            [f"{coefficients} * ({terms})", *groups, *(each.label for each in self.offsets)]
        )


class PartReader:
    """Recursive descent, from the loosest operator to the tightest: + -, * /, %in%, :, ^."""

    def __init__(
        self,
        tokens: list[Token],
        columns: Sequence[str],
        others: Sequence[str],
        precedence: Precedence,
    ) -> None:
        """`others` is what a dot stands for. `precedence` is of the operators inside calls."""
        self.tokens, self.columns, self.others = tokens, columns, others
        self.precedence = precedence
        self.position = 0
        self.intercept = True
        self.offsets: list[Expression] = []
        self.groups: list[Term] = []

    def read(self) -> Part:
        terms = self._sum(outermost=True)
        if self.position < len(self.tokens):
            raise self._unexpected()
        terms = [()] * self.intercept + sorted(terms, key=len)
        if self._has_dot():  # which would otherwise give every group a coefficient as well
            terms = [term for term in terms if term not in self.groups]
        return Part(tuple(terms), tuple(self.offsets), tuple(self.groups))

    def _has_dot(self) -> bool:
        return DOT in self.tokens

    def _sum(self, outermost: bool = False) -> list[Term]:
        terms: list[Term] = []
        sign = self._take("+", "-") or "+"
        while sign:
            if sign == "+":
                sign = self._take("-") or sign
            if not (outermost and self._special_term(sign)):
                more = self._product()
                if sign == "+":
                    terms = _union(terms, more)
                else:
                    removed = set(map(frozenset, more))
                    terms = [term for term in terms if frozenset(term) not in removed]
            sign = self._take("+", "-")
        return terms

    def _special_term(self, sign: str) -> bool:
        """Take an intercept, offset or group, which only make sense as whole summands."""
        token = self._peek()
        if token.kind == "number" and token.text in ("0", "1"):
            self.intercept = (token.text == "1") == (sign == "+")
            self.position += 1
            return True
        if token == Token("name", "offset") and self._peek(1).symbol == "(" and sign == "+":
            end = closing(self.tokens, self.position + 1)
            self.offsets.append(self._expression(self.position + 2, end))
            self.position = end + 1
            return True
        return token.symbol == "(" and sign == "+" and self._group()

    def _group(self) -> bool:
        end = closing(self.tokens, self.position)
        varying, *factors = split(self.tokens[self.position + 1 : end], "|", "||")
        if not factors:
            return False
        if varying != [Token("number", "1")] or len(factors) > 1:
            raise BayesziError(
                "Only group intercepts, as in (1 | site), are supported, and no group slopes. "
                "Extend model.to_pymc() for those. x:site gives slopes that are not pooled."
            )
        inner = PartReader(factors[0], self.columns, (), self.precedence).read()
        if inner.offsets or inner.groups or len(inner.terms) < 2 or inner.terms[0]:
            raise BayesziError("After the | in (1 | ...) comes a column, or a/b for nested groups.")
        self.groups = _union(self.groups, inner.terms[1:])
        self.position = end + 1
        return True

    def _product(self) -> list[Term]:
        terms = self._nesting()
        while operator := self._take("*", "/"):
            right = self._nesting()
            if operator == "*":
                terms = _union(terms, right, _cross(terms, right))
            else:
                terms = _union(terms, _cross([_joined(terms)], right))
        return terms

    def _nesting(self) -> list[Term]:
        terms = self._interaction()
        while self._take("%in%"):
            terms = _cross(terms, [_joined(self._interaction())])
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._power()
        while self._take(":"):
            terms = _cross(terms, self._power())
        return terms

    def _power(self) -> list[Term]:
        terms = base = self._atom()
        if self._take("^", "**"):
            order = self._peek().text
            if not (self._peek().kind == "number" and order.isdigit() and order.strip("0")):
                raise self._unexpected()
            if len(base) == 1:
                name = term_label(base[0])
                power = " * ".join(each.label for each in base[0])
                power = f"({power})" if len(base[0]) > 1 else power
                raise BayesziError(
                    f"{name}^{order} crosses {name} with itself, which changes nothing. "
                    f"For a power write I({power}^{order})."
                )
            self.position += 1
            for _ in range(int(min(float(order), len(base))) - 1):
                terms = _union(terms, _cross(terms, base))
        return terms

    def _atom(self) -> list[Term]:
        token, start = self._peek(), self.position
        if self._take("("):
            if len(split(self.tokens[self.position : closing(self.tokens, start)], "|")) > 1:
                raise BayesziError(
                    "A group intercept must be added on its own, as in x + (1 | site)."
                )
            terms = self._sum()
            if not self._take(")"):
                raise self._unexpected()
            return terms
        if token.kind not in ("name", "quoted"):
            raise self._unexpected()
        is_call = token.kind == "name" and self._peek(1).symbol == "("
        self.position = 1 + (closing(self.tokens, start + 1) if is_call else start)
        if token == DOT and not is_call:
            return _union([(Expression.column(name),) for name in self.others])
        if is_call and token.text == "offset":
            raise BayesziError("An offset must be added on its own, as in x + offset(log(t)).")
        return [(self._expression(start, self.position),)]

    def _expression(self, start: int, end: int) -> Expression:
        return Expression.parse(self.tokens[start:end], self.columns, self.precedence)

    def _peek(self, ahead: int = 0) -> Token:
        position = self.position + ahead
        return self.tokens[position] if position < len(self.tokens) else Token("end", "")

    def _take(self, *symbols: str) -> str:
        symbol = self._peek().symbol
        if symbol not in symbols:
            return ""
        self.position += 1
        return symbol

    def _unexpected(self) -> BayesziError:
        token = self._peek()
        if token.kind == "end":
            return BayesziError("The formula lacks a term. Write a column, or 1 for a constant.")
        return BayesziError(
            f"Unexpected {token.text!r} in the formula. Join terms with + * : or /, put arithmetic "
            "inside I(...), and put names with spaces or symbols in `back quotes`."
        )


def _joined(terms: Sequence[Term]) -> Term:
    return tuple(dict.fromkeys(chain(*terms)))


def _cross(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
    return _union(tuple(dict.fromkeys(a + b)) for a in left for b in right)


def _union(*sums: Iterable[Term]) -> list[Term]:
    distinct: dict[frozenset[Expression], Term] = {}
    for term in chain(*sums):
        distinct.setdefault(frozenset(term), term)
        if len(distinct) > limits.DESIGN_COLUMNS:
            raise BayesziError(
                f"The formula expands to more than {limits.DESIGN_COLUMNS:,} terms, which is the "
                "limit. Use fewer predictors or lower-order interactions."
            )
    return list(distinct.values())
